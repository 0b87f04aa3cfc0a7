"""Numbers as people write them: decimal commas, thousands separators, signs and currencies."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mct_engine.read.errors import ReadError, quote
from mct_engine.read.state import ReadState
from mct_engine.read.table import (
    Batch,
    Table,
    as_array,
    as_mask,
    as_text,
    is_blank,
    is_number_type,
    trimmed,
)

Floats = NDArray[np.float64]

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "<na>", "nd", "n.d.", "missing"]
) | frozenset(["-", "--", "–", "—", "?", ".", "#n/a", "#div/0!", "#value!", "#ref!", "#num!"])


def _grammar(mark: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}}"
    if mark == ",":  # lakhs, the second form, go with a decimal point only
        grouped = grouped.split("|")[0]
    return rf"^[+-]?((\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$"


_GRAMMAR = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_PLAIN_CHARACTERS = str.maketrans(
    "０１２３４５６７８９．，＋－−–\xa0\u202f\u2009’٠١٢٣٤٥٦٧٨٩٫", "0123456789.,+---   '0123456789."
)
_DRESSED = re.compile(r"(\(?)([+-]?) ?[$€£¥₹]? ?([+-]?[\d.,][\d.,' ]{0,40}?) ?([$€£¥₹%]?)(\)?|-)")


def _undressed(text: str) -> str:
    """A number without its currency, percent sign or accountant's minus."""
    text = text.translate(_PLAIN_CHARACTERS).strip("\0")
    found = _DRESSED.fullmatch(text)
    if not found or (found[1] == "(") != (found[5] == ")"):
        return text
    return f"{'-' if found[5] else ''}{found[2]}{found[3]}{'e-2' if found[4] == '%' else ''}"


def tidy(column: pa.Array) -> pa.Array:
    text = trimmed(column)
    odd = pc.match_substring_regex(text, r"[^0-9eE+.,' -]|-$")
    if not pc.any(odd).as_py():
        return text
    distinct = text.filter(odd).dictionary_encode()
    plain = pa.array([_undressed(value) for value in distinct.dictionary.to_pylist()], pa.string())
    return pc.replace_with_mask(text, odd, plain.take(distinct.indices))


def plain_numbers(column: pa.Array) -> Floats | None:
    """The column's values if each is missing or a number as programs write it."""
    if column.type != pa.float64():
        if not (is_number_type(column) or column.type in (pa.string(), pa.bool_())):
            return None
        try:
            # Through text, a decimal becomes the same float as in a CSV file.
            exact = column.cast(pa.string()) if pa.types.is_decimal(column.type) else column
            column = exact.cast(pa.float64(), safe=False)
        except pa.ArrowInvalid:
            return None
    return as_array(column)


def fits(text: pa.Array, mark: str) -> NDArray[np.bool_]:
    return as_mask(pc.match_substring_regex(text, _GRAMMAR[mark]))


def parse(text: pa.Array, mark: str) -> Floats:
    """Tidy text as numbers, with NaN for whatever is none under this decimal mark."""
    valid = pc.if_else(pa.array(fits(text, mark)), text, pa.scalar(None, pa.string()))
    for separator in (" ", "'", "," if mark == "point" else "."):
        valid = pc.replace_substring(valid, separator, "")
    plain = pc.replace_substring(valid, ",", ".")
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False)


def evident_mark(text: pa.Array) -> str | None:
    """The decimal mark that most of the telling values in tidy text have."""
    point, comma = fits(text, "point"), fits(text, "comma")
    for_point, for_comma = (point & ~comma).sum(), (comma & ~point).sum()
    return None if for_point + for_comma == 0 else "point" if for_point >= for_comma else "comma"


def parse_unmarked(text: pa.Array, place: Callable[[int], str]) -> Floats:
    """Read with a decimal point, but refuse to guess what a lone comma means."""
    doubtful = fits(text, "comma") & as_mask(pc.match_substring(text, ","))
    if doubtful.any():
        at = int(doubtful.argmax())
        raise _doubtful(place(at), "comma", text[at].as_py())
    return parse(text, "point")


def _doubtful(place: str, mark: str, cell: str) -> ReadError:
    other = "comma" if mark == "point" else "point"
    return ReadError(
        f"{place}: the {mark} in {quote(cell)} could be a decimal mark or separate thousands. "
        f"Set `decimal` to {mark} for the first, or to {other} for the second.",
        option="decimal",
        candidates=["point", "comma"],
    )


class NumberColumns:
    """Reads a table's numeric columns. The first batch settles each one's decimal mark."""

    def __init__(self, table: Table, columns: Sequence[int], state: ReadState) -> None:
        self._table = table
        self._columns = columns
        self._state = state
        self._asked = state.options.decimal

    def plain_columns(self) -> Sequence[int]:
        """The columns that the table may convert by itself, which is quicker."""
        if self._asked == "comma":
            return ()
        return self._columns if self._table.is_small or not self._has_commas else ()

    def check_doubtful_points(self, counts: Collection[int]) -> None:
        """1.234 is read as most programs mean it, but in much of the world it is 1234."""
        table, separator = self._table, self._state.read_as.get("separator")
        if self._asked or table.stores_numbers or separator == "," or self._has_commas:
            return
        doubt = None
        for at in self._columns:
            column = as_text(table.sample.columns[at])
            dotted = as_mask(pc.match_substring(column, "."))
            if not dotted.any():
                continue
            if evident_mark(tidy(column)):
                return
            # Whoever writes 12 for 12.000 does not write 1.200 for 1.2.
            padded = (dotted & as_mask(pc.ends_with(column, "0"))).any()
            among_whole = (~dotted & ~is_blank(column)).any()
            if among_whole and (padded or at in counts):
                doubt = at, int(dotted.argmax()), True
            elif doubt is None and (among_whole or separator == ";"):
                doubt = at, int(dotted.argmax()), False
        if doubt is None:
            return
        at, row, is_likely = doubt
        place, cell = table.sample.place(row, table.names[at]), table.sample.cell(row, at)
        if is_likely:
            raise _doubtful(place, "point", cell)
        self._state.warn(
            f"{place}: the point in {quote(cell)} was read as a decimal mark. "
            "If it separates thousands, set `decimal` to comma."
        )

    def read(self, batch: Batch) -> list[Floats]:
        """One array a column, with NaN where a cell is no number."""
        if self.plain_columns():
            plain = [plain_numbers(batch.columns[at]) for at in self._columns]
            if all(values is not None for values in plain):
                return plain  # type: ignore[return-value]
        return [self._read(batch, at) for at in self._columns]

    def _read(self, batch: Batch, at: int) -> Floats:
        column, mark = batch.columns[at], self._marks[at]
        if is_number_type(column) or mark != "comma":
            values = plain_numbers(column)
        elif column.type == pa.string() and not pc.any(pc.match_substring(column, ".")).as_py():
            values = plain_numbers(pc.replace_substring(column, ",", "."))
        else:
            values = None
        if values is not None:
            return values
        text = tidy(column)
        if mark is None:
            return parse_unmarked(text, lambda row: batch.place(row, self._table.names[at]))
        if mark == "comma" and self._table.stores_numbers:
            # Numbers among text: 1.5 is a stored number, but 1.234 could be either.
            stored, typed = parse(text, "point"), parse(text, "comma")
            dotted = ~as_mask(pc.match_substring(text, ",")) & (stored != typed)
            return np.where(dotted, np.where(np.isnan(typed), stored, np.nan), typed)
        return parse(text, mark)

    @cached_property
    def _has_commas(self) -> bool:
        sample = self._table.sample.columns
        if all(plain_numbers(sample[at]) is not None for at in self._columns):
            return False
        return "comma" in self._marks.values()

    @cached_property
    def _marks(self) -> dict[int, str | None]:
        sample, state = self._table.sample.columns, self._state
        marks: dict[int, str | None] = dict.fromkeys(self._columns, self._asked)
        plain = {at for at in self._columns if plain_numbers(sample[at]) is not None}
        if not self._asked:
            marks = {at: evident_mark(tidy(sample[at])) for at in self._columns}
            seen = set(marks.values()) - {None}
            shared = seen.pop() if len(seen) == 1 else None
            if not seen and not shared and state.fitted:
                shared = state.fitted.decimal
                marks |= dict.fromkeys(plain, "point")
            marks = {at: mark or shared for at, mark in marks.items()}
        if self._table.stores_numbers:
            marks |= dict.fromkeys(plain, "point")
            for at in set(marks) - plain if not self._asked else ():
                text = tidy(sample[at])  # stored numbers say nothing about the typed ones
                if (fits(text, "comma") & ~fits(text, "point")).any():
                    marks[at] = "comma"
        if "comma" in marks.values():
            state.read_as["decimal"] = state.recipe["decimal"] = "comma"
        return marks

"""Numbers as people write them: decimal commas, thousands separators, signs and currencies."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mct_engine.read.errors import ReadError, listing, quote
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

Floats = NDArray[Any]

BLANKS = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "<na>", "nd", "n.d.", "missing"]
) | frozenset(["-", "--", "–", "—", "?", ".", "#n/a", "#na", "\\n"])
# A formula that failed is no blank: it is refused, so that it gets mended.
ERRORS = frozenset(["#div/0!", "#value!", "#ref!", "#num!"])


def blanks_of(state: ReadState) -> frozenset[str]:
    return BLANKS | state.missing


def blanked(column: pa.Array, blanks: frozenset[str]) -> pa.Array:
    """Text without its padding, and with null for each way to write a blank."""
    if column.type != pa.string():
        return column
    text = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.is_in(pc.utf8_lower(text), _as_set(blanks)), None, text)


@lru_cache(maxsize=8)
def _as_set(values: frozenset[str]) -> pa.Array:
    return pa.array(values, pa.string())


def as_lists(column: pa.Array, blanks: frozenset[str]) -> pa.Array | None:
    """A column of lists of numbers, also if they are written out as [1, 2] or [1. 2.]."""
    if column.type == pa.string():
        text = blanked(column, blanks)
        if not pc.all(pc.match_substring_regex(text, r"^\[[^\[]*\]$"), min_count=0).as_py():
            return None
        column = pc.split_pattern_regex(pc.utf8_trim(text, "[] \n"), r"\s*,\s*|\s+")
        try:
            return pa.ListArray.from_arrays(
                column.offsets,
                blanked(column.values, blanks).cast(pa.float64()),
                mask=column.is_null(),
            )
        except pa.ArrowInvalid:
            return None
    inner = getattr(column.type, "value_type", pa.null())
    return column if pa.types.is_floating(inner) or pa.types.is_integer(inner) else None


def _grammar(mark: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}}"
    if mark == ",":  # lakhs, the second form, go with a decimal point only
        grouped = grouped.split("|")[0]
    return rf"^[+-]?((\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$"


_GRAMMAR = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_PLAIN_CHARACTERS = str.maketrans(
    "０１２３４５６７８９．，＋－−–\xa0\u202f\u2009’٠١٢٣٤٥٦٧٨٩٫", "0123456789.,+---   '0123456789."
)
_CURRENCY = (
    r"[A-Z]{0,2}\$|[¢-¥฿₠-₿]|kr\.?|Rs\.?|zł|Kč"
    r"|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR"
)
_DRESSED = re.compile(
    rf"(?P<before>[(+-]?) ?(?:{_CURRENCY})? *(?P<after>[(+-]?) ?(?P<digits>[\d.,][\d.,' ]{{0,40}}?)"
    rf" ?(?P<end>\)?) ?(?:{_CURRENCY}|(?P<percent>%))? ?(?P<last>[)-]?)"
)
_NO_AMOUNT = re.compile(rf"(?:{_CURRENCY}) *-|- *(?:{_CURRENCY})")  # an accountant's zero


def _undressed(text: str) -> str:
    """A number without its currency, percent sign or accountant's minus."""
    text = text.translate(_PLAIN_CHARACTERS).strip("\0")
    found = _DRESSED.fullmatch(text)
    if not found:
        return "0" if _NO_AMOUNT.fullmatch(text) else text
    signs = "".join(found.group("before", "after", "end", "last"))
    if signs not in ("", "+", "-", "()"):
        return text
    return f"{'-' * (signs in ('-', '()'))}{found['digits']}{'e-2' if found['percent'] else ''}"


def is_amount(cell: str) -> bool:
    """Whether it is a number with no unit, or with a currency that needs no telling."""
    return _DRESSED.fullmatch(cell.translate(_PLAIN_CHARACTERS)) is not None


def without_unit(column: pa.Array, unit: str) -> pa.Array:
    """A unit follows its number, unless it has an ellipsis in the number's place."""
    before, _, after = unit.rpartition("…")
    if before:
        column = pc.replace_substring_regex(column, rf"^([(+-]?){re.escape(before)}\pZ?", r"\1")
    after = re.sub("[lL]$", "[lL]", re.escape(after)) + "s?" * _has_plural(after)
    return pc.replace_substring_regex(column, rf"([\d.,])[\s\pZ]?{after}(\)?)$", r"\1\2")


def one_spelling(units: Collection[str]) -> list[str]:
    """The units, without `days` beside `day` and `mL` beside `ml`."""
    plurals = {f"{unit}s" for unit in units if _has_plural(unit)}
    return list({re.sub("L$", "l", unit): unit for unit in units if unit not in plurals}.values())


def _has_plural(unit: str) -> bool:
    return unit.isalpha() and (len(unit) > 2 or unit in ("hr", "lb", "yr"))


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

    def __init__(
        self,
        table: Table,
        columns: Sequence[int],
        state: ReadState,
        units: Mapping[int, str],
        vectors: Mapping[int, int],
    ) -> None:
        """A column of `vectors` stands in `columns` once for each of its numbers."""
        self._table = table
        self._all = columns
        self._columns = [at for at in columns if at not in vectors]
        self._state = state
        self._asked = state.options.decimal
        self._units, self._vectors = units, vectors
        self._blanks = blanks_of(state)
        self._currencies: dict[int, set[str]] = {}
        self._sentinels = []
        for value in state.missing:
            with suppress(ValueError):
                self._sentinels.append(float(value))
        for at, unit in units.items():
            state.note(f"The numbers of {quote(table.names[at])} are in {quote(unit)}.")

    def plain_columns(self) -> Sequence[int]:
        """The columns that the table may convert by itself, which is quicker."""
        if self._asked == "comma" or self._units:
            return ()
        return self._columns if self._table.is_small or not self._has_commas else ()

    def check_doubtful_points(self, counts: Collection[int]) -> None:
        """1.234 is read as most programs mean it, but in much of the world it is 1234."""
        table, separator = self._table, self._state.read_as.get("separator")
        if self._asked or table.stores_numbers or separator == "," or self._has_commas:
            return
        doubt = None
        for at in self._columns:
            column = as_text(self._bare(table.sample, at))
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

    def read(self, batch: Batch) -> Floats:
        """One row a column, with NaN for a blank and infinity for a cell that is no number."""
        whole = None if self._vectors else batch.numbers(self._all)
        if whole is not None:
            numbers = whole.T
        elif not self._vectors:
            numbers = np.array(self._read_plain(batch)).reshape(len(self._all), len(batch))
        else:
            plain = dict(zip(self._columns, self._read_plain(batch), strict=True))
            blocks = [
                plain[at][:, None] if at in plain else self._read_vectors(batch, at)
                for at in dict.fromkeys(self._all)
            ]
            numbers = np.hstack(blocks).T
        if self._sentinels:
            is_blank = np.isin(numbers, np.array(self._sentinels).astype(numbers.dtype))
            numbers = np.where(is_blank, np.nan, numbers)
        return numbers

    def _read_plain(self, batch: Batch) -> list[Floats]:
        if all(is_number_type(batch.columns[at]) for at in self._columns) or self.plain_columns():
            plain = [plain_numbers(batch.columns[at]) for at in self._columns]
            if all(values is not None for values in plain):
                return plain  # type: ignore[return-value]
        found = []
        for at in self._columns:
            column = self._bare(batch, at)
            values = self._read(batch, at, column)
            if column.type == pa.string() and (is_none := np.isnan(values)).any():
                values = np.where(is_none & as_mask(column.is_valid()), np.inf, values)
            found.append(values)
        return found

    def _read_vectors(self, batch: Batch, at: int) -> Floats:
        column, width = batch.columns[at], self._vectors[at]
        lists = as_lists(column, self._blanks)
        if lists is None:  # some cell is no list: find which
            if len(column) == 1:
                return np.full((1, width), np.nan if is_blank(column)[0] else np.inf)
            halves = (column[: len(column) // 2], column[len(column) // 2 :])
            return np.vstack([self._read_vectors(Batch({at: half}, ()), at) for half in halves])  # type: ignore[arg-type]
        lengths = as_array(pc.list_value_length(lists).fill_null(0))
        is_whole = lengths == width
        values = as_array((lists if is_whole.all() else lists.filter(is_whole)).flatten())
        values = values.astype(np.float32 if values.dtype == np.float32 else float, copy=False)
        if is_whole.all():
            return values.reshape(-1, width)
        block = np.empty((len(lists), width), values.dtype)
        block[:] = np.where(lengths, np.inf, np.nan)[:, None]
        block[is_whole] = values.reshape(-1, width)
        return block

    def _bare(self, batch: Batch, at: int) -> pa.Array:
        """The cells without their unit, and null where they are blank."""
        column = batch.columns[at]
        if is_number_type(column) or column.type == pa.bool_():
            return column
        column = blanked(as_text(column), self._blanks)
        return without_unit(column, self._units[at]) if at in self._units else column

    def _check_currencies(self, at: int, column: pa.Array) -> None:
        found = pc.extract_regex(as_text(column), f"(?P<currency>{_CURRENCY})").flatten()[0]
        seen = self._currencies.setdefault(at, set())
        if len(seen) < 2:
            seen.update(found.drop_null().unique().to_pylist())
            if len(seen) > 1:
                self._state.warn(
                    f"{quote(self._table.names[at])} has amounts in {listing(sorted(seen))}, which "
                    "were read as they stand. Convert them to one currency."
                )

    def _read(self, batch: Batch, at: int, column: pa.Array) -> Floats:
        mark = self._marks[at]
        if is_number_type(column) or mark != "comma":
            values = plain_numbers(column)
        elif column.type == pa.string() and not pc.any(pc.match_substring(column, ".")).as_py():
            values = plain_numbers(pc.replace_substring(column, ",", "."))
        else:
            values = None
        if values is not None:
            return values
        self._check_currencies(at, column)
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
        return len(self._plain) < len(self._columns) and "comma" in self._marks.values()

    @cached_property
    def _plain(self) -> set[int]:
        """The columns whose first rows hold numbers as programs write them."""
        return {
            at
            for at in self._columns
            if plain_numbers(self._table.sample.columns[at]) is not None
            or plain_numbers(self._bare(self._table.sample, at)) is not None
        }

    @cached_property
    def _marks(self) -> dict[int, str | None]:
        state, plain = self._state, self._plain
        sample = {at: self._bare(self._table.sample, at) for at in self._columns}
        marks: dict[int, str | None] = dict.fromkeys(self._columns, self._asked)
        if not self._asked and len(plain) == len(sample):
            # Whole numbers alone leave it open what a later comma means.
            texts = (as_text(column[:1000]) for column in sample.values())
            is_told = state.fitted or self._table.stores_numbers or any(map(evident_mark, texts))
            return dict.fromkeys(plain, "point" if is_told else None)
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

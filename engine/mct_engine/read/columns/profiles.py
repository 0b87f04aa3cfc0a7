"""What the first rows of a column show about it."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mct_engine.read.columns import names
from mct_engine.read.columns.numerals import (
    BLANKS,
    ERRORS,
    Floats,
    as_lists,
    blanked,
    fits,
    is_amount,
    one_spelling,
    plain_numbers,
    tidy,
)
from mct_engine.read.table import Table, as_text, is_number_type, trimmed

_ROWS_SEEN = 5000
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T/].*)?"
    r"|(-?\d+ days?,? \+?)?\d{1,2}:\d\d(:[\d.]+)?( ?[AP]M)?"
    r"|\d{1,2}[ -][A-Z]{3,9}[ -]\d{2,4}|[A-Z]{3,9} \d{1,2}, \d{4}|(19|20)\d\d(-\d\d|-?[QW]\d\d?)",
    re.IGNORECASE,
)
_ZERO_PADDED = re.compile(r"0\d{2,}")
_NEARLY_A_NUMBER = r"(?i)^([+-]?inf(inity)?|[<>≤≥]=? ?-?[\d.,]+)$"
_QUANTITY = re.compile(
    r"(?P<open>\()?[+−-]?(?P<before>[^\d\s.,(+−<>≤≥#vV-][^\d\s-]{0,3})?\s?[+−-]?"
    r"(?P<number>[.,]?\d(?:[\d.,' ]{0,30}?[\d.,])??)(?P<space>\s?)"
    r"(?P<after>(?:[(\[/]?[^\W\d_]|[°‰\"'′″$€£])\S{0,11}?(?: [^\W\d_]{1,3})?)?(?(open)\))"
)


class Profile:
    def __init__(self, name: str, column: pa.Array, blanks: frozenset[str] = BLANKS) -> None:
        self.name = name
        self.column = column
        self._blanks = blanks

    @cached_property
    def cells(self) -> list[str]:
        return trimmed(self.column[:_ROWS_SEEN]).to_pylist()

    @cached_property
    def values(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def _present(self) -> pa.Array:
        """The cells that say something, from all over the column."""
        if is_number_type(self.column):
            return self.column
        present = blanked(as_text(self.column), self._blanks | ERRORS).drop_null()
        return present[:: len(present) // _ROWS_SEEN + 1]

    @cached_property
    def numbers(self) -> Floats | None:
        """The values, if all are plain numbers."""
        is_flag = self.column.type == pa.bool_()
        plain = None if is_flag else plain_numbers(self.column)
        plain = plain_numbers(self._present) if plain is None else plain
        return None if plain is None else plain[~np.isnan(plain)]

    @cached_property
    def content(self) -> Literal["numbers", "vectors", "text", "nothing"]:
        """Numbers with a few bad cells are still numbers."""
        if self.numbers is not None:
            return "numbers" if len(self.numbers) else "nothing"
        if self.width:
            return "vectors"
        text = tidy(self._present)
        numbers = int((fits(text, "point") | fits(text, "comma")).sum())
        if numbers or pc.count_distinct(text).as_py() > 12:  # else they are bands: <25 and >35
            numbers += pc.sum(pc.match_substring_regex(self._present, _NEARLY_A_NUMBER)).as_py()
        return "numbers" if 2 * numbers >= len(text) or self.unit else "text"

    @cached_property
    def width(self) -> int:
        """The length of most cells, if they are lists of numbers."""
        lists = (
            None
            if self.numbers is not None
            else as_lists(self.column.drop_null()[:200], self._blanks)
        )
        if lists is None:
            return 0
        lengths = Counter(filter(None, pc.list_value_length(lists).to_pylist()))
        return next((n for n, count in lengths.items() if count > 0.6 * lengths.total()), 0)

    @property
    def is_hollow(self) -> bool:
        """Whether its blanks, each as large as a whole list, would let a small file fill memory."""
        blanks = blanked(self.column, self._blanks).null_count
        return blanks * self.width > 2**16 and blanks > 31 / 32 * len(self.column)

    @cached_property
    def units(self) -> list[str]:
        """What stands by the numbers, as in 1.5 mg or Rp 1.5, if nearly all but zeros have it."""
        if self.numbers is not None:
            return []
        cells = [cell for cell in self._present.unique().to_pylist() if cell.strip("0.,")]
        if len(cells) > 1 and cells[1].endswith(cells[0].strip("[()]")):  # a row of units too
            cells = cells[1:]
        found = _quantities(cells) if _quantities(cells[:50]) else []
        if len(found) < 0.9 * len(cells) or len(found) < 2:
            return []
        units = one_spelling(dict.fromkeys(map(_unit_of, found)))
        has_marks = 2 * sum(not match["number"].isdigit() for match in found) > len(found)
        if any("…" in unit for unit in units):  # P01 and Room 12 are names
            is_money = units[0][0] in "$€£" or (has_marks and len(found) > 12)
            return units if is_money and len(units) == 1 else []
        # So are 1H and 2H, 4WD, and 12 Elm St beside 3 Oak Rd.
        are_names = all(not match["space"] and match["after"].isupper() for match in found)
        if are_names and len(found) <= 12 and not any("." in cell for cell in cells):
            return []
        if len(units) > 1 and any(" " in unit for unit in units):
            return []
        # Beside 1.2k, a bare 900 is not 900k.
        return (
            [] if len(found) < len(cells) and units[0].lower() in ("k", "m", "b", "bn") else units
        )

    @property
    def unit(self) -> str | None:
        return self.units[0] if len(self.units) == 1 else None

    @cached_property
    def is_whole(self) -> bool:
        if self.numbers is not None:
            first = self.numbers[:_ROWS_SEEN]
            return len(first) > 0 and bool((first == np.rint(first)).all())
        whole = pc.match_substring_regex(self._present, r"^[+-]?\d+([.,]0*)?$")
        return self.content == "numbers" and pc.all(whole).as_py()

    @property
    def is_zero_padded(self) -> bool:
        """Whether the first rows hold codes, such as the postcode 01234."""
        if self.column.type != pa.string():
            return False
        return any(_ZERO_PADDED.fullmatch(cell or "") for cell in self.column[:50].to_pylist())

    @property
    def is_fractional(self) -> bool:
        return self.content == "numbers" and not self.is_whole

    @cached_property
    def n_distinct(self) -> int:
        return len(set(self.values))

    @property
    def repeats(self) -> bool:
        return self.n_distinct < len(self.values)

    @property
    def is_mostly_distinct(self) -> bool:
        return pc.count_distinct(self.column).as_py() > 0.9 * len(self.column)

    @property
    def is_date(self) -> bool:
        first = self._present[:200].cast(pa.string()).to_pylist()
        return 2 * sum(bool(_DATE.fullmatch(value or "")) for value in first) > len(first)

    @property
    def is_prose(self) -> bool:
        return sum(value.count(" ") for value in self.values) > 3 * len(self.values)

    @property
    def counts_rows(self) -> bool:
        """Whether the column goes 0, 1, 2 or 1, 2, 3."""
        found = self.numbers
        return found is not None and found[0] in (0, 1) and bool((np.diff(found) == 1).all())

    def is_constant_within(self, groups: "Profile") -> bool:
        pairs = {pair for pair in zip(groups.cells, self.cells, strict=False) if all(pair)}
        return len(pairs) == len({group for group, _ in pairs})


def _quantities(cells: list[str]) -> list[re.Match[str]]:
    matches = (_QUANTITY.fullmatch(cell) for cell in cells if not is_amount(cell))
    return [match for match in matches if match and (match["before"] or match["after"])]


def _unit_of(quantity: re.Match[str]) -> str:
    before, after = quantity["before"], quantity["after"] or ""
    return f"{before}…{after}" if before else after


class Profiles:
    """The profiles of a table's columns. Nothing is parsed until one is asked for."""

    def __init__(
        self, table: Table, blanks: frozenset[str] = BLANKS, late: Mapping[int, pa.Array] = {}
    ) -> None:
        """`late` holds later rows of the columns whose first rows mislead."""
        self.names = table.names
        self._table, self._blanks, self._late = table, blanks, late
        self._made: dict[int, Profile] = {}

    def __getitem__(self, at: int) -> Profile:
        if at not in self._made:
            column = self._late[at] if at in self._late else self._table.sample.columns[at]
            self._made[at] = Profile(self.names[at], column, self._blanks)
        return self._made[at]

    def is_row_number(self, at: int) -> bool:
        """Whether the column is an index that pandas, R or a spreadsheet user put in."""
        header = self._table.names
        name = header[at]
        if at in self._table.index:
            return True
        if names.is_unnamed(name):
            if self[at].content == "nothing":
                return False
            leads = at < 4 and all(map(names.is_unnamed, header[:at]))
            inner_level = at < min(4, len(header) - 1) and self[at].is_whole
            return leads or inner_level or not name.startswith("(")
        if names.fold(name) in names.COUNTERS:
            return self[at].is_whole and (not self[at].repeats or names.fold(name) == "index")
        # R calls the unnamed column X when it reads its own file back.
        if at < 2 and (name in ("X.1", "V1", "column1") or (name == "X" and "Y" not in header)):
            column = self[at]
            # Filtered or sorted since, the numbers have gaps, but still stand before the groups.
            leads = name[0] == "X" and any(map(names.is_group, header[at + 1 :]))
            is_index = leads and ("x" in header or "y" not in header) and not column.repeats
            is_count = all(value.isdigit() for value in column.values)
            return len(column.values) > 2 and is_count and (column.counts_rows or is_index)
        return False

"""What the first rows of a column show about it."""

import re
from functools import cached_property
from itertools import pairwise

import numpy as np
import pyarrow as pa

from mct_engine.read.columns import names
from mct_engine.read.columns.numerals import MISSING, fits, plain_numbers, tidy
from mct_engine.read.table import Table, is_blank, trimmed

_ROWS_SEEN = 5000
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|\d{1,2}:\d\d(:[\d.]+)?( ?[AaPp][Mm])?"
    r"|\d{1,2}[ -][A-Za-z]{3,9}[ -]\d{2,4}|[A-Za-z]{3,9} \d{1,2}, \d{4}"
)
_ZERO_PADDED = re.compile(r"0\d{2,}")
_NEARLY_A_NUMBER = re.compile(r"[+-]?inf(inity)?|[<>≤≥]=? ?-?[\d.,]+", re.IGNORECASE)


class Profile:
    def __init__(self, name: str, column: pa.Array) -> None:
        self.name = name
        self._column = column

    @cached_property
    def cells(self) -> list[str]:
        return trimmed(self._column[:_ROWS_SEEN]).to_pylist()

    @cached_property
    def values(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def content(self) -> str:
        """numbers, text or nothing. Numbers with a few bad cells are still numbers."""
        plain = plain_numbers(self._column)
        if plain is not None and self._column.type != pa.bool_():
            return "nothing" if np.isnan(plain).all() else "numbers"
        filled = self._column.filter(pa.array(~is_blank(self._column)))
        cells = trimmed(filled[:: len(filled) // _ROWS_SEEN + 1]).to_pylist()
        present = [cell for cell in cells if cell.lower() not in MISSING]
        if not present:
            rest = set(trimmed(filled).unique().to_pylist())
            present = [cell for cell in rest if cell.lower() not in MISSING]
        if not present:
            return "nothing"
        text = tidy(pa.array(present, pa.string()))
        numbers = int((fits(text, "point") | fits(text, "comma")).sum())
        numbers += sum(bool(_NEARLY_A_NUMBER.fullmatch(cell)) for cell in present)
        return "numbers" if 2 * numbers >= len(present) else "text"

    @cached_property
    def is_whole(self) -> bool:
        return self.content == "numbers" and all(
            re.fullmatch(r"[+-]?\d+([.,]0*)?", value) or value.lower() in MISSING
            for value in self.values
        )

    @property
    def is_zero_padded(self) -> bool:
        """Whether the first rows hold codes, such as the postcode 01234."""
        if self._column.type != pa.string():
            return False
        return any(_ZERO_PADDED.fullmatch(cell or "") for cell in self._column[:50].to_pylist())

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
    def is_date(self) -> bool:
        return 2 * sum(bool(_DATE.fullmatch(value)) for value in self.values) > len(self.values)

    @property
    def is_prose(self) -> bool:
        return sum(value.count(" ") for value in self.values) > 3 * len(self.values)

    @property
    def counts_rows(self) -> bool:
        """Whether the column goes 0, 1, 2 or 1, 2, 3."""
        if self.values[:1] not in (["0"], ["1"]) or not all(map(_is_count, self.values)):
            return False
        return all(int(b) - int(a) == 1 for a, b in pairwise(self.values))

    def is_constant_within(self, groups: "Profile") -> bool:
        pairs = {pair for pair in zip(groups.cells, self.cells, strict=True) if all(pair)}
        return len(pairs) == len({group for group, _ in pairs})


def _is_count(value: str) -> bool:
    return value.isascii() and value.isdigit() and len(value) < 20


class Profiles:
    """The profiles of a table's columns. Nothing is parsed until one is asked for."""

    def __init__(self, table: Table) -> None:
        self.names = table.names
        self._table = table
        self._made: dict[int, Profile] = {}

    def __getitem__(self, at: int) -> Profile:
        if at not in self._made:
            self._made[at] = Profile(self._table.names[at], self._table.sample.columns[at])
        return self._made[at]

    def is_row_number(self, at: int) -> bool:
        """Whether the column is an index that pandas, R or a spreadsheet user put in."""
        header = self._table.names
        name = header[at]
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
            return len(column.values) > 2 and (
                column.counts_rows or (is_index and all(map(_is_count, column.values)))
            )
        return False

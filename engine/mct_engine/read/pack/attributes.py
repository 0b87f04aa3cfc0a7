"""Labels, batches, context and annotations: one value a group, from either table or JSON."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mct_engine.read.columns import names, numerals
from mct_engine.read.columns.names import Header
from mct_engine.read.columns.profiles import Profile
from mct_engine.read.errors import ReadError, quote
from mct_engine.read.pack.codebook import BLANK, Codebook, Codes
from mct_engine.read.results import Role
from mct_engine.read.state import ReadState
from mct_engine.read.table import Batch, Table

Values = list[str | None]
_MISSING = numerals.BLANKS | numerals.ERRORS
_MOST_LEVELS = 25
_FLOAT = re.compile(r"\d+(e\d+)?|inf|infinity", re.IGNORECASE)


@dataclass
class Attributes:
    """What describes whole groups, as text in the groups' order. None is a missing value."""

    labels: Values | None = None
    batches: Values | None = None
    context: dict[str, Values] = field(default_factory=dict)
    annotations: dict[str, Values] = field(default_factory=dict)
    # Columns that the file stores as text, however much they look like numbers.
    categorical: set[str] = field(default_factory=set)

    def add(self, role: Role, name: str, values: Values, state: ReadState) -> None:
        if role == "label":
            self.labels = values
        elif role == "batch":
            self.batches = values
            state.recipe.setdefault("columns", {})["batch"] = name
        else:
            (self.context if role == "context" else self.annotations)[name] = values


def asked_for(header: Header, state: ReadState) -> dict[int, Role]:
    """The columns in this header that are named as annotations, or as the batch."""
    options, fitted = state.options, state.fitted
    wanted: dict[str, Role] = dict.fromkeys(header.split(options.annotation_columns), "annotation")
    if batch := options.batch_column or (fitted and fitted.columns.get("batch")):
        wanted[batch] = "batch"
    return {at: role for name, role in wanted.items() if (at := header.find(name)) is not None}


class GroupColumn:
    """A column whose value is the same, or blank, in all rows of a group."""

    def __init__(self, at: int, table: Table, state: ReadState, *, strict: bool = True) -> None:
        self.at = at
        self.name = table.names[at]
        self._strict = strict
        self._book = Codebook(
            compose=True, values=state.version > 1 and not state.verbatim, blanks=state.missing
        )
        self._of_group = np.empty(0, np.int32)
        self.conflict: str | None = None

    def add(self, batch: Batch, kept: NDArray[np.int64], groups: Codes, ids: Sequence[str]) -> None:
        if self.conflict:
            return
        codes = self._book.encode(batch.columns[self.at])[kept]
        known = np.append(self._of_group, np.full(len(ids) - len(self._of_group), BLANK, np.int32))
        new = np.flatnonzero((codes != BLANK) & (known[groups] == BLANK))
        firsts = new[np.unique(groups[new], return_index=True)[1]]
        known[groups[firsts]] = codes[firsts]
        self._of_group = known
        differs = (codes != BLANK) & (known[groups] != codes)
        if differs.any():
            at, values = int(differs.argmax()), self._book.names
            self.conflict = (
                f"{batch.place(int(kept[at]), self.name)}: group {quote(ids[groups[at]])} has both "
                f"{quote(values[known[groups[at]]])} and {quote(values[codes[at]])}"
            )
            if self._strict:
                raise ReadError(
                    f"{self.conflict}. This column describes the whole group: "
                    "give each group one value."
                )

    def values(self, groups: Sequence[int] | NDArray[np.int64]) -> Values:
        """The value of each of these groups, where BLANK stands for a group with no row."""
        known: Values = [*self._book.names, None]
        return [known[code] for code in np.append(self._of_group, BLANK)[groups].tolist()]


def typed(
    attributes: Attributes, role: Role, ids: Sequence[str], state: ReadState
) -> dict[str, NDArray[Any]]:
    """The context or the annotations as arrays: floats with NaN, or text with None."""
    columns: dict[str, NDArray[Any]] = {}
    is_context = role == "context"
    fitted = (state.fitted.context or {}) if state.fitted and is_context else {}
    for name, values in (attributes.context if is_context else attributes.annotations).items():
        if not any(values) and name not in fitted:
            state.warn(f"Left out the {role} column {quote(name)}: no values.")
            continue
        column = Profile(name, pa.array(values, pa.string()))
        kind = fitted.get(name) or _context_type(column, attributes, state)
        if is_context:
            state.recipe.setdefault("context", {})[name] = kind
        columns[name] = np.array(values, object)
        try:
            if kind == "numeric":
                columns[name] = _numbers(column, ids, state)
        except ReadError as error:
            # An annotation that came with the files must not stand in the way of the fit.
            if is_context or name in Header(list(columns)).split(state.options.annotation_columns):
                raise
            state.warn(f"The annotation {quote(name)} is read as categories. {error.detail}")
    return columns


def _context_type(column: Profile, attributes: Attributes, state: ReadState) -> str:
    if column.name in attributes.categorical or column.content != "numbers":
        return "categorical"
    if column.unit:  # 5 mg and 10 mg are better told as they are written
        return "numeric" if column.n_distinct > _MOST_LEVELS else "categorical"
    if names.is_code(column.name):
        return "categorical"
    if any(value[0] == "0" and value[1:].isdigit() for value in column.values):  # 007, 02139
        return "categorical"
    levels = {value for value in column.values if value.lower() not in _MISSING}
    words = sorted(value for value in levels if value.isalnum() and not _FLOAT.fullmatch(value))
    if words and len(levels) <= _MOST_LEVELS and all(map(str.isalnum, levels)):  # 1, 2, 3a, X
        state.warn(
            f"The column {quote(column.name)} is read as categories, not numbers, "
            f"because of {quote(words[0])}."
        )
        return "categorical"
    return "numeric"


def _numbers(profile: Profile, ids: Sequence[str], state: ReadState) -> numerals.Floats:
    name, column = profile.name, profile.column
    if profile.unit:
        column = numerals.without_unit(column, profile.unit)
    for word, digit in (("^true$", "1"), ("^false$", "0")):
        column = pc.replace_substring_regex(column, f"(?i){word}", digit)
    numbers = numerals.plain_numbers(column)
    mark: str | None = state.options.decimal
    if numbers is None or (mark == "comma" and state.read_as["format"] == "csv"):
        text = numerals.tidy(column)
        mark = numerals.evident_mark(text) or mark
        if mark:
            numbers = numerals.parse(text, mark)
        else:
            numbers = numerals.parse_unmarked(text, lambda at: _place(ids[at], name))
    for at in np.flatnonzero(~np.isfinite(numbers)).tolist():
        cell = column[at].as_py() or ""
        if cell.lower() not in _MISSING:
            raise ReadError(
                f"{_place(ids[at], name)}: {quote(cell)} is not a finite number, as the column's "
                "other values are. Correct it, or leave it blank if it is missing."
            )
    return numbers


def _place(group: str, column: str) -> str:
    return f"Group {quote(group)}, column {quote(column)}"

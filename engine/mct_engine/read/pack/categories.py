"""Columns of text as categories, and which of them can tell groups apart."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mct_engine.groups import Category
from mct_engine.read.columns import names
from mct_engine.read.columns.roles import ID_OF_GROUPS, RARELY_SHARED, Roles
from mct_engine.read.errors import listing, quote
from mct_engine.read.pack.checks import alike_but_for_case
from mct_engine.read.pack.codebook import BLANK, Codebook, Codes
from mct_engine.read.state import ReadState

# Fewer than among numbers: "none" and "-" are levels as often as not.
_BLANKS = frozenset(["nan", "null", "n/a", "<na>", "#n/a", "nat", "?"])
_REGIONS = frozenset(["EU", "EMEA", "APAC", "LATAM"])
_MOST_LEVELS = 200_000
_CONSTANT = (
    "constant within each group, or nearly, so it may be a label. To use it, name it in "
    "`label_column`, `annotation_columns`, `batch_column`, `context_columns` or `category_columns`"
)


class CategoryColumn:
    def __init__(self, name: str, roles: Roles, state: ReadState) -> None:
        self.name, self.at = name, roles.categories[name]
        self._is_guess = self.at in roles.guessed
        self._roles, self._state = roles, state
        self._book = Codebook(compose=True, values=True, blanks=_BLANKS | state.missing)
        self._parts: list[Codes] = []

    @property
    def _is_endless(self) -> bool:
        return self._is_guess and len(self._book) > _MOST_LEVELS

    def add(self, cells: pa.Array, rows: NDArray[np.int64] | slice) -> None:
        if not self._is_endless:
            self._parts.append(self._book.encode(cells)[rows])

    def finish(
        self, order: NDArray[np.int64] | slice, offsets: NDArray[np.int64]
    ) -> Category | None:
        """The rows in the groups' order, or None for a guess that the whole table refutes."""
        if self._is_endless:
            self._roles.leave_out(self.at, f"more than {_MOST_LEVELS:,} distinct values")
            return None
        codes, levels, state = np.concatenate(self._parts)[order], self._book.names, self._state
        self._parts.clear()
        if (na := self._book.get("NA")) not in (None, BLANK):
            # R's word for a blank is also North America.
            is_place = not _REGIONS.isdisjoint(levels)
            if self.name in state.fitted.na_is_a_level if state.fitted else is_place:
                state.recipe.setdefault("na_is_a_level", []).append(self.name)
                state.note(f"In {quote(self.name)}, 'NA' is a level. See `missing_values`.")
            else:
                codes[codes == na] = BLANK
        column = Category(codes, levels).compact()
        if self._is_guess and (reason := self._why_useless(column, offsets)):
            self._roles.leave_out(self.at, reason)
            return None
        if not state.fitted and (alike := alike_but_for_case(column.levels)):
            state.warn(
                f"In {quote(self.name)}, {listing(alike)} differ only in case, and are separate "
                "levels. If they are one, spell them alike."
            )
        return column

    def _why_useless(self, column: Category, offsets: NDArray[np.int64]) -> str | None:
        n_levels, n_groups = len(column.levels), len(offsets) - 1
        if n_levels < 2:
            return "the same wherever it is not blank"
        codes, is_id = column.codes, names.is_group(self.name)
        highest = np.maximum.reduceat(codes, offsets[:-1])
        lowest = np.minimum.reduceat(codes.view(np.uint32), offsets[:-1])  # a blank is the greatest
        varies = lowest < highest
        # A label stays one though it is mistyped in a few rows; a rare event is no label.
        steady = highest[~varies & (highest != BLANK) & (np.diff(offsets) > 1)]
        if not varies.any() or (6 * varies.sum() <= len(steady) and np.ptp(steady) > 0):
            return _CONSTANT
        # A level that only one group has says nothing of which groups are alike.
        filled = codes != BLANK
        owners, codes = np.repeat(np.arange(n_groups), np.diff(offsets))[filled], codes[filled]
        some_owner = np.empty(n_levels, np.int64)
        some_owner[codes] = owners
        is_shared = np.bincount(codes[some_owner[codes] != owners], minlength=n_levels) > 0
        shared = np.bincount(codes)[is_shared].sum() / len(codes)
        recurs = 2 * n_levels <= len(codes)
        if shared < 0.5 and not (recurs and (shared > 0.1 or (n_groups < 4 and not is_id))):
            return ID_OF_GROUPS if is_id and n_levels < len(codes) else RARELY_SHARED
        return None

"""One pass over a table that gives its valid rows, and refuses or drops the others."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mct_engine.read.columns import names
from mct_engine.read.columns.numerals import Floats, NumberColumns
from mct_engine.read.columns.profiles import Profile
from mct_engine.read.columns.roles import Roles
from mct_engine.read.errors import ReadError, check_groups, listing, quote
from mct_engine.read.pack.attributes import GroupColumn
from mct_engine.read.pack.codebook import BLANK, Codebook, Codes
from mct_engine.read.state import ReadState
from mct_engine.read.table import Batch, Table, is_blank, no_rows, trimmed

Mask = NDArray[np.bool_]
DROP_REMEDY = "or set `drop_invalid_rows` to drop such rows"


class LateNumbers(Exception):
    """A column that was empty in the first rows holds numbers after all."""

    def __init__(self, column: int) -> None:
        self.column = column


@dataclass
class Rows:
    """The valid rows of a batch. Row i was row `kept[i]` of `batch`."""

    batch: Batch
    kept: NDArray[np.int64]
    groups: Codes
    # One row for each feature, and then one for the weight or count, if there is one.
    numbers: Floats
    tokens: Codes | None
    observations: Codes | None


class RowReader:
    def __init__(
        self, table: Table, roles: Roles, state: ReadState, groups: Codebook | None = None
    ) -> None:
        self.table = table
        self._roles = roles
        self._state = state
        self.groups = Codebook() if groups is None else groups
        self.tokens = Codebook(compose=not state.verbatim, trim=not state.verbatim)
        self._books = {"group": self.groups, "token": self.tokens, "observation": Codebook()}
        amounts = [roles.single[role] for role in ("weight", "count") if role in roles.single]
        self._numeric = [*roles.features.values(), *amounts]
        self._first_amount = 0 if roles.shape == "wide" else len(roles.features)
        self.context = {name: GroupColumn(at, table, state) for name, at in roles.context.items()}
        self.label = None
        if "label" in roles.single and not state.fitted:
            strict = state.options.label_column is not None
            self.label = GroupColumn(roles.single["label"], table, state, strict=strict)
        self._dropped = 0
        self._first_dropped = ""
        self._not_groups: set[int] = set()

    def __iter__(self) -> Iterator[Rows]:
        numbers = NumberColumns(self.table, self._numeric, self._state)
        counts = () if self._roles.shape == "points" else set(self._numeric)
        numbers.check_doubtful_points(counts)
        total = 0
        with closing(self.table.batches(numbers.plain_columns())) as batches:
            for batch in batches:
                self._watch_empty_columns(batch)
                if self.table.stores_numbers:
                    for at in (*self._roles.single.values(), *self._roles.context.values()):
                        batch.check_flat(at, self.table.names[at])
                rows = self._valid_rows(batch, np.array(numbers.read(batch)))
                for column in (self.label, *self.context.values()):
                    if column is not None:
                        column.add(batch, rows.kept, rows.groups, self.groups.names)
                if len(rows.kept):
                    total += len(rows.kept)
                    yield rows
        if self._dropped and not total:
            raise ReadError(f"Every row is invalid. {self._first_dropped}. Correct the values.")
        if not total:
            raise no_rows(self.table.names)
        if self._dropped:
            self._state.warn(
                f"Dropped {self._dropped} invalid row{'s' * (self._dropped > 1)}. "
                f"The first: {self._first_dropped}."
            )
        self._check_swallowed_rows()

    def present(self, sizes: NDArray[np.int64]) -> NDArray[np.int64]:
        """The codes of the groups that have rows, given each one's number of rows."""
        if not sizes.all():
            lost = [code for code in np.flatnonzero(sizes == 0) if code not in self._not_groups]
            if lost:
                ids = listing(self.groups.names[code] for code in lost)
                self._state.warn(
                    f"No valid row is left in these groups, which are left out: {ids}."
                )
        return sizes.nonzero()[0]

    def _valid_rows(self, batch: Batch, numbers: Floats) -> Rows:
        single = self._roles.single
        numbers = numbers.reshape(len(self._numeric), len(batch))
        codes = {
            role: book.encode(batch.columns[single[role]])
            for role, book in self._books.items()
            if role in single
        }
        valid = np.asarray(np.isfinite(numbers).all(axis=0))
        if len(numbers) > self._first_amount:
            valid &= (numbers[self._first_amount :] >= 0).all(axis=0)
        for column in codes.values():
            valid &= column != BLANK
        if "group" not in codes:
            if "text" in single:
                valid &= ~is_blank(batch.columns[single["text"]])
            codes["group"] = self._unnamed_groups(batch, valid)
        elif (again := self.groups.get(self.table.names[single["group"]])) is not None:
            valid &= ~self._repeats_header(batch, codes["group"] == again)
        check_groups(len(self.groups), self._state.limits)
        kept = valid.nonzero()[0]
        if len(kept) < len(batch):
            self._judge(batch, np.flatnonzero(~valid), numbers, codes)
            numbers, codes = numbers[:, kept], {role: c[kept] for role, c in codes.items()}
        return Rows(
            batch, kept, codes["group"], numbers, codes.get("token"), codes.get("observation")
        )

    def _unnamed_groups(self, batch: Batch, valid: Mask) -> Codes:
        codes = np.full(len(batch), BLANK, np.int32)
        if self._state.recipe.get("group_by_file"):
            codes[:] = self.groups.encode_names([self._state.only_file or "1"])
        else:
            prefix = f"{batch.file}:" if batch.file else ""
            ids = (f"{prefix}{batch.rows[at]}" for at in np.flatnonzero(valid).tolist())
            codes[valid] = self.groups.encode_names(ids)
        return codes

    def _repeats_header(self, batch: Batch, suspects: Mask) -> Mask:
        """Files that were joined end to end repeat their header."""
        for name, column in zip(self.table.names, batch.columns, strict=True):
            if suspects.any() and not names.is_unnamed(name):
                suspects = suspects & (trimmed(column).to_numpy(zero_copy_only=False) == name)
        return suspects

    def _judge(
        self, batch: Batch, bad: NDArray[np.int64], numbers: Floats, codes: dict[str, Codes]
    ) -> None:
        """Pass over empty rows and repeated headers; refuse or count the rest."""
        empty = np.ones(len(bad), bool)
        for at, column in enumerate(batch.columns):
            if empty.any() and at != self.table.file_column:
                empty &= is_blank(column.take(bad))
        bad = bad[~empty]
        suspects = np.zeros(len(batch), bool)
        suspects[bad] = True
        headers = self._repeats_header(batch, suspects)
        if headers.any():
            self._state.note("Rows that repeat the header were skipped.")
            self._not_groups.update(codes["group"][headers].tolist())
            bad = bad[~headers[bad]]
        if not len(bad):
            return
        if not self._dropped:
            self._first_dropped, remedy = self._fault(batch, int(bad[0]), numbers, codes)
            if not self._state.options.drop_invalid_rows:
                raise ReadError(
                    f"{self._first_dropped}. {remedy}, {DROP_REMEDY}.", option="drop_invalid_rows"
                )
        self._dropped += len(bad)

    def _fault(
        self, batch: Batch, at: int, numbers: Floats, codes: dict[str, Codes]
    ) -> tuple[str, str]:
        """What is wrong with a row, and what would put it right."""
        header, single = self.table.names, self._roles.single
        group = codes["group"][at]
        within = "" if group == BLANK else batch.within(self.groups.names[group])
        for role, column in codes.items():
            if role in single and column[at] == BLANK:
                place = batch.place(at, header[single[role]])
                return f"{place}{within}: the {role} is blank", "Fill it in"
        for position, index in enumerate(self._numeric):
            value, cell = numbers[position, at], batch.cell(at, index)
            place = f"{batch.place(at, header[index])}{within}"
            is_feature = position < len(self._roles.features)
            if not np.isfinite(value):
                shown = {"nan": "NaN"}.get(cell, cell)
                fault = f"{quote(shown)} is not a finite number" if cell else "the value is blank"
                is_gap = self._roles.shape == "wide" and not cell
                remedy = "Write 0 where a token does not occur" if is_gap else "Correct the value"
                if "," in cell or cell.replace(".", "").isdigit():
                    remedy += " (`decimal` sets the decimal mark)"
                if is_feature and not self._state.fitted:
                    remedy += ", leave the column out with `ignore_columns`"
                return f"{place}: {fault}", remedy
            if value < 0 and position >= self._first_amount:
                amount = "weight" if "weight" in single else "count"
                return f"{place}: the {amount} {cell} is negative", "Make it zero or more"
        return f"{batch.place(at, header[single['text']])}: the text is blank", "Fill it in"

    def _watch_empty_columns(self, batch: Batch) -> None:
        for at in () if self.table.is_small else list(self._roles.empty):
            column: pa.Array = batch.columns[at]
            content = Profile("", column).content
            if content == "numbers":
                raise LateNumbers(at)
            if content == "text":
                self._roles.empty.remove(at)
                name = quote(self.table.names[at])
                self._state.warnings[:] = [w for w in self._state.warnings if f"n {name}:" not in w]
                self._state.warn(f"Left out the column {name}: text, not numbers.")

    def _check_swallowed_rows(self) -> None:
        """Two stray quotes make one value of all the rows between them."""
        separator = self._state.read_as.get("separator")
        if separator is None or self.table.stores_numbers:
            return
        for book in (self.groups, self.tokens):
            for name in book.names:
                if "\n" in name and name.count(separator) >= len(self.table.names) - 1 > 0:
                    raise ReadError(
                        f"The value {quote(name)} seems to be several rows between two stray "
                        'quotes. Write a quote that is part of the text as "" inside quotes.'
                    )

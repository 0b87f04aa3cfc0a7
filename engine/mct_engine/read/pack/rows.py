"""One pass over a table that gives its valid rows, and refuses or drops the others."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mct_engine.read.columns import names
from mct_engine.read.columns.numerals import Floats, NumberColumns, blanks_of, plain_numbers
from mct_engine.read.columns.profiles import Profile
from mct_engine.read.columns.roles import Roles
from mct_engine.read.errors import ReadError, check_groups, listing, quote
from mct_engine.read.pack.attributes import GroupColumn
from mct_engine.read.pack.codebook import BLANK, Codebook, Codes
from mct_engine.read.pack.summaries import summary_rows
from mct_engine.read.state import ReadState
from mct_engine.read.table import Batch, Batches, Table, as_mask, is_blank, no_rows, trimmed

Mask = NDArray[np.bool_]
DROP_REMEDY = "or set `drop_invalid_rows` to drop such rows"
_UNIT = re.compile(r"(?!#|[+-]?inf|[<>~≈]|[+-]?[.,]?\d(?!/|0\^)).{1,24}", re.IGNORECASE)
_REMARK = re.compile(r"^[^\w(\[+-]|:\s|(\s\S+){3}|^\(?\d+ \w{3,}.*[).]$")
_MOST_UNNAMED = 20_000


class Reread(Exception):
    """The first rows of some columns misled. `late` holds rows of each that show what it is."""

    def __init__(self, late: dict[int, pa.Array]) -> None:
        self.late = late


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
        self._table = table
        self._roles = roles
        self._state = state
        self.groups = Codebook() if groups is None else groups
        self.tokens = Codebook(compose=not state.verbatim, trim=not state.verbatim)
        self._books = {"group": self.groups, "token": self.tokens, "observation": Codebook()}
        amounts = [roles.single[role] for role in ("weight", "count") if role in roles.single]
        self._numeric = [*roles.features.values(), *amounts]
        self._first_amount = 0 if roles.shape == "wide" else len(roles.features)
        self._keeps_blanks = state.version > 1 and not state.options.drop_invalid_rows
        self.size, self.has_blanks = table.size, False
        # Each column with one value a group, under its role and name.
        self.attributes = {
            (role, name): GroupColumn(
                at, table, state, strict=role != "label" or bool(state.options.label_column)
            )
            for role, name, at in roles.of_groups()
            if not (role == "label" and state.fitted)
        }
        self._dropped = 0
        self._first_dropped = ""
        self._not_groups: set[int] = set()
        self._total = 0
        self._files: set[str | None] = set()
        # Positions among the valid rows of those that may be summaries. One that lacks its group
        # or token stands as a group of its own, with the refusal that awaits it if it is none.
        self.marked: list[int] = []
        self._unnamed: dict[int, ReadError] = {}

    def __iter__(self) -> Iterator[Rows]:
        roles = self._roles
        numbers = NumberColumns(self._table, self._numeric, self._state, roles.units, roles.vectors)
        numbers.check_doubtful_points(() if roles.shape == "points" else set(self._numeric))
        named = [at for role, at in roles.single.items() if role not in ("weight", "count")]
        named += [*roles.categories.values(), *(column.at for column in self.attributes.values())]
        named = [at for at in named if at != self._table.file_column]
        with closing(self._table.batches(() if self.size else numbers.plain_columns())) as batches:
            for batch in batches:
                if roles.watched and not self._table.is_small:
                    self._watch(batch, batches)
                for at in named if self._table.stores_numbers else ():
                    batch.check_flat(at, self._table.names[at])
                rows = self._valid_rows(batch, numbers.read(batch))
                for column in self.attributes.values():
                    column.add(batch, rows.kept, rows.groups, self.groups.names)
                if len(rows.kept):
                    self._mark(rows)
                    self._total += len(rows.kept)
                    yield rows
        if self._dropped and not self._total:
            raise ReadError(f"Every row is invalid. {self._first_dropped}. Correct the values.")
        if not self._total:
            raise no_rows(self._table.names)
        if self._dropped:
            self._state.warn(
                f"Dropped {self._dropped} invalid row{'s' * (self._dropped > 1)}. "
                f"The first: {self._first_dropped}."
            )
        self._check_swallowed_rows()

    def summaries(self, values: Floats, owners: Codes) -> NDArray[np.int64]:
        """Which of these rows only summarise others. Rows that lack a name must be among them."""
        found = np.empty(0, np.int64)
        if self._table.has_summaries and self._state.finds_summaries:
            marked = self.marked if self._roles.shape != "wide" else []
            if self._unnamed:
                marked = [*marked, *np.flatnonzero(np.isin(owners, list(self._unnamed)))]
            ids, rows = self.groups.names, np.unique(np.array(marked, np.int64))
            found = summary_rows(values, owners, rows, ids, self._state)
        self._not_groups.update(owners[found].tolist())
        for code, refusal in self._unnamed.items():
            if code not in self._not_groups:
                raise refusal
        return found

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
        codes = {
            role: book.encode_column(batch, single[role])
            for role, book in self._books.items()
            if role in single
        }
        finite = np.isfinite(numbers)
        valid = np.ones(len(batch), bool) if finite.all() else np.asarray(finite.all(axis=0))
        if self._keeps_blanks and self._roles.shape == "points":
            valid = self._with_blanks(batch, numbers, valid)
        if len(numbers) > self._first_amount:
            valid &= (numbers[self._first_amount :] >= 0).all(axis=0)
        for column in codes.values():
            valid &= column != BLANK
        if "group" not in codes:
            if "text" in single:
                valid &= ~is_blank(batch.columns[single["text"]])
            codes["group"] = self._unnamed_groups(batch, valid)
        elif (again := self.groups.get(self._table.names[single["group"]])) is not None:
            valid &= ~self._repeats_header(batch, codes["group"] == again)
        footnotes = self._footnotes(batch, codes["group"]) if self._table.has_summaries else []
        for at in footnotes:
            remark = quote(self.groups.names[codes["group"][at]])
            self._state.warn(f"{batch.place(at)} holds only a remark, {remark}, and was skipped.")
            self._not_groups.add(int(codes["group"][at]))
            valid[at] = True
        if not valid.all():
            self._judge(batch, valid, numbers, codes)
        valid[footnotes] = False
        self._files.add(batch.file)
        check_groups(len(self.groups), self._state.limits)
        kept = valid.nonzero()[0]
        if len(kept) < len(batch):
            numbers, codes = numbers[:, kept], {role: c[kept] for role, c in codes.items()}
        return Rows(
            batch, kept, codes["group"], numbers, codes.get("token"), codes.get("observation")
        )

    def _with_blanks(self, batch: Batch, numbers: Floats, complete: Mask) -> Mask:
        """Which rows are valid, given that a feature may be blank. An empty line is not."""
        features = numbers[: self._first_amount]
        if len(features) and complete.all():
            return complete
        self.has_blanks |= not complete.all()
        valid = ~np.asarray(np.isinf(numbers).any(axis=0))
        hollow = np.flatnonzero(np.isnan(features).all(axis=0))
        valid[hollow[self._are_empty(batch, hollow, self._table.file_column)]] = False
        return valid

    def _footnotes(self, batch: Batch, groups: Codes) -> list[int]:
        """The last rows, if each has nothing but a remark in the place of its group."""
        column = self._roles.single.get("group")
        if column in (None, self._table.file_column) or self._state.version < 2:
            return []
        found = []
        for at in range(len(batch) - 1, max(0, len(batch) - 20), -1):
            if groups[at] != BLANK and not _REMARK.search(self.groups.names[groups[at]]):
                break
            if not self._are_empty(batch, np.array([at]), column)[0]:
                break
            found += [at] if groups[at] != BLANK and (groups == groups[at]).sum() == 1 else []
        return found

    def _are_empty(self, batch: Batch, rows: NDArray[np.int64], but: int | None) -> Mask:
        empty = np.ones(len(rows), bool)
        for at in range(len(batch.columns)):
            if empty.any() and at != but:
                empty &= is_blank(batch.columns[at].take(rows))
        return empty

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
        for at, name in enumerate(self._table.names):
            if suspects.any() and not names.is_unnamed(name):
                suspects = suspects & as_mask(pc.equal(trimmed(batch.columns[at]), name))
        return suspects

    def _judge(self, batch: Batch, valid: Mask, numbers: Floats, codes: dict[str, Codes]) -> None:
        """Pass over empty rows, headers and units; refuse or count the rest."""
        bad, state = np.flatnonzero(~valid), self._state
        suspects = np.zeros(len(batch), bool)
        suspects[bad[~self._are_empty(batch, bad, self._table.file_column)]] = True
        skipped = self._repeats_header(batch, suspects).copy()
        if skipped.any():
            state.note("Rows that repeat the header were skipped.")
        for at in range(min(3, len(batch))) if batch.file not in self._files else ():
            if valid[at]:
                break
            if suspects[at] and not skipped[at] and self._holds_units(batch, at, numbers, codes):
                state.note(f"{batch.place(at)} holds units, and was skipped.")
                skipped[at] = True
        self._not_groups.update(codes["group"][skipped].tolist())
        bad = np.flatnonzero(suspects & ~skipped)
        if state.options.drop_invalid_rows:
            if len(bad) and not self._dropped:
                self._first_dropped = self._fault(batch, int(bad[0]), numbers, codes)[0]
            self._dropped += len(bad)
            return
        for at in bad.tolist():
            fault, remedy = self._fault(batch, at, numbers, codes)
            refusal = ReadError(f"{fault}. {remedy}, {DROP_REMEDY}.", option="drop_invalid_rows")
            lacks_name = any(column[at] == BLANK for column in codes.values())
            if (
                not (lacks_name and np.isfinite(numbers[:, at]).any())
                or len(self._unnamed) > _MOST_UNNAMED
            ):
                raise next(iter(self._unnamed.values()), refusal) if lacks_name else refusal
            # It may be a total, which only the whole table can show.
            self._not_groups.add(int(codes["group"][at]))
            for column in codes.values():
                column[at] = 0
            (codes["group"][at],) = self.groups.encode_names([f"\0{batch.place(at).lower()}"])
            self._unnamed[int(codes["group"][at])] = refusal
            numbers[~np.isfinite(numbers[:, at]), at] = (
                np.nan if self._roles.shape == "points" else 0
            )
            valid[at] = True

    def _holds_units(self, batch: Batch, at: int, numbers: Floats, codes: dict[str, Codes]) -> bool:
        """Whether a row under the header has words in place of all its numbers, and no group."""
        words = [cell for index in self._numeric[:50] if (cell := batch.cell(at, index))]
        if not words or np.isfinite(numbers[:, at]).any() or not all(map(_UNIT.fullmatch, words)):
            return False
        groups = codes["group"]
        if groups[at] == BLANK or self._table.file_column is not None:
            return len(batch) > at + 1
        is_label = re.match(r"(?i)\W|unit|einheit|unidad|id$|text$", self.groups.names[groups[at]])
        return bool(is_label or len(words) > 1) and (groups == groups[at]).sum() == 1 < len(batch)

    def _fault(
        self, batch: Batch, at: int, numbers: Floats, codes: dict[str, Codes]
    ) -> tuple[str, str]:
        """What is wrong with a row, and what would put it right."""
        header, roles, single = self._table.names, self._roles, self._roles.single
        group = codes["group"][at]
        within = "" if group == BLANK else batch.within(self.groups.names[group])
        for role, column in codes.items():
            if role in single and column[at] == BLANK:
                place = batch.place(at, header[single[role]])
                return f"{place}{within}: the {role} is blank", "Fill it in"
        for position, index in enumerate(self._numeric):
            value, is_amount = numbers[position, at], position >= self._first_amount
            may_be_blank = self._keeps_blanks and not is_amount
            if (np.isfinite(value) and not (is_amount and value < 0)) or (
                np.isnan(value) and may_be_blank
            ):
                continue
            cell, place = batch.cell(at, index), f"{batch.place(at, header[index])}{within}"
            if np.isfinite(value):
                amount = "weight" if "weight" in single else "count"
                return f"{place}: the {amount} {cell} is negative", "Make it zero or more"
            if index in roles.vectors:
                wanted = f"a list of {roles.vectors[index]} finite numbers"
                return f"{place}: the value is not {wanted}", "Correct it"
            fault = f"{quote(cell)} is not a finite number" if cell else "the value is blank"
            is_gap = roles.shape == "wide" and not cell
            remedy = "Write 0 where a token does not occur" if is_gap else "Correct the value"
            if "," in cell or cell.replace(".", "").isdigit():
                remedy += " (`decimal` sets the decimal mark)"
            if may_be_blank:
                remedy += ", list it in `missing_values` if it means a blank"
            if position < len(roles.features) and not self._state.fitted:
                remedy += (
                    ", list the column in `ignore_columns`"
                    + " or `category_columns`" * may_be_blank
                )
            return f"{place}: {fault}", remedy
        return f"{batch.place(at, header[single['text']])}: the text is blank", "Fill it in"

    def _mark(self, rows: Rows) -> None:
        """A few words among row numbers, such as Mean, may name summaries."""
        for at in self._roles.counters:
            column = rows.batch.columns[at]
            if column.type == pa.string() and plain_numbers(column) is None:
                is_word = ~as_mask(pc.utf8_is_digit(trimmed(column)))[rows.kept]
                if is_word.mean() < 0.8:
                    self.marked += (self._total + np.flatnonzero(is_word)).tolist()

    def _watch(self, batch: Batch, rest: Batches) -> None:
        """Once one column's first rows have misled, find all such, so that one more pass does."""
        watched, late = list(self._roles.watched), {}
        for seen in chain([batch], rest):
            for at in list(watched):
                if at in self._numeric:
                    misled = self._roles.lacks_weights(seen, at, self._state)
                else:
                    misled = (
                        Profile("", seen.columns[at], blanks_of(self._state)).content != "nothing"
                    )
                if misled:
                    late[at] = seen.columns[at]
                    watched.remove(at)
            if not (late and watched):
                break
        if late:
            raise Reread(late)

    def _check_swallowed_rows(self) -> None:
        """Two stray quotes make one value of all the rows between them."""
        separator = self._state.read_as.get("separator")
        if separator is None or self._table.stores_numbers:
            return
        for book in (self.groups, self.tokens):
            for name in book.names:
                if "\n" in name and name.count(separator) >= len(self._table.names) - 1 > 0:
                    raise ReadError(
                        f"The value {quote(name)} seems to be several rows between two stray "
                        'quotes. Write a quote that is part of the text as "" inside quotes.'
                    )

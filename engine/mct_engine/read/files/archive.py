"""Several files of a zip as one table. A file without a group column is itself a group."""

from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from functools import cached_property

import pyarrow as pa

from mct_engine.read.columns import names
from mct_engine.read.columns.names import Header
from mct_engine.read.columns.profiles import Profiles
from mct_engine.read.errors import ReadError, check_groups, listing, quote
from mct_engine.read.files.decoding import utf8_blocks
from mct_engine.read.files.formats import STUDIES, open_file, open_study
from mct_engine.read.files.paths import faults_in_file, group_names, partitions
from mct_engine.read.files.sources import File
from mct_engine.read.state import ReadState
from mct_engine.read.table import Batch, Batches, Table, as_text, is_blank, no_rows

_SAMPLE_ROWS = 5000


def open_archive(files: list[File], state: ReadState) -> Table:
    check_groups(len(files), state.limits)
    if files[0].format in STUDIES:
        return open_study(files, state)
    return (
        DocumentsTable(files, state) if are_documents(files, state) else JoinedTable(files, state)
    )


def open_member(file: File, state: ReadState) -> Table:
    with faults_in_file(file.source):
        table = open_file(file, state)
        if not isinstance(table, Table):
            raise ReadError("JSON groups cannot be joined with other files. Send one JSON file.")
        return table


def are_documents(files: list[File], state: ReadState) -> bool:
    """Whether these are raw texts, rather than tables that are named as texts are."""
    if not all((file.source.name or "").lower().endswith((".txt", ".md")) for file in files):
        return False
    if state.options.token_column or state.options.columns or state.options.separator:
        return False
    if state.fitted and state.fitted.kind == "points":
        return False
    quiet = ReadState(state.options, state.limits, state.fitted)
    try:
        table = open_member(files[0], quiet)
        profiles = [Profiles(table)[at] for at in range(len(table.names))]
        numeric = sum(profile.content == "numbers" for profile in profiles)
        known = {"token", "text", names.fold(state.options.text_column or "text")}
        if 2 * numeric >= len(table.names) or known & set(map(names.fold, table.names)):
            return False
    except ReadError as error:
        return error.option != "header_row"
    # Texts may open with one line, such as "Dear Sir, hello", but do not go on in its columns.
    is_even = all(p.values == p.cells and not p.is_prose for p in profiles)
    if len(table.names) < 2 or not (numeric or is_even):
        return True
    try:
        return any(set(open_member(f, quiet).names) != set(table.names) for f in files[1:3])
    except ReadError:
        return True


class DocumentsTable(Table):
    """Plain text files: each is a group, and its words are the tokens."""

    file_column = 0

    def __init__(self, files: list[File], state: ReadState) -> None:
        self._files = files
        self._state = state
        self.names = ["(file)", state.options.text_column or "text"]
        state.read_as["format"] = "text"
        state.note("Each file is the raw text of one group, called by the file's name.")

    def batches(self, numeric: Collection[int] = ()) -> Batches:
        ids = group_names(self._files)
        for start in range(0, len(ids), 500):
            texts = []
            for file in self._files[start : start + 500]:
                with faults_in_file(file.source):
                    texts.append(b"".join(utf8_blocks(file.source, self._state, 2**20)).decode())
            columns = [pa.array(ids[start : start + 500]), pa.array(texts, pa.string())]
            yield Batch(columns, range(start + 1, start + len(texts) + 1))


class JoinedTable(Table):
    """Tables with the same columns, in any order, one below the other."""

    def __init__(self, files: list[File], state: ReadState) -> None:
        self._files = files
        self._state = state
        first = open_member(files[0], state)
        self.names = self._own_names = first.names
        self.stores_numbers = first.stores_numbers
        split = partitions(files, state.options.group_column or _fitted_group(state))
        if split and not {split[0], "group"} & set(first.names):
            column, self._ids = split
            self.names, self.file_column = [*first.names, column], len(first.names)
            state.note(f"The folders' names give each file's {quote(column)}, which is the group.")
        elif not has_group_column(first, state):
            self._ids = group_names(files)
            self.names, self.file_column = [*first.names, "(file)"], len(first.names)
            state.recipe["group_by_file"] = True
            state.note("Each file is one group, called by the file's name.")

    def batches(self, numeric: Collection[int] = ()) -> Batches:
        for number, file in enumerate(self._files):
            table = open_member(file, replace(self._state, read_as={}))
            with faults_in_file(file.source):
                order = self._order(table)
                is_empty = True
                with closing(table.batches([order[at] for at in numeric])) as batches:
                    for batch in batches:
                        columns = [batch.columns[at] for at in order]
                        is_empty = is_empty and all(is_blank(c).all() for c in columns)
                        if self.file_column is not None:
                            columns.append(pa.repeat(self._ids[number], len(batch)))
                        yield Batch(columns, batch.rows, file.source.name)
                if is_empty and not self._state.options.drop_invalid_rows:
                    raise no_rows(table.names)
            if is_empty:
                self._state.warn(f"Left out {quote(file.source.name)}, which has no rows.")

    def _order(self, table: Table) -> list[int]:
        if table.names == self._own_names:
            return list(range(len(table.names)))
        header = Header(table.names)
        order = [at for at in map(header.find, self._own_names) if at is not None]
        used = set(order)
        extra = [name for at, name in enumerate(table.names) if at not in used]
        if len(used) < len(self._own_names):
            raise ReadError(
                f"Its columns are {listing(table.names)}, but {quote(self._files[0].source.name)} "
                f"has {listing(self._own_names)}. Give all files the same, or remove the odd one. "
                "A table of labels and context must be called groups.csv."
            )
        if extra := [name for name in extra if not names.is_unnamed(name)]:
            self._state.warn(f"Left out the columns {listing(extra)}, which the first file lacks.")
        return order

    @cached_property
    def sample(self) -> Batch:
        """The first file may be too short to judge by, so this draws on several."""
        parts, size = [], 0
        with closing(self.batches()) as batches:
            for batch in batches:
                parts.append([as_text(column) for column in batch.columns])
                size += len(batch)
                if size >= _SAMPLE_ROWS or len(parts) >= 200:
                    break
        if not parts:
            raise no_rows(self.names)
        return Batch([pa.concat_arrays(c) for c in zip(*parts, strict=True)], range(size))


def _fitted_group(state: ReadState) -> str | None:
    return state.fitted.columns.get("group") if state.fitted else None


def has_group_column(table: Table, state: ReadState) -> bool:
    header = Header(table.names)
    wanted = [name for name in ("group", _fitted_group(state)) if name]
    return bool(state.options.group_column) or any(header.find(n) is not None for n in wanted)

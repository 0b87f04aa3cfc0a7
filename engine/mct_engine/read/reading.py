"""One read from start to end: unpack, open, give roles, pack, add labels and context."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
from pydantic import ValidationError

from mct_engine.groups import Groups, PointGroups
from mct_engine.read.columns.role_finder import RoleFinder
from mct_engine.read.errors import ReadError, quote
from mct_engine.read.files.archive import open_archive
from mct_engine.read.files.formats import GroupsDocument, open_anndata, open_file
from mct_engine.read.files.json_table import RecordTable
from mct_engine.read.files.json_text import NeedsSpelling
from mct_engine.read.files.members import sort_members
from mct_engine.read.files.paths import faults_in, group_names
from mct_engine.read.files.signatures import is_anndata
from mct_engine.read.files.sources import File, Unpacker, Upload
from mct_engine.read.frames import context_table
from mct_engine.read.options import ReadLimits, ReadOptions
from mct_engine.read.pack.attributes import Attributes, typed
from mct_engine.read.pack.checks import check_groups_read, check_named_columns
from mct_engine.read.pack.groups_table import add_context, add_groups_table
from mct_engine.read.pack.json_groups import read_json_groups
from mct_engine.read.pack.points import read_points
from mct_engine.read.pack.rows import Reread, RowReader
from mct_engine.read.pack.sample_rows import first_rows
from mct_engine.read.pack.tokens import read_tokens
from mct_engine.read.results import Preview, PreviewProblem, ReadAs, ReadResult
from mct_engine.read.state import ReadState, Recipe
from mct_engine.read.table import Table

Content = Table | GroupsDocument | Groups
_IN_MEMORY: list[tuple[Any, str]] = [
    (Table, "frame"),
    (GroupsDocument, "lists"),
    (Groups, "arrays"),
]
_MAIN_TABLE_ONLY = dict.fromkeys(["separator", "encoding", "header_row", "sheet"])


class Reading:
    def __init__(
        self,
        options: ReadOptions,
        limits: ReadLimits,
        recipe: dict[str, Any] | None,
        *,
        finds_summaries: bool = True,
    ) -> None:
        try:
            fitted = None if recipe is None else Recipe.model_validate(recipe)
        except ValidationError:
            raise ReadError("The model's record of its data is damaged. Fit it again.") from None
        self._state = ReadState(options, limits, fitted, finds_summaries=finds_summaries)
        self._side_file: File | Table | None = None

    def result(self, source: Any, groups_table: Any = None, context: Any = None) -> ReadResult:
        """Either table is files, or what `memory` has made of a Python object."""
        with self._opened(source, groups_table) as content:
            return self._read(content, context)

    def preview(self, source: Upload, groups_table: Path | bytes | None) -> Preview:
        with self._opened(source, groups_table) as content:
            columns, rows = first_rows(content) if isinstance(content, Table) else ([], [])
            try:
                read = self._read(content)
            except ReadError as error:
                if error.too_large or not rows:
                    raise
                problem = PreviewProblem(
                    detail=error.detail, option=error.option, candidates=error.candidates
                )
                outcome: dict[str, Any] = {"problem": problem}
            else:
                groups = read.groups
                columns, rows = (columns, rows) if rows else first_rows(groups)
                outcome = {"n_groups": len(groups), "n_observations": groups.n_observations}
                outcome |= {
                    "kind": groups.kind,
                    "categories": read.categories,
                    "blanks": read.blanks,
                }
        warnings = self._state.warnings
        return Preview(
            read_as=self._read_as(), columns=columns, rows=rows, warnings=warnings, **outcome
        )

    @contextmanager
    def _opened(self, source: Any, groups_table: Any) -> Iterator[Content]:
        state = self._state
        with ExitStack() as cleanup:
            source = open_anndata(source, state) if is_anndata(source) else source
            form = next((name for kind, name in _IN_MEMORY if isinstance(source, kind)), None)
            files = [] if form else Unpacker(state, cleanup).files(source)
            if files:
                files, self._side_file = sort_members(files, state, groups_table is not None)
            if isinstance(groups_table, Table):
                self._side_file = groups_table
            elif groups_table is not None:
                with faults_in("The groups table"):
                    side = Unpacker(replace(state, read_as={}), cleanup).files(groups_table)
                    if len(side) > 1:
                        raise ReadError(f"It is an archive of {len(side)} files. Send one table.")
                self._side_file = side[0]
            elif isinstance(self._side_file, File):
                state.note(f"{quote(self._side_file.source.name)} is the groups table.")
            if form:
                state.read_as.setdefault("format", form)
                state.read_as["columns"] = {}
                yield source
                return
            by_file = state.fitted and state.fitted.group_by_file and files[0].source.name
            if len(files) > 1 or by_file:
                yield open_archive(files, state)
            else:
                state.only_file = group_names(files)[0] if files[0].source.name else None
                yield open_file(files[0], state)

    def _read(self, content: Content, context: Any = None) -> ReadResult:
        state, name = self._state, None
        self._has_side = self._side_file is not None or context is not None
        if isinstance(content, Table):
            groups, attributes = self._read_table(content)
        elif isinstance(content, Groups):
            groups, attributes = content, Attributes()
        else:
            try:
                groups, attributes = read_json_groups(content.load(False), state)
            except NeedsSpelling:
                groups, attributes = read_json_groups(content.load(True), state)
            name = content.load(False).get("name")
        state.recipe["kind"] = groups.kind
        if self._side_file:
            with faults_in("The groups table"):
                add_groups_table(self._groups_table(self._side_file), groups.ids, attributes, state)
        if context is not None:
            with faults_in("`context`"):
                add_context(
                    context_table(context, groups.ids, state), groups.ids, attributes, state
                )
        if attributes.context:
            groups = replace(groups, context=typed(attributes, "context", groups.ids, state))
        if attributes.batches is not None:
            groups = replace(groups, batches=attributes.batches)
        annotations = typed(attributes, "annotation", groups.ids, state)
        if not state.fitted:
            check_named_columns(state)
        if isinstance(groups, PointGroups):
            state.recipe["features"] = groups.features
        if not isinstance(content, Groups):
            check_groups_read(groups, state)
        recipe = {"version": state.version, "decimal": state.options.decimal, **state.recipe}
        recipe["missing_values"] = sorted(state.missing)
        if isinstance(content, Groups):  # the model itself knows the rest
            recipe = {"verbatim": False, "columns": recipe.get("columns", {})}
        return ReadResult(
            groups=groups,
            labels=attributes.labels if any(attributes.labels or ()) else None,
            name=name if isinstance(name, str) and name.strip() else None,
            read_as=self._read_as(),
            warnings=state.warnings,
            recipe=recipe,
            not_counts=state.not_counts,
            blanks=state.blanks,
            annotations=annotations,
        )

    def _read_table(self, table: Table) -> tuple[Groups, Attributes]:
        state = self._state
        late: dict[int, pa.Array] = {}
        warnings, notes = list(state.warnings), list(state.notes)
        while True:
            roles = RoleFinder(table, state, late).find(has_groups_table=self._has_side)
            reader = RowReader(table, roles, state)
            try:
                read = read_points if roles.shape == "points" else read_tokens
                groups, codes = read(reader, roles, state)
                break
            except Reread as again:
                late |= again.late
                state.warnings[:], state.notes[:], state.not_counts = warnings, notes, None
        attributes = Attributes()
        for (role, name), column in reader.attributes.items():
            if column.conflict:
                state.warn(f"Left out the labels, as a group can have only one. {column.conflict}.")
                state.read_as["columns"][column.name] = "ignored"
            else:
                attributes.add(role, name, column.values(codes), state)
                attributes.categorical |= {name} if column.at in table.categorical else set()
        return groups, attributes

    def _groups_table(self, file: File | Table) -> Table:
        if isinstance(file, Table):
            return file
        main = self._state
        options = main.options.model_copy(update=_MAIN_TABLE_ONLY)
        state = replace(main, options=options, read_as={}, code_page=main.options.encoding)
        table = open_file(file, state)
        if not isinstance(table, Table):
            entries = table.load(True)["groups"]
            if not isinstance(entries, list):
                raise ReadError("'groups' must be a list with one object a group.")
            records = [_flattened(entry) for entry in entries]
            return RecordTable(lambda _: iter([(records, range(1, len(records) + 1))]), state)
        return table

    def _read_as(self) -> ReadAs:
        found = self._state.read_as
        if found["format"] == "csv":
            found.setdefault("decimal", self._state.options.decimal or "point")
        return ReadAs(**found, notes=self._state.notes)


def _flattened(entry: Any) -> Any:
    """A JSON group as a row of the groups table."""
    if not isinstance(entry, dict) or not isinstance(entry.get("context"), dict):
        return entry
    return {key: value for key, value in entry.items() if key != "context"} | entry["context"]

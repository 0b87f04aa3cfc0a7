"""The optional second table: one row a group, with its label and context."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mct_engine.read.columns import names
from mct_engine.read.columns.group_column import choose_group_column
from mct_engine.read.columns.names import Header
from mct_engine.read.columns.numerals import blanks_of
from mct_engine.read.columns.profiles import Profiles
from mct_engine.read.errors import ReadError, check_groups, listing, quote
from mct_engine.read.files.paths import files_listed, match_paths
from mct_engine.read.pack.attributes import Attributes, GroupColumn, asked_for
from mct_engine.read.pack.codebook import BLANK, Codebook
from mct_engine.read.results import Role
from mct_engine.read.state import ReadState
from mct_engine.read.table import NESTED, Table, is_blank


def add_groups_table(
    table: Table, ids: Sequence[str], attributes: Attributes, state: ReadState
) -> None:
    """Add the table's labels and context to `attributes`, matched to the groups by id."""
    header, profiles = Header(table.names), Profiles(table, blanks_of(state))
    group = _group_column(header, profiles, ids, state)
    asked = {at: role for at, role in asked_for(header, state).items() if at != group}
    label = _label_column(header, {group, *asked}, attributes, state)
    if label == group:
        raise ReadError("The groups cannot be their own labels. Name another `label_column`.")
    context = _context_columns(header, profiles, {group, label, *asked}, attributes, state)
    if state.found_sample_sheet and not state.fitted:
        asked |= _annotations(header, profiles, {group, label, *asked, *context.values()}, state)
    roles: dict[int | None, Role] = dict.fromkeys(context.values(), "context")
    roles.update(asked.items())
    roles |= {label: "label", group: "group"}
    state.read_as["groups_columns"] = {
        name: roles.get(at, "ignored") for at, name in enumerate(table.names)
    }
    columns = {at: GroupColumn(at, table, state) for at in roles if at is not None and at != group}
    book = _read_rows(table, group, list(columns.values()), state)
    found = [book.get(name) for name in ids]
    if _are_files(state) and None in found:
        pairs = zip(found, match_paths(ids, book.names), strict=True)
        found = [loose if exact is None else exact for exact, loose in pairs]
    codes = [BLANK if code is None else code for code in found]
    _report_unmatched(ids, codes, book, state)
    if label is not None and not state.fitted:
        if attributes.labels is not None:
            state.warn("Both tables have labels; those of the groups table are used.")
        attributes.labels = columns[label].values(codes)
        if state.found_sample_sheet:  # a diagnosis is what its owner wants tested
            attributes.add("annotation", table.names[label], attributes.labels, state)
    for name, at in [*context.items(), *((table.names[at], at) for at in asked)]:
        attributes.add(asked.get(at, "context"), name, columns[at].values(codes), state)
        if at in table.categorical:
            attributes.categorical.add(name)


def add_context(table: Table, ids: Sequence[str], attributes: Attributes, state: ReadState) -> None:
    """Add a table that the caller says is context. Its first column names the groups."""
    asked = asked_for(Header(table.names), state)
    named = [
        n for at, n in enumerate(table.names) if at and at not in asked and names.fold(n) != "label"
    ]
    if not (named or asked):
        return
    update = {"group_column": table.names[0], "context_columns": named, "label_column": None}
    add_groups_table(
        table, ids, attributes, replace(state, options=state.options.model_copy(update=update))
    )
    attributes.categorical |= {
        name
        for name, cells in zip(table.names, table.sample.columns, strict=True)
        if cells.type == pa.string()
    }


def _are_files(state: ReadState) -> bool:
    return bool(state.recipe.get("group_by_file")) or state.read_as.get("format") == "text"


def _group_column(header: Header, profiles: Profiles, ids: Sequence[str], state: ReadState) -> int:
    if _are_files(state):
        # In a sample sheet, `group` may be the condition: the files' names tell the column.
        hits = [files_listed(ids, n, profiles[at].cells) for at, n in enumerate(header.names[:50])]
        if max(hits) and hits.count(max(hits)) == 1:
            return hits.index(max(hits))
    for name in (state.recipe.get("columns", {}).get("group"), state.options.group_column, "group"):
        if name and (at := header.find(name)) is not None:
            return at
    free = [at for at, name in enumerate(header.names) if not names.is_label(name)]
    at = choose_group_column(profiles, free, state, shape="groups")
    if at is None:
        raise ReadError(f"None of {listing(header.names)} names the groups. Call that one 'group'.")
    return at


def _label_column(
    header: Header, used: set[int], attributes: Attributes, state: ReadState
) -> int | None:
    asked = state.options.label_column
    if asked:
        in_main = attributes.labels is not None or state.fitted
        return header.find(asked) if in_main else header.require(asked, "label_column")
    context = [*header.split(state.options.context_columns)]
    context += (state.fitted.context or ()) if state.fitted else ()
    taken = {*used, *map(header.find, context)}
    exact = header.find("label")
    if exact is not None and exact not in taken:
        return exact
    likely = [
        at for at, name in enumerate(header.names) if names.is_label(name) and at not in taken
    ]
    if len(likely) != 1 or attributes.labels is not None:
        return None
    state.note(f"{quote(header.names[likely[0]])} in the groups table holds the labels.")
    return likely[0]


def _context_columns(
    header: Header,
    profiles: Profiles,
    taken: set[int | None],
    attributes: Attributes,
    state: ReadState,
) -> dict[str, int]:
    options = state.options
    if state.fitted:
        found = {name: header.find(name) for name in state.fitted.context or ()}
        return {name: at for name, at in found.items() if at is not None}
    if options.context_columns:
        in_main = Header(list(attributes.context))
        wanted = Header([*header.names, *attributes.context]).split(options.context_columns)
        wanted = [name for name in wanted if in_main.find(name) is None]
        chosen = [header.require(name, "context_columns") for name in wanted]
        if clash := [header.names[at] for at in chosen if at in taken]:
            raise ReadError(
                f"{quote(clash[0])} has another role, so it cannot be context. "
                "Take it out of `context_columns`.",
                option="context_columns",
            )
        return {header.names[at]: at for at in chosen}
    if state.found_sample_sheet:
        return {}
    unlabelled = None in taken and attributes.labels is None
    taken = taken | set(map(header.find, header.split(options.ignore_columns)))
    context = {}
    for at, name in enumerate(header.names):
        column = profiles[at]
        if at in taken or profiles.is_row_number(at) or column.content == "nothing":
            continue
        if NESTED in column.values or column.content == "vectors":
            state.warn(f"Left out {quote(name)} of the groups table: it holds lists or objects.")
            continue
        names_each = column.content == "text" or names.is_identifier(name)
        if names.is_label(name) or (names_each and len(column.values) >= 10 and not column.repeats):
            why = "may hold labels" if names.is_label(name) else "differs for every group"
            state.warn(
                f"Left out {quote(name)} of the groups table, as it {why}. "
                "To use it, name it in `label_column`, `annotation_columns` or `context_columns`."
            )
        else:
            context[name] = header.require(name, "context_columns")
    if context and unlabelled:
        state.warn(
            f"The groups table has no 'label' column, so {listing(context)} will steer the fit as "
            "context. If one holds known labels, name it in `label_column`; to test one against "
            "the clusters, in `annotation_columns`."
        )
    return context


def _annotations(
    header: Header, profiles: Profiles, taken: set[int | None], state: ReadState
) -> dict[int, Role]:
    """The other columns of a sheet that nobody asked to have read. They must not steer the fit."""
    taken = taken | set(map(header.find, header.split(state.options.ignore_columns)))
    found: dict[int, Role] = {}
    for at in range(len(header.names)):
        column = profiles[at]
        is_flat = column.content in ("text", "numbers") and NESTED not in column.values
        if at not in taken and is_flat and not profiles.is_row_number(at):
            found[at] = "annotation"
    if found:
        state.note(f"Its columns {listing(header.names[at] for at in found)} are annotations.")
    return found


def _read_rows(table: Table, group: int, columns: list[GroupColumn], state: ReadState) -> Codebook:
    book = Codebook(compose=True)
    with closing(table.batches()) as batches:
        for batch in batches:
            for at in (group, *(column.at for column in columns)):
                batch.check_flat(at, table.names[at])
            codes = book.encode(batch.columns[group])
            check_groups(len(book), state.limits)
            if (codes == BLANK).any() and not state.options.drop_invalid_rows:
                filled = ~np.all([is_blank(column) for column in batch.columns], axis=0)
                if len(orphans := np.flatnonzero(filled & (codes == BLANK))):
                    place = batch.place(int(orphans[0]), table.names[group])
                    raise ReadError(f"{place}: the group is blank. Fill it in, or remove the row.")
            kept = np.flatnonzero(codes != BLANK)
            for column in columns:
                column.add(batch, kept, codes[kept], book.names)
    return book


def _report_unmatched(
    ids: Sequence[str], codes: list[int], book: Codebook, state: ReadState
) -> None:
    lacking = [name for name, code in zip(ids, codes, strict=True) if code == BLANK]
    if len(lacking) == len(ids):
        raise ReadError(
            f"None of its groups ({listing(book.names, 3)}) is in the data ({listing(ids, 3)}). "
            "Write the ids the same way in both."
        )
    if lacking:
        state.warn(f"The groups table has no row for the groups {listing(lacking)}.")
    used = set(codes)
    if not state.fitted and (extra := [n for code, n in enumerate(book.names) if code not in used]):
        state.warn(f"The groups table has groups that the data lacks: {listing(extra)}.")

"""Opens one file in whatever format its bytes show."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from mct_engine.read.errors import ReadError, check_groups
from mct_engine.read.files.csv_table import CsvTable
from mct_engine.read.files.decoding import utf8_blocks
from mct_engine.read.files.excel import open_workbook
from mct_engine.read.files.json_table import Chunk, RecordTable, as_records, line_chunks
from mct_engine.read.files.json_text import check_nesting, parse_json
from mct_engine.read.files.parquet import ParquetTable
from mct_engine.read.files.signatures import is_readable, remedy_for
from mct_engine.read.files.sources import File, Source, subject_of
from mct_engine.read.state import ReadState
from mct_engine.read.table import Table

# Formats whose files are read together, and not as tables one below the other.
STUDIES = ("fcs", "h5ad")
# A CSV file may start with a bracket too, as in `[mm],group` or `[1] Results`.
_JSON_START = re.compile(
    rb'\s*(?:(?://[^\n]*|```\w*)\s*)?(?:\{\s*(?:["\'}]|\w+\s*:|$)'
    rb'|\[\s*(?:[\[{"\]]|$|(?:[-\d.]+|null|true|false)\s*(?:,|\]\s*$)))'
)
_SECOND_LINE = re.compile(rb"\}[ \t]*[\r\n]\s*\{|\][ \t]*[\r\n]\s*\[")


@dataclass(frozen=True)
class GroupsDocument:
    """JSON groups. `load(True)` parses them again, keeping the spelling of numbers."""

    load: Callable[[bool], Any]


def as_groups_document(value: Any) -> dict[str, Any] | None:
    """The value as {"groups": [...]}, or None if it is rather a table."""
    if isinstance(value, dict) and "groups" in value:
        groups = value["groups"]
        first = groups[0] if isinstance(groups, list) and groups else None
        is_table = isinstance(first, dict) and not first.keys() & {"id", "points", "tokens", "text"}
        return None if is_table else value
    listed = value if isinstance(value, list) else [value]
    if not listed or not isinstance(listed[0], dict):
        return None
    first = listed[0]
    if not any(isinstance(first.get(key), list | dict) for key in ("points", "tokens")):
        return None
    if isinstance(value, dict) and isinstance(first.get("group"), list | dict):
        return None  # a table by columns, of which one is called points or tokens
    return {"groups": listed, "features": first.get("features")}


def open_study(files: list[File], state: ReadState) -> Table:
    """Files of one of the `STUDIES`. Their modules load only when needed."""
    if files[0].format == "fcs":
        from mct_engine.read.files.fcs.study import FcsTable

        return FcsTable(files, state)
    from mct_engine.read.files.single_cell.table import open_h5ad

    return open_h5ad(files, state)


def open_anndata(data: Any, state: ReadState) -> Table:
    from mct_engine.read.files.single_cell.table import open_object

    return open_object(data, state)


def check_readable(file: File) -> None:
    if not is_readable(file.format):
        raise ReadError(
            f"{subject_of(file.source)} is {file.format}, which MCT does not read. "
            f"{remedy_for(file.format)}"
        )


def open_file(file: File, state: ReadState) -> Table | GroupsDocument:
    check_readable(file)
    if file.format in STUDIES:
        return open_study([file], state)
    source = file.source
    state.read_as["format"] = file.format
    if file.format == "parquet":
        return ParquetTable(source, state)
    if file.format == "excel":
        return open_workbook(source, state)
    head = source.read(512).lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\0", b"")
    if head and _JSON_START.match(head):
        return _open_json(source, state)
    state.read_as["format"] = "csv"
    return CsvTable(source, state)


def _open_json(source: Source, state: ReadState) -> Table | GroupsDocument:
    blocks: list[bytes] = []
    may_be_lines = True
    for block in utf8_blocks(source, state, 2**20):
        blocks.append(block)
        if len(blocks) == 1 and source.size > 2**20:
            check_nesting(block, state.limits)  # before the rest is held in memory
        has_break = b"\n" in block or b"\r" in block
        if may_be_lines and has_break and _SECOND_LINE.search(b"".join(blocks[-2:])):
            if _is_value(b"".join(blocks).lstrip().splitlines()[0], state):
                return _open_lines(source, state)
            may_be_lines = False
    text = b"".join(blocks)
    state.read_as["format"] = "json"
    parsed = {False: parse_json(text, state.limits)}

    def value(exact: bool) -> Any:
        if exact not in parsed:
            parsed[exact] = parse_json(text, state.limits, exact=True)
        return parsed[exact]

    if as_groups_document(parsed[False]) is not None:
        return GroupsDocument(lambda exact: as_groups_document(value(exact)))

    def chunks(exact: bool) -> Iterator[Chunk]:
        records = as_records(value(exact))
        yield records, range(1, len(records) + 1)

    table = RecordTable(chunks, state)
    table.is_small = True
    return table


def _is_value(line: bytes, state: ReadState) -> bool:
    try:
        parse_json(line, state.limits)
    except ReadError:
        return False
    return True


def _open_lines(source: Source, state: ReadState) -> Table | GroupsDocument:
    state.read_as["format"] = "jsonl"
    first = next(line_chunks(source, state, False))[0][:1]
    if as_groups_document(first) is None:
        return RecordTable(lambda exact: line_chunks(source, state, exact), state)

    @lru_cache
    def load(exact: bool) -> Any:
        entries: list[Any] = []
        for values, _ in line_chunks(source, state, exact):
            entries += values
            check_groups(len(entries), state.limits)
        return as_groups_document(entries)

    return GroupsDocument(load)

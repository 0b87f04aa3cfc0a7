"""Tables in JSON: records, JSON Lines, and the layouts that pandas and R write."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import pyarrow as pa

from mct_engine.read.columns import names
from mct_engine.read.columns.names import Header
from mct_engine.read.errors import ReadError, check_columns, check_expanded, listing, quote
from mct_engine.read.files.decoding import utf8_blocks
from mct_engine.read.files.json_text import NeedsSpelling, Repeating, Spelled, as_name, parse_json
from mct_engine.read.files.sources import Source
from mct_engine.read.state import ReadState
from mct_engine.read.table import NESTED, Batch, Batches, Table

# Records, and the row or line number of each.
Chunk = tuple[list[Any], Sequence[int]]
_BLOCK_BYTES = 2**20
# A table has a cell for every key in every row. Past this many for each value, it is mostly holes.
_CELLS_A_VALUE, _FREE_CELLS = 32, 2**14
SHAPES = (
    'Send {"groups": [{"id": "a", "points": [[1, 2]]}]}, the same with "tokens", '
    'or a list of rows such as {"group": "a", "x": 1}.'
)
_AS_TOKENS = (
    'If such keys are words or items, send {"groups": [{"id": "a", "tokens": {"cat": 2}}]}.'
)


class RecordTable(Table):
    """Objects whose keys are columns. `chunks(exact)` parses them afresh."""

    stores_numbers = True

    def __init__(self, chunks: Callable[[bool], Iterator[Chunk]], state: ReadState) -> None:
        self._chunks = chunks
        self._state = state
        records, rows = next(chunks(False), ([], []))
        _check_records(records, rows)
        self._keys = dict.fromkeys(common_keys(records, state))
        self._first_keys = set(chain.from_iterable(records))
        if not self._keys:
            raise ReadError(f"The JSON holds no rows. {SHAPES}")
        check_columns(len(self._keys), state.limits)
        self.names = names.clean_header(list(self._keys))
        options = state.options
        asked = (options.group_column, options.token_column, options.label_column)
        self._spelled = {
            key
            for key in self._keys
            if key in asked or names.is_group(key) or names.fold(key) in ("token", "label")
        }
        self._exact = False

    def batches(self, numeric: Collection[int] = ()) -> Batches:
        done = 0
        while True:
            try:
                cells = values = 0
                for at, (records, rows) in enumerate(self._chunks(self._exact)):
                    cells += len(records) * len(self._keys)
                    check_expanded(cells, self._state.limits)
                    _check_records(records, rows)
                    values += len(records) + sum(map(len, records))
                    if cells > 8 * (_CELLS_A_VALUE * values + _FREE_CELLS):
                        raise ReadError(
                            f"By row {rows[-1]}, the rows have hardly any of the {len(self._keys)} "
                            f"keys that the first ones have. {_AS_TOKENS}"
                        )
                    if at >= done:
                        yield self._batch(records, rows)
                        done += 1
                return
            except NeedsSpelling:
                self._exact = True

    def _batch(self, records: list[Any], rows: Sequence[int]) -> Batch:
        if late := [key for key in dict.fromkeys(chain(*records)) if key not in self._first_keys]:
            self._state.warn(f"Left out the keys {listing(late)}, which the first rows lack.")
        columns = [self._column(key, [r.get(key) for r in records]) for key in self._keys]
        return Batch(columns, rows)

    def _column(self, key: str, values: list[Any]) -> pa.Array:
        kinds = set(map(type, values)) - {type(None)}
        if kinds <= {str}:
            return pa.array(values, pa.string())
        if kinds <= {int, float, Spelled} and key not in self._spelled:
            try:
                return pa.array(values, pa.int64() if kinds == {int} else pa.float64())
            except (OverflowError, pa.ArrowException):
                pass
        if kinds == {list}:
            with suppress(OverflowError, pa.ArrowException):
                return pa.array(values, pa.list_(pa.float64()))
        text = [NESTED if isinstance(value, list | dict) else as_name(value) for value in values]
        return pa.array(text, pa.string())


def common_keys(records: Sequence[dict[str, Any]], state: ReadState) -> list[str]:
    """The objects' keys, but for the rare ones where these would cost rows × rows cells."""
    counts = Counter(chain.from_iterable(records))
    if len(records) * len(counts) <= _CELLS_A_VALUE * counts.total() + _FREE_CELLS:
        return list(counts)
    if state.options.wide_counts:
        raise ReadError(f"Most of the {len(counts)} keys are in very few rows. {_AS_TOKENS}")
    asked = set(Header(list(counts)).split(state.options.columns))
    asked.update([*(state.fitted.features or ()), *state.fitted.categories] if state.fitted else ())
    is_kept = {k: _CELLS_A_VALUE * n >= len(records) or k in asked for k, n in counts.items()}
    if not state.fitted:
        rare = listing(key for key in counts if not is_kept[key])
        state.warn(f"Left out the keys {rare}, which very few rows have. {_AS_TOKENS}")
    return [key for key in counts if is_kept[key]]


def _check_records(records: list[Any], rows: Sequence[int]) -> None:
    for record, row in zip(records, rows, strict=True):
        if isinstance(record, Repeating):
            raise ReadError(f"Row {row} has the key {quote(record.repeated)} twice. Remove one.")
        if not isinstance(record, dict):
            raise ReadError(f"Row {row} of the JSON is {quote(record)}, not an object. {SHAPES}")


def line_chunks(source: Source, state: ReadState, exact: bool) -> Iterator[Chunk]:
    """The values of a JSON Lines file, a block at a time."""
    rest: list[bytes] = []
    first = 1
    for block in chain(utf8_blocks(source, state, _BLOCK_BYTES), [b"\n"]):
        end = block.rfind(b"\n") + 1
        if end:
            lines = b"".join([*rest, block[:end]]).splitlines()
            rest.clear()
            rows = [row for row, line in enumerate(lines, first) if line.strip()]
            if rows:
                yield _parse_lines([lines[row - first] for row in rows], rows, state, exact), rows
            first += len(lines)
        rest.append(block[end:])


def _parse_lines(lines: list[bytes], rows: list[int], state: ReadState, exact: bool) -> list[Any]:
    try:  # one call for the whole block is several times quicker
        values = parse_json(b"[" + b",\n".join(lines) + b"]", state.limits, exact=exact)
        if len(values) == len(lines):
            return values
    except ReadError:
        pass
    pairs = zip(lines, rows, strict=True)
    return [parse_json(line, state.limits, exact=exact, line=row) for line, row in pairs]


def as_records(document: Any) -> list[Any]:
    """The rows of a JSON document that is a table in some layout."""
    if isinstance(document, list):
        if document and all(isinstance(row, list) for row in document):
            first = [name for name in document[0] if isinstance(name, str)]
            if len(first) < len(document[0]) and not any(map(names.is_known, first)):
                raise ReadError(
                    f"Row 1 of the JSON, {quote(document[0])}, looks like data, and no list of "
                    f"column names is above it. {SHAPES}"
                )
            return _named(document[0], document[1:])
        return document
    if isinstance(document, Repeating):
        raise ReadError(f"The JSON has the key {quote(document.repeated)} twice. Remove one.")
    if not isinstance(document, dict) or not document:
        raise ReadError(f"The JSON is {quote(document)}, which holds no rows. {SHAPES}")
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _named(document["columns"], document["data"])
    values = list(document.values())
    wrapped = [v for v in values if isinstance(v, list) and v and isinstance(v[0], dict)]
    if len(wrapped) == 1:
        return wrapped[0]
    if all(isinstance(value, dict) and type(value) is dict for value in values):
        if all(key.isdigit() for key in document):  # pandas, orient="index"
            return values
        index = dict.fromkeys(chain.from_iterable(values))
        if all(len(value) == len(index) for value in values):
            return [{key: column[row] for key, column in document.items()} for row in index]
    if all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
        return _named(list(document), [list(row) for row in zip(*values, strict=True)])
    if not any(isinstance(value, list | dict) for value in values):
        return [document]  # JSON Lines of one line
    raise ReadError(f"The JSON has the keys {listing(document)}, but no 'groups'. {SHAPES}")


def _named(header: list[Any], rows: list[Any]) -> list[Any]:
    keys = [str(name) for name in header]
    if len(set(keys)) < len(keys) or not any(isinstance(name, str) for name in header):
        raise ReadError(f"The JSON's columns, {quote(header)}, need distinct names. {SHAPES}")
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(keys):
            raise ReadError(f"Row {number} of the JSON needs {len(keys)} values, one a column.")
    return [dict(zip(keys, row, strict=True)) for row in rows]

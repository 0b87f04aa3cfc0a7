"""Delimited text, parsed by Arrow in blocks so that memory does not grow with the file."""

import re
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from itertools import chain, islice

import pyarrow as pa
from pyarrow import csv as arrow_csv

from mct_engine.read.errors import ReadError, check_columns, quote
from mct_engine.read.files.decoding import utf8_blocks
from mct_engine.read.files.layout import find_layout
from mct_engine.read.files.quoting import BadRow, rows_end, split_rows, standard_quotes
from mct_engine.read.files.sources import Source
from mct_engine.read.state import ReadState
from mct_engine.read.table import Batch, Batches, Table, is_blank

BLOCK_BYTES = 4 * 2**20
_LONGEST_ROW = 32 * 2**20
_TOO_LONG = (
    f"is longer than {_LONGEST_ROW // 2**20} MiB. "
    "Check that lines end with a line break, and that every quote is closed."
)
_SEPARATOR_LINE = re.compile(rb'"?sep=([!#-/:-@\[-`{-~\t ])"?[,;\t ]*(?:\r\n?|\n)', re.IGNORECASE)
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n|$)")


class CsvTable(Table):
    def __init__(self, source: Source, state: ReadState, separator: str | None = None) -> None:
        self._source = source
        self._state = state
        self.is_small = source.size <= BLOCK_BYTES
        head = self._head()
        self._text = head if self.is_small else None
        hint = _SEPARATOR_LINE.match(head)
        separator = separator or state.options.separator or (hint[1].decode() if hint else None)
        # A `sep=;` line is no part of the table, but it counts as a row.
        layout = find_layout(b"\r\n" + head[hint.end() :] if hint else head, state, separator)
        self.names, self._separator = layout.names, layout.separator
        above = islice(_LINE.finditer(head), max(layout.lines_above_data, bool(hint)))
        self._start = sum(len(line[0]) for line in above)
        self._first_row = max(layout.header_row, bool(hint)) + 1
        # Each column of each block costs a call, so wide tables get larger blocks.
        self._block_bytes = max(BLOCK_BYTES, min(1000 * len(self.names), 8 * BLOCK_BYTES))
        state.read_as.update(separator=layout.separator, header_row=layout.header_row)

    def _head(self) -> bytes:
        """The first whole lines, enough of them to find the header in."""
        head = b""
        for block in utf8_blocks(self._source, self._state, BLOCK_BYTES):
            head += block
            if self.is_small:
                continue
            if _lines(head) > 20 or len(head) > _LONGEST_ROW:
                end = max(head.rfind(b"\n"), head.rfind(b"\r")) + 1
                if not end:
                    check_columns(max(map(head.count, b",;\t|")) + 1, self._state.limits)
                    raise ReadError(f"Row 1 {_TOO_LONG}")
                return head[:end]
        return head

    def batches(self, numeric: Collection[int] = ()) -> Batches:
        if self.is_small and "sample" in self.__dict__:
            yield self.sample
            return
        row = self._first_row
        try:
            for columns in self._parsed(tuple(numeric)):
                yield Batch(columns, range(row, row + len(columns[0])))
                row += len(columns[0])
        except BadRow as bad:
            raise ReadError(f"Row {row + bad.at} {bad.fault}") from None

    def _parsed(self, numeric: tuple[int, ...]) -> Iterator[list[pa.Array]]:
        blocks = self._blocks()
        for block in blocks:  # the first alone, as it may be all that is wanted
            yield self._parse(block, numeric)
            break
        if self.is_small:
            return
        threads = min(pa.cpu_count(), 4)
        ahead: deque[Future[list[pa.Array]]] = deque()
        with ThreadPoolExecutor(threads) as pool:  # Arrow parses without the interpreter's lock
            for block in blocks:
                ahead.append(pool.submit(self._parse, block, numeric))
                if len(ahead) > threads:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()

    def _blocks(self) -> Iterator[bytes]:
        """The rows below the header, cut between rows and never inside quotes."""
        if self._text is not None:
            if rows := self._text[self._start :].rstrip(b"\x1a"):
                yield rows
            return
        rest, skip = b"", self._start
        pieces = utf8_blocks(self._source, self._state, self._block_bytes)
        for piece in pieces:
            piece, skip = piece[skip:], max(0, skip - len(piece))
            if b'"' in rest or b'"' in piece or b"\n" not in piece:
                rest, piece = b"", rest + piece
            if end := rows_end(piece, self._separator):
                yield b"".join([rest, memoryview(piece)[:end]])
            rest = piece[end:]
            if len(rest) > _LONGEST_ROW:
                break
        if rest := rest.rstrip(b"\x1a"):
            yield rest

    def _parse(self, block: bytes, numeric: tuple[int, ...]) -> list[pa.Array]:
        if len(block) > _LONGEST_ROW and not rows_end(block, self._separator):
            raise BadRow(0, _TOO_LONG)
        block = standard_quotes(block, self._separator)
        width = len(self.names)
        # Arrow does not take a run of spaces as one separator, and fills empty lines with cells.
        is_aligned = self._separator == " " and b"  " in block
        is_hollow = width > 12 and _lines(block) * width > 2 * len(block) + 2**24
        if is_aligned or is_hollow:
            return self._parse_ragged(block)
        if columns := self._parse_even(block, width, numeric):
            return columns
        # Some programs end each row, though not the header, with a separator.
        columns = self._parse_even(block, width + 1, numeric)
        if columns and is_blank(columns.pop()).all():
            return columns
        return self._parse_ragged(block)

    def _parse_even(self, block: bytes, width: int, numeric: tuple[int, ...]) -> list[pa.Array]:
        """The columns if every row has `width` fields, and else none."""
        for typed in (numeric, ()) if numeric else ((),):
            options = _arrow_options(width, self._separator, typed)
            with suppress(pa.ArrowInvalid):
                parts = list(arrow_csv.open_csv(pa.BufferReader(block), *options))
                return (parts[0] if len(parts) == 1 else pa.concat_batches(parts)).columns
        return []

    def _parse_ragged(self, block: bytes) -> list[pa.Array]:
        """Arrow takes only rows of one width; short rows and empty extra fields are fine here."""
        width, rows = len(self.names), []
        for at, row in enumerate(split_rows(block.decode(), self._separator)):
            if any(cell.strip() for cell in row[width:]):
                raise BadRow(
                    at,
                    f"has {len(row)} fields, but the header has {width}. Remove the extra ones, "
                    f"or put quotes around a value that holds {quote(self._separator)}. If the "
                    "header or the separator was misjudged, set `header_row` or `separator`.",
                )
            rows.append(row[:width] + [""] * (width - len(row)))
            if len(rows) * width > 16 * len(block) + 2**20:
                raise BadRow(
                    at, f"and those above have far fewer fields than the header's {width}."
                )
        cells = pa.array(chain.from_iterable(zip(*rows, strict=True)), pa.string())
        return [cells.slice(at * len(rows), len(rows)) for at in range(width)]


def _lines(text: bytes) -> int:
    return max(text.count(b"\n"), text.count(b"\r"))


@lru_cache(maxsize=16)
def _arrow_options(
    width: int, separator: str, numeric: tuple[int, ...]
) -> tuple[arrow_csv.ReadOptions, arrow_csv.ParseOptions, arrow_csv.ConvertOptions]:
    types = {str(at): pa.string() for at in range(width)}
    types |= {str(at): pa.float64() for at in numeric}
    return (
        arrow_csv.ReadOptions(column_names=list(types), use_threads=False, block_size=2**28),
        arrow_csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
        ),
        arrow_csv.ConvertOptions(column_types=types, null_values=[""], check_utf8=False),
    )

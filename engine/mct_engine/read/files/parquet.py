"""Parquet, read by Arrow a batch at a time."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mct_engine.read.columns.names import clean_header
from mct_engine.read.errors import ReadError, check_columns, check_expanded, damaged, quote
from mct_engine.read.files.pandas_types import categoricals, speller
from mct_engine.read.files.sources import Source
from mct_engine.read.state import ReadState
from mct_engine.read.table import Batch, Batches, Table, plain_column

_CELLS_IN_BATCH = 2**20
_DAMAGE = (pa.ArrowException, OSError, ValueError, OverflowError, KeyError)
# Arrow cannot keep text in these encodings as a dictionary.
_DELTAS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}


class ParquetTable(Table):
    stores_numbers = True

    def __init__(self, source: Source, state: ReadState) -> None:
        self._source = source
        self._limits = state.limits
        with refusing_faults(), source.seekable() as stream:
            file = pq.ParquetFile(stream)
            metadata = file.metadata
            check_columns(metadata.num_columns, state.limits)
            self.names = clean_header(file.schema_arrow.names)
            self.size = metadata.num_rows
            self.categorical = categoricals(file.schema_arrow)
            self._spellers = [speller(field) for field in file.schema_arrow]
            parts = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
            chunks = [part.column(at) for part in parts for at in range(part.num_columns)]
            # A run of equal values takes a few bytes in the file, but eight each once read.
            values = sum(chunk.num_values for chunk in chunks)
            values = max(values, self.size * metadata.num_columns)
            check_expanded(max(8 * values, sum(p.total_byte_size for p in parts)), state.limits)
            text = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
            deltas = [chunk for chunk in text if _DELTAS.intersection(chunk.encodings)]
            # Dictionaries stay packed until it is known how much they expand to.
            self._packed = {c.path_in_schema for c in text} - {c.path_in_schema for c in deltas}
            # Nor can Arrow join the dictionaries of two row groups inside a list or a struct.
            is_nested = not self._packed <= set(file.schema_arrow.names)
            self._runs = [[at] for at in range(len(parts))] if is_nested else [None]
            self._rows = self._step = max(1000, _CELLS_IN_BATCH // max(1, len(self.names)))
            # A value that repeats the one before costs nothing in the file, however long it is.
            sizes = [c.total_uncompressed_size for c in deltas if "DELTA_BYTE_ARRAY" in c.encodings]
            if longest := max(sizes, default=0):
                self._step = min(self._rows, max(64, state.limits.expanded_bytes // longest))

    def batches(self, numeric: Collection[int] = ()) -> Batches:
        row, size, count, pieces = 1, 0, 0, []
        with refusing_faults(), self._source.seekable() as stream:
            file = pq.ParquetFile(
                stream, read_dictionary=list(self._packed), buffer_size=2**16, pre_buffer=False
            )
            runs = (file.iter_batches(self._step, run, use_threads=False) for run in self._runs)
            for piece in chain(chain.from_iterable(runs), [None]):
                if piece is not None:
                    piece.validate(full=True)
                    size += sum(map(_expanded_size, piece.columns))
                    check_expanded(size, self._limits)
                    pieces.append([plain_column(column) for column in piece.columns])
                    count += len(piece)
                # Roles are judged by the first batch, so small pieces are joined.
                if count and (piece is None or 2 * count > self._rows):
                    joined = [plain_column(pa.chunked_array(c)) for c in zip(*pieces, strict=True)]
                    joined = [spell(c) for spell, c in zip(self._spellers, joined, strict=True)]
                    yield Batch(joined, range(row, row + count))
                    row, count, pieces = row + count, 0, []


@contextmanager
def refusing_faults() -> Iterator[None]:
    try:
        yield
    except ReadError:
        raise
    except _DAMAGE as error:
        if "implemented" not in str(error):
            raise damaged("Parquet file", error) from None
        raise ReadError(
            f"The Parquet file uses something that MCT does not read ({quote(str(error))}). "
            "Write it again with plain numbers and text, or as CSV."
        ) from None


def _expanded_size(column: pa.Array) -> int:
    if pa.types.is_dictionary(column.type) and not pa.types.is_primitive(column.type.value_type):
        return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    return column.nbytes

"""Parquet, read by Arrow a batch at a time."""

from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mct_engine.read.columns.names import clean_header
from mct_engine.read.errors import check_columns, check_expanded, damaged
from mct_engine.read.files.sources import Source
from mct_engine.read.state import ReadState
from mct_engine.read.table import Batch, Batches, Table

_CELLS_IN_BATCH = 2**20
_DAMAGE = (pa.ArrowException, OSError, ValueError, OverflowError)


class ParquetTable(Table):
    stores_numbers = True

    def __init__(self, source: Source, state: ReadState) -> None:
        self._source = source
        self._limits = state.limits
        try:
            with source.seekable() as stream:
                file = pq.ParquetFile(stream)
                metadata, fields = file.metadata, file.schema_arrow.names
            check_columns(metadata.num_columns, state.limits)
            self.names = clean_header(fields)
            leaves = [metadata.schema.column(at) for at in range(metadata.num_columns)]
            self._text = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
            parts = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
            # A run of equal values takes a few bytes in the file, but eight each once read.
            values = sum(p.column(at).num_values for p in parts for at in range(p.num_columns))
            stored = sum(part.total_byte_size for part in parts)
        except _DAMAGE as error:
            raise damaged("Parquet file", error) from None
        check_expanded(max(8 * values, stored), state.limits)

    def batches(self, numeric: Collection[int] = ()) -> Batches:
        row, size = 1, 0
        try:
            with self._source.seekable() as stream:
                # Dictionaries stay packed until it is known how much they expand to.
                file = pq.ParquetFile(
                    stream, read_dictionary=self._text, buffer_size=2**16, pre_buffer=False
                )
                rows = max(1000, _CELLS_IN_BATCH // max(1, len(self.names)))
                for batch in file.iter_batches(rows, use_threads=False):
                    batch.validate(full=True)
                    size += sum(map(_expanded_size, batch.columns))
                    check_expanded(size, self._limits)
                    yield Batch([_unpacked(c) for c in batch.columns], range(row, row + len(batch)))
                    row += len(batch)
        except _DAMAGE as error:
            raise damaged("Parquet file", error) from None


def _expanded_size(column: pa.Array) -> int:
    if pa.types.is_dictionary(column.type) and not pa.types.is_primitive(column.type.value_type):
        return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    return column.nbytes


def _unpacked(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if isinstance(column.type, pa.BaseExtensionType):
        column = column.storage
    if pa.types.is_fixed_size_binary(column.type):  # such as UUIDs
        return pa.array([value and value.hex() for value in column.to_pylist()], pa.string())
    if pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type):
        texts = [value and value.decode(errors="backslashreplace") for value in column.to_pylist()]
        return pa.array([text or None for text in texts], pa.string())
    if pa.types.is_large_string(column.type) or pa.types.is_string_view(column.type):
        return column.cast(pa.string())
    return column

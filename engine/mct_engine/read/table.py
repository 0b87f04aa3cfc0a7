"""What every tabular format becomes: named columns, in batches of Arrow arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mct_engine.read.errors import ReadError, quote
from mct_engine.read.results import Role

Batches = Generator["Batch", None, None]
# Stands for a cell that is no single value.
NESTED = "<list or object>"
_NESTED = pa.scalar(NESTED)
_TIME_SPELLINGS = (
    (r"\.0+($|[Z+-])", r"\1"),
    ("Z$", "+0000"),
    (r"(:[\d.]+[+-]\d\d)(\d\d)$", r"\1:\2"),
    (" 00:00:00$", ""),
)


@dataclass(frozen=True)
class Batch:
    """Consecutive rows. `rows` numbers them as the user's editor or spreadsheet does."""

    columns: Sequence[pa.Array]
    rows: Sequence[int]
    file: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, at: int, column: str | None = None) -> str:
        row = self.rows[at]
        where = f"File {quote(self.file)}, row {row}" if self.file else f"Row {row}"
        return where if column is None else f"{where}, column {quote(column)}"

    def numbers(self, columns: Sequence[int]) -> NDArray[np.floating] | None:
        """These columns side by side, if the format has a quicker way to them than Arrow."""
        return None

    def runs(self, column: int) -> tuple[Sequence[str], Sequence[int]] | None:
        """A column of names and how many rows each fills in turn, if the format tells that."""
        return None

    def row_numbers(self) -> NDArray[np.uint32]:
        if isinstance(self.rows, range):
            return np.arange(self.rows.start, self.rows.stop, dtype=np.uint32)
        return np.array(self.rows, np.uint32)

    def within(self, group: str) -> str:
        """What follows a place, to say whose row it is."""
        return f" (group {quote(group)})"

    def check_flat(self, column: int, name: str) -> None:
        """Refuse lists and objects in a column whose cells are used as names."""
        if self.runs(column) or pa.types.is_primitive((values := self.columns[column]).type):
            return
        if (is_nested := pc.equal(as_text(values), _NESTED)).true_count:
            at = int(as_mask(is_nested).argmax())
            raise ReadError(
                f"{self.place(at, name)} holds a list or an object. Give each value its own row."
            )

    def cell(self, at: int, column: int) -> str:
        return (as_text(self.columns[column].slice(at, 1))[0].as_py() or "").strip()


class LazyColumns(Sequence[pa.Array]):
    """Columns that are made when first asked for. Beside `Batch.numbers`, few are."""

    def __init__(self, count: int, make: Callable[[int], pa.Array]) -> None:
        self._positions, self._make = range(count), cache(make)

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, at: Any) -> Any:
        return self._make(self._positions[at])


class Table(ABC):
    names: list[str]
    # Whether numbers were stored as numbers, so that 1.234 cannot mean 1234.
    stores_numbers = False
    # How many rows there are, where a format of typed columns knows it beforehand.
    size = 0
    # Whether all rows come in one batch.
    is_small = False
    # The column of file names, where each file of an archive is one group.
    file_column: int | None = None
    # Whether a person may have added rows of totals or means.
    has_summaries = True
    # False where the names are made up, so that features match a fit's by position.
    has_names = True
    # A frame's index may name the groups, but is no feature.
    index: Collection[int] = ()
    # The columns whose type says that they hold categories, whatever they look like.
    categorical: Collection[int] = ()

    @abstractmethod
    def batches(self, numeric: Collection[int] = ()) -> Batches:
        """Every row, from the start. The `numeric` columns may come as float64, not as text."""

    def own_roles(self, taken: Mapping[int, Role]) -> dict[int, Role]:
        """The roles that the format itself gives to columns that are not yet `taken`."""
        return {}

    @cached_property
    def sample(self) -> Batch:
        """The first rows, from which the columns' roles are judged."""
        with closing(self.batches()) as batches:
            for batch in batches:
                if not all(is_blank(column).all() for column in batch.columns):
                    return batch
        raise no_rows(self.names)


def no_rows(names: Sequence[str]) -> ReadError:
    return ReadError(
        f"The file has a header, {quote(', '.join(names[:20]))}, but no rows of data. "
        "Add one row for each observation."
    )


def is_number_type(column: pa.Array) -> bool:
    kind = column.type
    return pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)


def plain_column(column: pa.Array | pa.ChunkedArray | NDArray[Any]) -> pa.Array:
    """A typed column in one piece, without the wrappings that say how it was stored."""
    if isinstance(column, np.ndarray):
        return pa.array(column)
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = plain_column(column.dictionary).take(column.indices)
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


def as_text(column: pa.Array) -> pa.Array:
    """Cells as a CSV file of them would have them: 101.0 is 101, and midnight is the day."""
    if column.type == pa.string():
        return column
    try:
        text = column.cast(pa.string())
    except pa.ArrowException:
        return pc.if_else(column.is_valid(), NESTED, pa.scalar(None, pa.string()))
    if pa.types.is_floating(column.type):
        values = as_array(column).astype(float, copy=False)
        whole = (values == np.rint(values)) & (np.abs(values) < 2.0**63)
        digits = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
        return pc.if_else(pa.array(whole | np.isnan(values)), pc.if_else(whole, digits, None), text)
    if pa.types.is_timestamp(column.type):
        for pattern, plain in _TIME_SPELLINGS:
            text = pc.replace_substring_regex(text, pattern, plain)
    return text


def trimmed(column: pa.Array) -> pa.Array:
    """Text without padding, and with empty text for a missing value."""
    return pc.utf8_trim_whitespace(as_text(column)).fill_null("")


def as_array(column: pa.Array) -> NDArray[Any]:
    """The values of a column of numbers, with NaN for those that are missing."""
    return column.to_numpy(zero_copy_only=False) if column.null_count else np.from_dlpack(column)


def as_mask(flags: pa.Array) -> NDArray[np.bool_]:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def is_blank(column: pa.Array) -> NDArray[np.bool_]:
    if is_number_type(column):
        return as_mask(column.is_null(nan_is_null=True))
    return as_mask(pc.equal(trimmed(column), ""))

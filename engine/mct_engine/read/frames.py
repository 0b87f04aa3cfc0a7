"""Data frames and mappings of columns as a `Table`. None of their libraries is imported."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mct_engine.read.columns import names
from mct_engine.read.errors import ReadError, quote
from mct_engine.read.state import ReadState
from mct_engine.read.table import Batch, Batches, LazyColumns, Table, as_text, plain_column

_CELLS_IN_BATCH = 2**18


class FrameTable(Table):
    stores_numbers = True

    def __init__(self, columns: Mapping[str, Any], index: Collection[str] = ()) -> None:
        self.columns = {name: _column(name, values) for name, values in columns.items()}
        self.names = names.clean_header(list(columns))
        self.index = {at for at, name in enumerate(columns) if name in index}
        self.size = max(map(len, self.columns.values()), default=0)
        for name, column in self.columns.items():
            if len(column) != self.size:
                raise ReadError(f"{quote(name)} has {len(column)} values for {self.size} rows.")
        self._step = max(1000, _CELLS_IN_BATCH // max(1, len(columns)))
        self.is_small = self.size <= self._step
        kinds = (getattr(column, "type", pa.null()) for column in self.columns.values())
        self.categorical = {at for at, kind in enumerate(kinds) if pa.types.is_dictionary(kind)}

    @classmethod
    def of(cls, frame: Any) -> "FrameTable":
        """A pandas index comes first, unless it only numbers the rows."""
        if isinstance(frame, Mapping):
            if not (frame and all(hasattr(column, "reindex") for column in frame.values())):
                return cls({str(name): column for name, column in frame.items()})
            frame = type(next(iter(frame.values())).to_frame())(frame)  # series, by their index
        if not hasattr(frame, "iloc"):
            frame = frame.collect() if hasattr(type(frame), "collect") else frame
            table = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
            return cls(_by_name(table.column_names, table.columns))
        columns = _by_name(frame.columns, (column for _, column in frame.items()))
        index = {}
        for at, name in enumerate(frame.index.names):
            level = frame.index.get_level_values(at)
            if str(name) not in columns and (name is not None or level.dtype.kind not in "iu"):
                index[f"__index_level_{at}__" if name is None else str(name)] = level
        return cls(index | columns, index)

    @classmethod
    def joined(cls, frames: Mapping[str, Any], key: str, without: Collection[str]) -> "FrameTable":
        """One frame a group, with the columns of a long frame."""
        parts: list[pa.Table] = []
        for name, frame in frames.items():
            own = cls.of(frame)
            index = [own.names[at] for at in own.index]
            kept = {n: column for n, column in own.columns.items() if n not in (*without, *index)}
            if not own.size or (parts and kept.keys() != set(parts[0].column_names)):
                raise ReadError(
                    f"Group {quote(name)} is not a frame with rows and with the other groups' "
                    "columns. Give every group the same form."
                )
            parts.append(pa.table(kept))
        try:
            whole = pa.concat_tables(parts, promote_options="permissive")
        except pa.ArrowException as error:
            raise ReadError(f"The frames' columns differ in type: {error}.") from None
        owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        ids = pa.DictionaryArray.from_arrays(owners, list(frames))
        return cls({key: ids} | _by_name(whole.column_names, whole.columns))

    def grouped_by(self, key: str, ids: Any) -> "FrameTable":
        if key in self.columns:
            raise ReadError(f"The table has a column {quote(key)}, so leave out `group_ids`.")
        return FrameTable({key: ids} | self.columns, [self.names[at] for at in self.index])

    def batches(self, numeric: Collection[int] = ()) -> Batches:
        if self.is_small and "sample" in self.__dict__:
            yield self.sample
            return
        for start in range(0, self.size, self._step):
            end = min(start + self._step, self.size)
            yield _Slice.of(list(self.columns.values()), start, end)


@dataclass(frozen=True)
class _Slice(Batch):
    whole: Sequence[Any] = ()

    @classmethod
    def of(cls, whole: Sequence[Any], start: int, end: int) -> "_Slice":
        columns = LazyColumns(len(whole), lambda at: plain_column(whole[at][start:end]))
        return cls(columns, range(start + 1, end + 1), None, whole)

    def numbers(self, columns: Sequence[int]) -> NDArray[np.floating] | None:
        chosen = [self.whole[at] for at in columns]
        if not chosen or not all(isinstance(column, np.ndarray) for column in chosen):
            return None
        kind = np.float32 if all(column.dtype == np.float32 for column in chosen) else float
        rows = slice(self.rows[0] - 1, self.rows[-1])
        return np.array([column[rows] for column in chosen], kind).T


def _by_name(header: Sequence[Any], columns: Any) -> dict[str, Any]:
    found = dict(zip(map(str, header), columns, strict=True))
    if len(found) < len(header):
        twice = Counter(map(str, header)).most_common(1)[0][0]
        raise ReadError(f"Two columns are named {quote(twice)}. Rename or drop one.")
    return found


def _column(name: str, values: Any) -> Any:
    """An Arrow array, or NumPy's own numbers, which are not copied until a batch needs them."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if hasattr(type(values), "to_arrow"):
        return values.to_arrow()
    if isinstance(values, str) or getattr(values, "ndim", 1) != 1 or not hasattr(values, "__len__"):
        raise ReadError(f"The column {quote(name)} must be a flat list of values.")
    kind = getattr(values, "dtype", None)
    if isinstance(kind, np.dtype) and kind.kind in "fiu" and not np.ma.isMaskedArray(values):
        return np.asarray(getattr(values, "values", values), kind.newbyteorder("="))
    inner = getattr(getattr(kind, "categories", None), "dtype", kind)
    # Arrow would keep only the inner numbers of these.
    if type(inner).__name__ not in ("PeriodDtype", "IntervalDtype"):
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            pass
    return pa.array(map(_spelled, values), pa.string())


def _spelled(value: Any) -> str | None:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float):
        return None if np.isnan(value) else str(value).removesuffix(".0")
    return str(value)


def context_table(context: Any, ids: Sequence[str], state: ReadState) -> FrameTable:
    """`context` with its groups in a first column: by their column, its index, or position."""
    context = context.to_frame() if hasattr(context, "to_frame") else context
    if not (isinstance(context, Mapping) or hasattr(type(context), "columns")):
        raise ReadError("`context` must be a data frame, or a mapping from names to columns.")
    table = FrameTable.of(context)
    keys = (state.recipe.get("columns", {}).get("group"), state.options.group_column, "group")
    key = next((name for name in keys if name in table.columns), None)
    index = [name for at, name in enumerate(table.columns) if at in table.index]
    for name in () if key else index:
        if set(ids) <= set(as_text(plain_column(table.columns[name])).to_pylist()):
            key = name
    columns = {n: column for n, column in table.columns.items() if n not in (key, *index)}
    if key is None:
        if columns and table.size != len(ids):
            raise ReadError(f"The context has {table.size} values for {len(ids)} groups.")
        numbers = [*map(str, context.index)] if hasattr(context, "iloc") else []
        is_shuffled = numbers != list(ids) and set(numbers) == set(ids)
        if index or (is_shuffled and not hasattr(context.index, "step")):
            state.warn(
                "The context was matched to the groups by position, not by its index. "
                "To match by id, give it a column 'group'."
            )
    return FrameTable({"group": table.columns[key] if key else list(ids)} | columns)

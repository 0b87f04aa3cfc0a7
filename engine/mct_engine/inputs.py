"""From what a Python user holds (lists, data frames, sparse matrices) to packed groups."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, offsets_of
from mct_engine.errors import InvalidInput
from mct_engine.frames import columns_of, from_frame, from_frames, is_frame
from mct_engine.groups import Context, Groups, PointGroups, ShardedGroups, TokenGroups


def as_groups(
    data: Any,
    *,
    weights: Sequence[Any] | None = None,
    context: Any = None,
    group_column: str = "group",
    features: Sequence[str] | None = None,
) -> Groups:
    """`features` are a fitted model's: a frame's other columns are then left out."""
    groups: Groups
    if isinstance(data, PointGroups | TokenGroups):
        groups = _checked(data)
    elif isinstance(data, ShardedGroups):
        raise InvalidInput("Only `fit` takes sharded groups. Pass each shard's groups in turn.")
    elif sparse.issparse(data):
        groups = _from_counts(data)
    elif is_frame(data):
        groups = from_frame(data, group_column, features)
    elif isinstance(data, Mapping):
        if group_column in data and _are_columns(list(data.values())):
            raise InvalidInput(
                "A mapping is read as one entry a group, but this one holds a table's columns. "
                "Make a pandas or Polars frame of it."
            )
        groups = _from_list(list(data.values()), group_column, features)
        groups = replace(groups, ids=[str(name) for name in data])
    elif isinstance(data, str | bytes) or not hasattr(data, "__iter__"):
        raise InvalidInput(
            f"Cannot read groups from {type(data).__name__}. Pass a list with one array or bag of "
            "tokens a group, a long data frame, or a sparse count matrix."
        )
    else:
        groups = _from_list(list(data), group_column, features)
    if not len(groups):
        raise InvalidInput("There are no groups.")
    if weights is not None:
        groups = _weighted(groups, weights)
    if context is not None:
        groups = replace(groups, context=_context(context, groups.ids, group_column))
    return groups


def _checked(groups: Groups) -> Groups:
    """Kernels do not check bounds, so the packing is checked before any of them sees it."""
    groups = _as_arrays(groups)
    table = groups.points if isinstance(groups, PointGroups) else groups.counts
    names = groups.features if isinstance(groups, PointGroups) else groups.vocabulary
    offsets, weights = groups.offsets, getattr(groups, "weights", None)
    if (
        table.ndim != 2
        or (isinstance(groups, PointGroups) and not table.shape[1])
        or len(offsets) != len(groups.ids) + 1
        or offsets[0] != 0
        or offsets[-1] != table.shape[0]
        or (offsets[1:] < offsets[:-1]).any()
        or (names is not None and len(names) != table.shape[1])
        or (weights is not None and weights.shape != table.shape[:1])
        or any(len(column) != len(groups) for column in groups.context.values())
    ):
        raise InvalidInput("The groups' ids, offsets, names and arrays do not agree in size.")
    if isinstance(groups, PointGroups) and names is not None and len(set(names)) < len(names):
        raise InvalidInput(f"Two features are named {Counter(names).most_common(1)[0][0]!r}.")
    return groups


def _as_arrays(groups: Groups) -> Groups:
    """Each field in the type that it is declared with. Arrays that have it are not copied."""
    fields: dict[str, Any] = {"context": columns_of(groups.context)}
    for field in ("ids", "features", "vocabulary"):
        names: Any = getattr(groups, field, None)
        if names is not None and not all(isinstance(name, str) for name in islice(names, 1)):
            fields[field] = [str(name) for name in names]
    try:
        fields["offsets"] = np.asarray(groups.offsets).astype(np.int64, casting="same_kind")
        if isinstance(groups, TokenGroups):
            if not isinstance(groups.counts, sparse.csr_array):
                fields["counts"] = sparse.csr_array(groups.counts, dtype=float)
        else:
            is_float = isinstance(groups.points, np.ndarray) and groups.points.dtype.kind == "f"
            fields["points"] = np.asarray(groups.points, None if is_float else float)
            if groups.weights is not None:
                fields["weights"] = np.asarray(groups.weights, float)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"The groups' offsets and arrays must hold numbers: {error}.") from None
    return replace(groups, **fields)


def _are_columns(values: list[Any]) -> bool:
    flat = all(
        isinstance(v, Sequence | np.ndarray) and len(v) and np.isscalar(v[0]) for v in values
    )
    return flat and len(values) > 1 and len({len(v) for v in values}) == 1


def _numbered(count: int) -> list[str]:
    return [str(j) for j in range(count)]


def _from_counts(counts: Any) -> TokenGroups:
    if counts.ndim != 2:
        raise InvalidInput("A count matrix must have one row a group, and one column a token.")
    n = counts.shape[0]
    return TokenGroups(_numbered(n), np.arange(n + 1), sparse.csr_array(counts, dtype=float))


def _is_tokens(group: Any) -> bool:
    if isinstance(group, np.ndarray) and group.dtype.kind not in "UO":
        return False
    if isinstance(group, Mapping):
        return True
    if isinstance(group, str) or is_frame(group) or not hasattr(group, "__iter__"):
        return False
    filled = (item for item in group if not (isinstance(item, list | tuple) and not item))
    return any(isinstance(first, str) or _is_tokens(first) for first in islice(filled, 1))


def _plain(item: Any) -> Any:
    """An iterator as a list, and a pandas series of counts by token as a mapping."""
    if isinstance(item, Iterator):
        return list(item)
    if hasattr(item, "to_dict") and not is_frame(item) and np.asarray(item).dtype.kind in "fiu":
        return item.to_dict() if all(isinstance(name, str) for name in item.index) else item
    return item


def _from_list(items: list[Any], group_column: str, features: Sequence[str] | None) -> Groups:
    if not items:
        raise InvalidInput("There are no groups.")
    if any(is_frame(item) for item in items):
        return from_frames(items, group_column, features)
    items = [_plain(item) for item in items]
    if all(sparse.issparse(item) for item in items):
        tables = [sparse.csr_array(item.reshape(-1, item.shape[-1]), dtype=float) for item in items]
        if len({table.shape[1] for table in tables}) > 1:
            raise InvalidInput("The groups' count matrices differ in their number of columns.")
        offsets, counts = offsets_of(np.array([t.shape[0] for t in tables])), sparse.vstack(tables)
        several = bool(offsets[-1] > len(items))
        return TokenGroups(_numbered(len(items)), offsets, sparse.csr_array(counts), None, several)
    if any(_is_tokens(item) for item in items[:100]):
        return _from_tokens(items)
    arrays = [_numbers(item, j) for j, item in enumerate(items)]
    if all(array.ndim == 1 for array in arrays):
        table = np.concatenate(arrays)
        if len({len(a) for a in arrays}) == 1 and ((table >= 0) & (table == np.floor(table))).all():
            return _from_counts(table.reshape(len(arrays), -1))
        raise InvalidInput(
            "Each group is one flat list of numbers, which is read as token counts, but these are "
            "not counts of equal length. For points of one feature, give each the shape (n, 1). "
            "For a single group, pass a list of one."
        )
    for j, array in enumerate(arrays):
        if array.ndim != 2 or not array.size or array.shape[1:] != arrays[0].shape[1:]:
            raise InvalidInput(
                f"Group {j} has the shape {array.shape}. Each group must be a non-empty array of "
                "shape (points, features), all with the same features."
            )
    offsets = offsets_of(np.array([len(array) for array in arrays]))
    return PointGroups(_numbered(len(arrays)), offsets, np.concatenate(arrays))


def _numbers(item: Any, j: int) -> Floats:
    try:
        if np.iscomplexobj(item):
            raise TypeError
        return np.asarray(item, float)
    except (TypeError, ValueError):
        raise InvalidInput(
            f"Group {j} is neither an array of numbers nor a bag of tokens. Give points rows of "
            "equal length, and split raw text into a list of tokens."
        ) from None


def _from_tokens(items: list[Any]) -> TokenGroups:
    """A group is a bag (a list of tokens, or a mapping to counts), or a list of bags."""
    columns: dict[str, int] = {}
    indices, values, lengths, sizes, several = [], [], [], [], False
    for j, item in enumerate(items):
        if isinstance(item, str) or not hasattr(item, "__iter__"):
            raise InvalidInput(f"Group {j} is not a bag of tokens. Give a list of tokens.")
        item = item if isinstance(item, Mapping) else list(item)
        nested = isinstance(item, list) and bool(item) and not isinstance(item[0], str)
        several |= nested
        sizes.append(len(item) if nested else 1)
        for bag in item if nested else [item]:
            try:
                counts = bag if isinstance(bag, Mapping) else Counter(bag)
                if isinstance(bag, str) or not all(isinstance(t, str | Integral) for t in counts):
                    raise TypeError
                values += [float(count) for count in counts.values()]
            except (TypeError, ValueError):
                raise InvalidInput(
                    f"Group {j} mixes tokens or counts with other values. Give a list of strings, "
                    "a mapping from strings to counts, or a list of either."
                ) from None
            indices += [columns.setdefault(str(token), len(columns)) for token in counts]
            lengths.append(len(counts))
    entries = (np.array(values), np.array(indices, np.int64), offsets_of(np.array(lengths)))
    table = sparse.csr_array(entries, shape=(len(lengths), len(columns)))
    offsets = offsets_of(np.array(sizes))
    return TokenGroups(_numbered(len(items)), offsets, table, list(columns), several)


def _weighted(groups: Groups, weights: Sequence[Any]) -> PointGroups:
    problem = "`weights` must list one array of numbers a group, with one weight a point."
    try:
        arrays = [np.asarray(values, float).ravel() for values in weights]
    except (TypeError, ValueError):
        raise InvalidInput(problem) from None
    if not isinstance(groups, PointGroups) or [*map(len, arrays)] != [*np.diff(groups.offsets)]:
        raise InvalidInput(problem)
    return replace(groups, weights=np.concatenate(arrays))


def _context(context: Any, ids: Sequence[str], group_column: str) -> Context:
    """A frame or mapping of columns: in the groups' order, or matched by a group column."""
    columns = columns_of(context)
    columns.pop("label", None)  # Labels must never reach a fit.
    if group_column in columns:
        names = columns_of({group_column: context[group_column]}, text=[group_column])[group_column]
        del columns[group_column]
        row = {name: i for i, name in enumerate(names)}
        if len(row) < len(names):
            twice = Counter(names).most_common(1)[0][0]
            raise InvalidInput(f"The context lists {twice!r} more than once. Give one row a group.")
        if any(len(column) != len(names) for column in columns.values()):
            raise InvalidInput("The context's columns differ in length.")
        rows = np.array([row.get(name, -1) for name in ids])
        if (rows < 0).all():
            raise InvalidInput(f"No {group_column!r} of the context is one of the groups.")
        blank = {"f": np.nan, "O": None}
        return {n: np.append(c, np.array([blank[c.dtype.kind]]))[rows] for n, c in columns.items()}
    for name, column in columns.items():
        if len(column) != len(ids):
            raise InvalidInput(f"Context {name!r} has {len(column)} values for {len(ids)} groups.")
    return columns

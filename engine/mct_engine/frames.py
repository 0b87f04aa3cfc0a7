"""Long data frames, from pandas or Polars, read through the interface that they share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints, offsets_of
from mct_engine.errors import InvalidInput
from mct_engine.groups import Groups, PointGroups, TokenGroups


def is_frame(data: Any) -> bool:
    # Asked of the class, since a lazy frame would do work to answer.
    return hasattr(type(data), "columns") and hasattr(type(data), "dtypes")


def _missing(value: Any) -> bool:
    return value is None or type(value).__name__ in ("NAType", "NaTType") or value != value


def columns_of(table: Any, text: Collection[str] = ()) -> dict[str, Floats]:
    """Each column as float64 with NaN, or as text with None."""
    if not (is_frame(table) or isinstance(table, Mapping)):
        raise InvalidInput("`context` must be a data frame, or a mapping from names to columns.")
    names = table.columns if is_frame(table) else table
    return {
        str(name): _column(table[name], name in text or _is_category(table[name])) for name in names
    }


def _is_category(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "name", None) == "category"


def _column(values: Any, as_text: bool = False) -> Floats:
    array = np.asarray(values, object if isinstance(values, list | tuple) else None)
    if array.ndim != 1:
        raise InvalidInput("A column must be a flat list of values, and its name must not repeat.")
    if array.dtype.kind in "Mm":
        array = _dates_as_text(array)
    if array.dtype.kind in "fiub" and not as_text:
        return array.astype(float, copy=False)
    cells = [None if _missing(value) else value for value in array.tolist()]
    numeric = array.dtype.kind == "O" and all(isinstance(v, Real | Decimal | None) for v in cells)
    if numeric and not as_text:
        return np.array(cells, float)
    return np.array([None if value is None else str(value) for value in cells], object)


def _dates_as_text(values: Floats) -> Floats:
    """NumPy would otherwise turn them into counts of nanoseconds."""
    texts = (
        np.datetime_as_string(values, "auto") if values.dtype.kind == "M" else values.astype(str)
    )
    return np.where(np.isnat(values), np.array(None), texts.astype(object))


def _factorise(frame: Any, name: str) -> tuple[Ints, list[str]]:
    """Each row's number, and the distinct values as text, in order of first appearance."""
    values = np.asarray(frame[name])
    if values.dtype.kind in "Mm":
        values = _dates_as_text(values)
    # Only the first of each run of equal values needs a look-up.
    try:
        starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    except TypeError:  # pandas refuses to compare its missing values.
        starts = np.arange(len(values))
    numbers: dict[Any, int] = {}
    codes = np.array([numbers.setdefault(v, len(numbers)) for v in values[starts].tolist()])
    for value, number in numbers.items():
        if _missing(value):
            row = starts[codes == number][0] + 1
            raise InvalidInput(f"Row {row} has no {name!r}. Fill it in, or drop the row.")
    texts: dict[str, int] = {}  # The number 1 and the text "1" are one name.
    codes = np.array([texts.setdefault(str(value), len(texts)) for value in numbers])[codes]
    return np.repeat(codes, np.diff(np.append(starts, len(values)))), list(texts)


def _numeric(frame: Any, name: Any) -> Floats:
    values = _column(frame[name])
    if values.dtype.kind != "f":
        raise InvalidInput(f"Column {name!r} is not numeric. Drop it, or pass it as `context`.")
    return values


def from_frame(frame: Any, group_column: str, features: Sequence[str] | None = None) -> Groups:
    """Points (features, optional `weight`) or tokens (`token`, optional `count`, `observation`)."""
    names = _names(frame)
    if group_column not in names:
        raise InvalidInput(
            f"The frame has no column {group_column!r}. Name its group column with "
            f"`group_column`: it has {', '.join(map(repr, names[:20]))}."
        )
    if not len(frame):
        raise InvalidInput("The frame has no rows.")
    owners, ids = _factorise(frame, group_column)
    return _from_rows(frame, names, owners, ids, group_column, features)


def from_frames(frames: list[Any], group_column: str, features: Sequence[str] | None) -> Groups:
    """One frame a group, with the columns of a long frame."""
    names = _names(frames[0]) if is_frame(frames[0]) else []
    for j, frame in enumerate(frames):
        if not (is_frame(frame) and set(_names(frame)) == set(names) and len(frame)):
            raise InvalidInput(
                f"Group {j} is not a frame with rows and with the other groups' columns. "
                "Give every group the same form."
            )
    table = {name: np.concatenate([np.asarray(frame[name]) for frame in frames]) for name in names}
    owners = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])
    ids = [str(j) for j in range(len(frames))]
    return _from_rows(table, names, owners, ids, group_column, features)


def _names(frame: Any) -> list[Any]:
    if not hasattr(frame, "__len__"):
        raise InvalidInput("The frame is lazy. Call its `collect` first.")
    names = list(frame.columns)
    if len(set(map(str, names))) < len(names):
        twice = Counter(map(str, names)).most_common(1)[0][0]
        raise InvalidInput(f"Two columns are named {twice!r}. Rename or drop one.")
    return names


def _from_rows(
    frame: Any,
    names: list[Any],
    owners: Ints,
    ids: list[str],
    group_column: str,
    features: Sequence[str] | None,
) -> Groups:
    if "token" in names:
        return _tokens(frame, names, owners, ids)
    # A label scores a fit, and must never be one of its features.
    chosen = [name for name in names if name not in (group_column, "weight", "label")]
    if features is not None and any(str(name) in features for name in chosen):
        chosen = [name for name in chosen if str(name) in features]
    if not chosen:
        raise InvalidInput("The frame has neither numeric features nor a `token` column.")
    order = np.argsort(owners, kind="stable") if (np.diff(owners) < 0).any() else slice(None)
    points = np.empty((len(owners), len(chosen)))
    # A few columns at a time, in runs of rows that stay in the cache while they are interleaved.
    for first in range(0, len(chosen), 16):
        columns = [_numeric(frame, name)[order] for name in chosen[first : first + 16]]
        for start in range(0, len(points), 4096):
            for f, column in enumerate(columns, first):
                points[start : start + 4096, f] = column[start : start + 4096]
    weights = _numeric(frame, "weight")[order] if "weight" in names else None
    return PointGroups(
        ids, offsets_of(np.bincount(owners)), points, list(map(str, chosen)), weights
    )


def _tokens(frame: Any, names: list[Any], owners: Ints, ids: list[str]) -> TokenGroups:
    tokens, vocabulary = _factorise(frame, "token")
    counts = _numeric(frame, "count") if "count" in names else np.ones(len(tokens))
    if (bad := ~(counts >= 0)).any():
        raise InvalidInput(f"Row {bad.argmax() + 1}: {counts[bad][0]} is not a count of 0 or more.")
    rows, offsets, several = owners, np.arange(len(ids) + 1), "observation" in names
    if several:
        observations, distinct = _factorise(frame, "observation")
        pairs, rows = np.unique(owners * len(distinct) + observations, return_inverse=True)
        offsets = offsets_of(np.bincount(pairs // len(distinct)))
    table = sparse.csr_array((counts, (rows, tokens)), shape=(offsets[-1], len(vocabulary)))
    return TokenGroups(ids, offsets, table, vocabulary, several)

"""Groups that the caller packed. Kernels do not check bounds, so the packing is checked here."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mct_engine.errors import InvalidInput
from mct_engine.groups import Category, Groups, PointGroups, TokenGroups


def checked(groups: Groups) -> Groups:
    if not len(groups.ids):
        raise InvalidInput("There are no groups.")
    groups = _as_arrays(groups)
    by_group = [groups.ids, *groups.context.values(), groups.batches]
    if isinstance(groups, TokenGroups):
        table, names, by_row = groups.counts, groups.vocabulary, []
    else:
        table, names = groups.points, groups.features
        by_row = [groups.weights, groups.rows, *(c.codes for c in groups.categories.values())]
    offsets = groups.offsets
    if (
        table.ndim != 2
        or any(values is not None and len(values) != len(groups) for values in by_group)
        or any(values is not None and values.shape != table.shape[:1] for values in by_row)
        or offsets[0] != 0
        or offsets[-1] != table.shape[0]
        or (offsets[1:] < offsets[:-1]).any()
        or (names is not None and len(names) != table.shape[1])
    ):
        raise InvalidInput("The groups' ids, offsets, names and arrays do not agree in size.")
    if isinstance(groups, PointGroups):
        if not (table.shape[1] or groups.categories):
            raise InvalidInput("The points have neither features nor categories.")
        if names is not None and len(set(names)) < len(names):
            raise InvalidInput(f"Two features are named {Counter(names).most_common(1)[0][0]!r}.")
        for name, column in groups.categories.items():
            if column.codes.min(initial=0) < -1 or column.codes.max(initial=-1) >= len(
                column.levels
            ):
                raise InvalidInput(f"The category {name!r} has a code that is none of its levels.")
    return groups


def _as_arrays(groups: Groups) -> Groups:
    """Each field in the type that it is declared with. Arrays that have it are not copied."""
    fields: dict[str, Any] = {"context": {str(n): _context(c) for n, c in groups.context.items()}}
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
            points = groups.points
            is_float = isinstance(points, np.ndarray) and points.dtype.kind == "f"
            points = np.asanyarray(points, None if is_float else float)
            fields["points"] = np.asarray(np.ma.filled(points, np.nan))
            for field, kind in (("weights", float), ("rows", np.uint32)):
                if getattr(groups, field) is not None:
                    fields[field] = np.asarray(getattr(groups, field), kind)
            fields["categories"] = {
                name: Category(np.asarray(column.codes, np.int32), column.levels)
                for name, column in groups.categories.items()
            }
    except (TypeError, ValueError, AttributeError) as error:
        raise InvalidInput(f"The groups' offsets and arrays must hold numbers: {error}.") from None
    return replace(groups, **fields)


def _context(values: Any) -> NDArray[Any]:
    """Floats with NaN, or text with None."""
    column = np.atleast_1d(np.asarray(values, None if hasattr(values, "dtype") else object))
    if column.dtype.kind in "fiub":
        return column.astype(float, copy=False)
    cells = [None if str(v) in ("nan", "<NA>") and not isinstance(v, str) else v for v in column]
    if all(isinstance(cell, int | float | np.number | None) for cell in cells):
        return np.array(cells, float)
    return np.array([None if cell is None else str(cell) for cell in cells], object)


def weighted(groups: Groups, weights: Sequence[Any]) -> PointGroups:
    problem = "`weights` must list one array of numbers a group, with one weight a point."
    try:
        arrays = [np.asarray(values, float).ravel() for values in weights]
    except (TypeError, ValueError):
        raise InvalidInput(problem) from None
    if not isinstance(groups, PointGroups) or [*map(len, arrays)] != [*np.diff(groups.offsets)]:
        raise InvalidInput(problem)
    return replace(groups, weights=np.concatenate(arrays))

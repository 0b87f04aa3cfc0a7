"""Rows of numbers, packed group by group."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mct_app.readers import names
from mct_app.readers.errors import ReadError, listing, quote
from mct_app.readers.numerals import Floats
from mct_app.readers.roles import Roles
from mct_app.readers.rows import DROP_REMEDY, RowReader, Rows
from mct_app.readers.state import ReadState
from mct_engine.groups import PointGroups

POISSON_REMEDY = "The Poisson family needs whole numbers from zero up; else use family gaussian."


def read_points(
    reader: RowReader, roles: Roles, state: ReadState
) -> tuple[PointGroups, NDArray[np.int64]]:
    """The groups, and the reader's code for each."""
    features = list(roles.features)
    points = np.empty((0, len(features)))
    code_parts, weight_parts = [], []
    for rows in reader:
        start = len(points)
        # Growing in place moves pages and copies nothing, so the data is never held twice.
        points.resize((start + len(rows.kept), len(features)), refcheck=False)
        points[start:] = rows.numbers[: len(features)].T
        code_parts.append(rows.groups)
        if "weight" in roles.single:
            weight_parts.append(rows.numbers[-1].copy())
        if state.not_counts is None:
            state.not_counts = _first_not_count(rows, roles)
    codes = np.concatenate(code_parts)
    code_parts.clear()
    weights = np.concatenate(weight_parts) if weight_parts else None
    sizes = np.bincount(codes, minlength=len(reader.groups))
    present = reader.present(sizes)
    if len(present) > 1 and (codes[1:] < codes[:-1]).any():
        # NumPy sorts 16-bit keys by radix, several times faster.
        order = np.argsort(codes.astype(np.uint16) if len(sizes) < 2**16 else codes, kind="stable")
        _reorder(points, order)
        weights = None if weights is None else weights[order]
    offsets = np.zeros(len(present) + 1, np.int64)
    sizes[present].cumsum(out=offsets[1:])
    ids = [reader.groups.names[code] for code in present.tolist()]
    if sizes[present[-1]] == 1 and is_total(ids[-1], points[-1], points[:-1], state):
        ids, offsets, points, present = ids[:-1], offsets[:-1], points[:-1], present[:-1]
        weights = None if weights is None else weights[:-1]
    groups = PointGroups(ids, offsets, points, features, weights)
    if weights is not None:
        weighed = np.maximum.reduceat(weights, offsets[:-1]) > 0
        if not weighed.all():
            refuse_empty(ids, weighed, "only weights of zero", state)
            return groups.take(np.flatnonzero(weighed)), present[weighed]
    return groups, present


def _reorder(points: Floats, order: NDArray[np.int64]) -> None:
    """Sort the rows in place, half of the columns at a time to bound the memory."""
    half = (points.shape[1] + 1) // 2
    for columns in (slice(0, half), slice(half, None)):
        points[:, columns] = points[order, columns]


def first_not_count(numbers: Floats) -> tuple[int, int] | None:
    """The row and column of the first value that is negative or has a fraction."""
    wrong = (numbers < 0) | (numbers != np.rint(numbers))
    row, column = divmod(int(wrong.argmax()), numbers.shape[1])
    return (row, column) if wrong[row, column] else None


def _first_not_count(rows: Rows, roles: Roles) -> str | None:
    found = first_not_count(rows.numbers[: len(roles.features)].T)
    if found is None:
        return None
    row, column = found
    place = rows.batch.place(int(rows.kept[row]), list(roles.features)[column])
    return f"{place}: {rows.numbers[column, row]:.15g} is not a count. {POISSON_REMEDY}"


def is_total(name: str, last: Floats, others: Floats, state: ReadState) -> bool:
    """Whether the last group is the row of sums that a spreadsheet ends with."""
    if names.fold(name) not in names.TOTALS or others.shape[0] < 2:
        return False
    with np.errstate(all="ignore"):
        if not np.allclose(others.sum(axis=0), last, rtol=1e-3, atol=0.01 * np.abs(last).min()):
            state.warn(f"The last row, {quote(name)}, is a group. If it is a total, remove it.")
            return False
    state.warn(f"Left out the last row, {quote(name)}: it is the sum of the others.")
    return True


def refuse_empty(ids: Sequence[str], filled: NDArray[np.bool_], has: str, state: ReadState) -> None:
    """Refuse the groups that are not `filled`, or warn of them if they may be dropped."""
    empty = [ids[at] for at in np.flatnonzero(~filled)]
    if not state.options.drop_invalid_rows or not filled.any():
        raise ReadError(
            f"Group {quote(empty[0])} is empty: it has {has}. Fill or remove it, {DROP_REMEDY}.",
            option="drop_invalid_rows",
        )
    state.warn(f"Left out the groups that have {has}: {listing(empty)}.")


def warn_of_flat_features(groups: PointGroups, state: ReadState) -> None:
    points, starts, features = groups.points, groups.offsets[:-1], groups.features or ()
    if len(points) < 2:
        return
    constant, per_group = [], []
    # A feature that differs between the ends of some group is neither, and most are such.
    for at in np.flatnonzero((points[starts] == points[groups.offsets[1:] - 1]).all(axis=0)):
        low, high = (f.reduceat(points[:, at], starts) for f in (np.minimum, np.maximum))
        if low.min() == high.max():
            constant.append(features[at])
        elif len(points) >= 3 * len(starts) and (low == high).all():
            per_group.append(features[at])
    if constant:
        state.warn(f"Constant in every row, so of no use in clustering: {listing(constant, 30)}.")
    if per_group and len(per_group) + len(constant) < len(features):
        state.warn(
            f"Used as features, though they never vary within a group: {listing(per_group)}. "
            "Name a label in `label_column`, and a group's traits in `context_columns`."
        )

"""Rows of numbers, packed group by group."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mct_engine.groups import PointGroups
from mct_engine.read.columns import names
from mct_engine.read.columns.numerals import Floats
from mct_engine.read.columns.roles import Roles
from mct_engine.read.errors import ReadError, listing, quote
from mct_engine.read.pack.codebook import Codes
from mct_engine.read.pack.rows import DROP_REMEDY, RowReader, Rows
from mct_engine.read.state import ReadState

_POISSON_REMEDY = "The Poisson family needs whole numbers from zero up; else use family gaussian."
_CACHED_ROWS = 2**15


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
        # Sorting each batch while it is in the cache makes the final sort read in long runs.
        order = _sorting(rows.groups)
        numbers = rows.numbers if order is None else rows.numbers.take(order, axis=1)
        points[start:] = numbers[: len(features)].T
        code_parts.append(rows.groups if order is None else rows.groups[order])
        if "weight" in roles.single:
            weight_parts.append(numbers[-1].copy())
        if state.not_counts is None:
            state.not_counts = _first_not_count(rows, roles)
    codes = np.concatenate(code_parts)
    code_parts.clear()
    weights = np.concatenate(weight_parts) if weight_parts else None
    sizes = np.bincount(codes, minlength=len(reader.groups))
    present = reader.present(sizes)
    if len(present) > 1 and (order := _sorting(codes)) is not None:
        del codes
        _reorder(points, order)
        weights = None if weights is None else weights[order]
    offsets = np.zeros(len(present) + 1, np.int64)
    sizes[present].cumsum(out=offsets[1:])
    ids = [reader.groups.names[code] for code in present.tolist()]
    may_be_total = reader.table.has_summaries and sizes[present[-1]] == 1
    if may_be_total and is_total(ids[-1], points[-1], points[:-1], state):
        ids, offsets, points, present = ids[:-1], offsets[:-1], points[:-1], present[:-1]
        weights = None if weights is None else weights[:-1]
    groups = PointGroups(ids, offsets, points, features, weights)
    if weights is not None:
        weighed = np.maximum.reduceat(weights, offsets[:-1]) > 0
        if not weighed.all():
            refuse_empty(ids, weighed, "only weights of zero", state)
            return groups.take(np.flatnonzero(weighed)), present[weighed]
    return groups, present


def _sorting(codes: Codes) -> NDArray[np.int64] | None:
    """The order that brings each group's rows together, or None if they are already."""
    if not (codes[1:] < codes[:-1]).any():
        return None
    # NumPy sorts 16-bit keys by radix, several times faster.
    return np.argsort(codes.astype(np.uint16) if codes.max() < 2**16 else codes, kind="stable")


def _reorder(points: Floats, order: NDArray[np.int64]) -> None:
    """Sort the rows in place, a third of the columns at a time to bound the memory."""
    step = -(-points.shape[1] // 3)
    spare = np.empty(len(points) * step)
    for start in range(0, points.shape[1], step):
        columns = points[:, start : start + step]
        row = f"V{8 * columns.shape[1]}"  # one item a row copies faster
        whole, unsorted = columns.view(row)[:, 0], spare[: columns.size].view(row)
        unsorted[:] = whole
        for first in range(0, len(points), _CACHED_ROWS):
            rows = slice(first, first + _CACHED_ROWS)
            whole[rows] = unsorted.take(order[rows])


def _first_not_count(rows: Rows, roles: Roles) -> str | None:
    numbers = rows.numbers[: len(roles.features)]
    # Measurements give themselves away in the first rows.
    for part in (numbers[:, :64], numbers):
        if (wrong := (part < 0) | (part > np.floor(part))).any():
            break
    else:
        return None
    row, column = divmod(int(wrong.T.argmax()), len(wrong))
    place = rows.batch.place(int(rows.kept[row]), list(roles.features)[column])
    return f"{place}: {rows.numbers[column, row]:.15g} is not a count. {_POISSON_REMEDY}"


def is_total(name: str, last: Floats, others: Floats, state: ReadState) -> bool:
    """Whether the last group is the row of sums or of means that a spreadsheet ends with."""
    is_mean = names.fold(name) in names.MEANS
    if not (is_mean or names.fold(name) in names.TOTALS) or others.shape[0] < 2:
        return False
    what = "mean" if is_mean else "sum"
    with np.errstate(all="ignore"):
        expected = others.sum(axis=0) / (others.shape[0] if is_mean else 1)
        if not np.allclose(expected, last, rtol=1e-3, atol=0.01 * np.abs(last).min()):
            state.warn(f"The last row, {quote(name)}, is a group. If it is a {what}, remove it.")
            return False
    state.warn(f"Left out the last row, {quote(name)}: it is the {what} of the others.")
    return True


def refuse_empty(ids: Sequence[str], filled: NDArray[np.bool_], has: str, state: ReadState) -> None:
    """Refuse the groups that are not `filled`, or warn of them if they may be dropped."""
    empty = [ids[at] for at in np.flatnonzero(~filled).tolist()]
    if not state.options.drop_invalid_rows or not filled.any():
        raise ReadError(
            f"Group {quote(empty[0])} is empty: it has {has}. Fill or remove it, {DROP_REMEDY}.",
            option="drop_invalid_rows",
        )
    state.warn(f"Left out the groups that have {has}: {listing(empty)}.")

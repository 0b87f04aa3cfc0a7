"""Rows of numbers and categories, packed group by group."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mct_engine.groups import PointGroups
from mct_engine.read.columns.numerals import Floats
from mct_engine.read.columns.roles import Roles
from mct_engine.read.errors import ReadError, listing, quote
from mct_engine.read.pack.categories import CategoryColumn
from mct_engine.read.pack.codebook import Codes
from mct_engine.read.pack.rows import DROP_REMEDY, RowReader, Rows
from mct_engine.read.state import ReadState

_POISSON_REMEDY = "The Poisson family needs whole numbers from zero up; else use family gaussian."
_CACHED_ROWS = 2**15
_EVERY = slice(None)


def read_points(
    reader: RowReader, roles: Roles, state: ReadState
) -> tuple[PointGroups, NDArray[np.int64]]:
    """The groups, and the reader's code for each."""
    features = list(roles.features)
    columns = [CategoryColumn(name, roles, state) for name in roles.categories]
    points: Floats = np.empty((0, len(features)))
    parts: dict[str, list[NDArray[Any]]] = {"codes": [], "rows": [], "weights": []}
    end = 0
    for rows in reader:
        start, end = end, end + len(rows.kept)
        if not start:
            # A count of rows may lie, and a row of vectors may be very long.
            room = reader.size if reader.size * len(features) < 2**31 else 0
            points = np.empty((max(end, room), len(features)), rows.numbers.dtype)
        if end > len(points):
            # Growing in place moves pages and copies nothing, so the data is never held twice.
            points.resize((end, len(features)), refcheck=False)
        # Sorting scattered rows while they are in the cache makes the final sort read in long runs.
        is_scattered = np.count_nonzero(rows.groups[1:] < rows.groups[:-1]) > max(
            1000, len(rows.kept) / 4
        )
        order: Any = _sorting(rows.groups) if is_scattered and not reader.marked else _EVERY
        numbers = rows.numbers if order is _EVERY else rows.numbers.take(order, axis=1)
        points[start:end] = numbers[: len(features)].T
        kept = rows.kept[order]
        parts["codes"].append(rows.groups[order])
        parts["rows"].append(rows.batch.row_numbers()[kept])
        if "weight" in roles.single:
            parts["weights"].append(numbers[-1].astype(float))
        for column in columns:
            column.add(rows.batch.columns[column.at], kept)
        if state.not_counts is None and features:
            state.not_counts = _first_not_count(rows, features)
    points, codes = points[:end], joined(parts["codes"])
    summaries = reader.summaries(points, codes)
    codes[summaries] = len(reader.groups)  # sorted to the end, and cut off
    order = _sorting(codes)
    if order is _EVERY:
        sizes = np.diff(codes.searchsorted(np.arange(len(reader.groups) + 1, dtype=codes.dtype)))
    else:
        sizes = np.bincount(codes, minlength=len(reader.groups))[: len(reader.groups)]
    present = reader.present(sizes)
    offsets = np.concatenate([[0], sizes[present].cumsum()])
    del codes
    if order is _EVERY:
        order = slice(offsets[-1])
    else:
        _reorder(points, order)
        order = order[: offsets[-1]]
    points = points[: offsets[-1]]
    if len(summaries) and state.not_counts and not ((points < 0) | (points % 1 > 0)).any():
        state.not_counts = None
    found = {column.name: column.finish(order, offsets) for column in columns}
    groups = PointGroups(
        [reader.groups.names[code] for code in present.tolist()],
        offsets,
        points,
        features,
        joined(parts["weights"])[order] if parts["weights"] else None,
        categories={name: column for name, column in found.items() if column is not None},
        rows=joined(parts["rows"])[order],
    )
    if groups.weights is not None:
        weighed = np.maximum.reduceat(groups.weights, offsets[:-1]) > 0
        if not weighed.all():
            refuse_empty(groups.ids, weighed, "only weights of zero", state)
            groups, present = groups.take(np.flatnonzero(weighed)), present[weighed]
    groups = _with_blanks_counted(groups, roles, state, reader.has_blanks)
    roles.report(state)
    return groups, present


def _with_blanks_counted(
    groups: PointGroups, roles: Roles, state: ReadState, any_number: bool
) -> PointGroups:
    """Count each column's blanks, and leave out a feature that has nothing else."""
    if not (any_number or groups.categories):
        return groups
    size, features = len(groups.points), list(roles.features)
    counts, is_filled = (
        np.zeros(len(features), np.int64),
        np.full(size, not any_number and bool(features)),
    )
    step = _CACHED_ROWS // (len(features) // 32 + 1)
    for start in range(0, size if any_number else 0, step):
        blank = np.isnan(groups.points[start : start + step])
        counts += blank.sum(axis=0)
        is_filled[start : start + step] = ~blank.all(axis=1)
    if not state.fitted and (counts == size).any():
        for name in np.array(features, object)[counts == size]:
            roles.leave_out(roles.features[name], "no values", name)
        kept, features = counts < size, list(roles.features)
        groups, counts = (
            replace(groups, points=groups.points[:, kept], features=features),
            counts[kept],
        )
    blanks = {name: count for name, count in zip(features, counts.tolist(), strict=True) if count}
    state.recipe["had_blanks"] = list(blanks)
    for name, count in blanks.items():
        column = (
            roles.names[roles.features[name]] if roles.features[name] in roles.vectors else name
        )
        state.blanks[column] = max(count, state.blanks.get(column, 0))
    for name, category in groups.categories.items():
        is_filled |= category.codes >= 0
        if count := int((category.codes < 0).sum()):
            state.blanks[name] = count
    if (
        state.blanks
        and not (has_value := np.maximum.reduceat(is_filled, groups.offsets[:-1])).all()
    ):
        empty = listing(groups.ids[at] for at in np.flatnonzero(~has_value).tolist())
        state.warn(
            f"These groups have only blanks, so nothing tells their cluster: {empty}. "
            "`drop_invalid_rows` leaves out rows with blanks."
        )
    return groups


def joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """The parts as one array. The list is emptied, to free their memory."""
    whole = np.concatenate(parts)
    parts.clear()
    return whole


def _sorting(codes: Codes) -> Any:
    """The order that brings each group's rows together: a slice, if they are already."""
    if not (codes[1:] < codes[:-1]).any():
        return _EVERY
    # NumPy sorts 16-bit keys by radix, several times faster.
    return np.argsort(codes.astype(np.uint16) if codes.max() < 2**16 else codes, kind="stable")


def _reorder(points: Floats, order: NDArray[np.int64]) -> None:
    """Sort the rows in place, a third of the columns at a time to bound the memory."""
    step = max(1, -(-points.shape[1] // 3))
    spare = np.empty(len(points) * step, points.dtype)
    for start in range(0, points.shape[1], step):
        columns = points[:, start : start + step]
        row = f"V{points.itemsize * columns.shape[1]}"  # one item a row copies faster
        whole, unsorted = columns.view(row)[:, 0], spare[: columns.size].view(row)
        unsorted[:] = whole
        for first in range(0, len(points), _CACHED_ROWS):
            rows = slice(first, first + _CACHED_ROWS)
            whole[rows] = unsorted.take(order[rows])


def _first_not_count(rows: Rows, features: list[str]) -> str | None:
    numbers = rows.numbers[: len(features)]
    for part in (numbers[:, :64], numbers):  # measurements give themselves away at once
        if (wrong := (part < 0) | (part > np.floor(part))).any():
            row, column = divmod(int(wrong.T.argmax()), len(wrong))
            place = rows.batch.place(int(rows.kept[row]), features[column])
            return f"{place}: {numbers[column, row]:.15g} is not a count. {_POISSON_REMEDY}"
    return None


def refuse_empty(ids: Sequence[str], filled: NDArray[np.bool_], has: str, state: ReadState) -> None:
    """Refuse the groups that are not `filled`, or warn of them if they may be dropped."""
    empty = [ids[at] for at in np.flatnonzero(~filled).tolist()]
    if not state.options.drop_invalid_rows or not filled.any():
        raise ReadError(
            f"Group {quote(empty[0])} is empty: it has {has}. Fill or remove it, {DROP_REMEDY}.",
            option="drop_invalid_rows",
        )
    state.warn(f"Left out the groups that have {has}: {listing(empty)}.")

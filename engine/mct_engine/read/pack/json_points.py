"""The points and weights of JSON groups, as a table whose roles are known."""

import json
import sys
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, chain
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mct_engine.groups import PointGroups
from mct_engine.read.columns.names import Header, clean_header, fold
from mct_engine.read.columns.numerals import Floats, blanks_of
from mct_engine.read.columns.profiles import Profile
from mct_engine.read.columns.role_finder import take_by_content
from mct_engine.read.columns.roles import Roles
from mct_engine.read.errors import ReadError, check_columns, lacks_features, quote
from mct_engine.read.files.json_table import common_keys
from mct_engine.read.files.json_text import Repeating, Spelled, as_name
from mct_engine.read.pack.codebook import Codebook
from mct_engine.read.pack.points import read_points, refuse_empty
from mct_engine.read.pack.rows import RowReader
from mct_engine.read.state import ReadState
from mct_engine.read.table import NESTED, Batch, Batches, LazyColumns, Table

_NUMBER_TYPES = {int, float, Spelled}


def is_number(value: Any) -> bool:
    return type(value) in _NUMBER_TYPES and abs(value) <= sys.float_info.max


@dataclass(frozen=True)
class _Points(Batch):
    ids: Sequence[str] = ()
    sizes: Sequence[int] = ()
    plain: Floats | None = None  # The columns after the ids, if all hold numbers.

    def numbers(self, columns: Sequence[int]) -> Floats | None:
        return None if self.plain is None else self.plain.take([at - 1 for at in columns], 1)

    def runs(self, column: int) -> tuple[Sequence[str], Sequence[int]] | None:
        return None if column else (self.ids, self.sizes)

    def place(self, at: int, column: str | None = None) -> str:
        starts = [0, *accumulate(self.sizes)]
        group = bisect_right(starts, at) - 1
        place = f"Group {quote(self.ids[group])}, point {at - starts[group] + 1}"
        return place if column is None else f"{place}, feature {quote(column)}"

    def within(self, group: str) -> str:
        return ""


class _PointsTable(Table):
    stores_numbers = is_small = True
    has_summaries = False

    def __init__(self, names: list[str], points: _Points) -> None:
        self.names, self.sample, self.size = names, points, len(points)

    def batches(self, numeric: Collection[int] = ()) -> Batches:
        yield self.sample


def read_json_points(
    ids: list[str], entries: list[Any], declared: Any, state: ReadState
) -> tuple[PointGroups, NDArray[np.int64]]:
    """The groups, and the position of each among the entries."""
    given = _feature_names(declared, entries, state)
    width = len(given) if given else _first_width(entries)
    check_columns(width, state.limits)
    features = _chosen(given, width, state)
    is_weighted = any(entry.get("weights") is not None for entry in entries)
    rows: list[list[Any]] = []
    weights: list[Any] = []
    sizes = []
    for name, entry in zip(ids, entries, strict=True):
        if entry.get("features", declared) != declared:
            raise ReadError(f"Group {quote(name)} has its own 'features'. Use the same for all.")
        sizes.append(len(own := _rows(entry["points"], name, given, width)))
        rows += own
        weights += _weights(entry.get("weights"), name, len(own)) if is_weighted else ()
    if not all(sizes):
        refuse_empty(ids, np.array(sizes) > 0, "no points", state)
    cells, places = list(chain.from_iterable(rows)), list(features.values())
    plain = _plain_numbers(cells)
    plain = None if plain is None else plain.reshape(-1, width).take(places, 1)

    def column(at: int) -> pa.Array:
        if at == 0:
            return pa.array(ids, pa.string()).take(np.arange(len(ids)).repeat(sizes))
        if at > len(places):
            return _column(weights)
        own = places[at - 1]
        return _column(cells[own::width]) if plain is None else pa.array(plain[:, at - 1])

    columns = LazyColumns(1 + len(places) + is_weighted, column)
    roles = Roles(["id", *features])
    roles.take(0, "group")
    _take_measures(roles, columns, state)
    if is_weighted:
        roles.take(len(roles.names), "weight", "weights")
        roles.names = [*roles.names, "weights"]
    state.read_as["columns"] = {"id": "group"} | dict.fromkeys(given or (), "ignored")
    points = _Points(columns, range(1, len(rows) + 1), None, ids, sizes, None if weights else plain)
    reader = RowReader(_PointsTable(roles.names, points), roles, state, Codebook(trim=False))
    groups, codes = read_points(reader, roles, state)
    return groups, np.flatnonzero(sizes)[codes]


def _take_measures(roles: Roles, columns: Sequence[pa.Array], state: ReadState) -> None:
    """Every chosen value of a point is a feature, a vector or a category, whatever its name."""
    fitted, options, header = state.fitted, state.options, Header(roles.names[1:])
    asked = [] if fitted else header.split(options.category_columns)
    codes = {header.require(name, "category_columns") + 1 for name in asked}
    for at, name in enumerate(roles.names[1:], 1):
        if not (fitted and (fitted.features or fitted.categories)):
            take_by_content(roles, at, Profile(name, columns[at], blanks_of(state)), at in codes)
            roles.guessed |= set() if at in codes or options.columns else {at}
        elif name in fitted.vectors:
            roles.take_vector(at, fitted.vectors[name])
        else:
            roles.take(at, "category" if name in fitted.categories else "feature")
            roles.units |= {at: fitted.units[name]} if name in fitted.units else {}


def _first_point(entries: list[Any]) -> Any:
    lists = (entry["points"] for entry in entries if isinstance(entry["points"], list))
    return next(chain.from_iterable(lists), None)


def _first_width(entries: list[Any]) -> int:
    point = _first_point(entries)
    return max(1, len(point)) if isinstance(point, list) else 1


def _feature_names(declared: Any, entries: list[Any], state: ReadState) -> list[str] | None:
    lists = (entry["points"] for entry in entries if isinstance(entry["points"], list))
    objects = [
        point
        for points in lists
        if dict in map(type, points)
        for point in points
        if isinstance(point, dict)
    ]
    if declared is None:
        return (
            common_keys(objects, state) or None if isinstance(_first_point(entries), dict) else None
        )
    found = [as_name(name) or "" for name in declared] if isinstance(declared, list) else []
    if not found or not all(found) or len(set(clean_header(found))) < len(found):
        raise ReadError(f"'features' is {quote(declared)}. Give a list of distinct names.")
    if len(objects) * len(found) > 32 * sum(map(len, objects)) + 2**14:
        raise ReadError("The points have hardly any of the 'features'. Give each point its values.")
    return found


def _chosen(given: list[str] | None, width: int, state: ReadState) -> dict[str, int]:
    """The features to keep, each with its position in a point."""
    fitted, options = state.fitted, state.options
    if fitted and (fitted.features or fitted.categories):
        numbers = fitted.features or []
        whole = [name for name in fitted.vectors if name in (given or ())]
        parts = tuple(f"{name}[" for name in whole)
        wanted = [*whole, *(n for n in numbers if not n.startswith(parts)), *fitted.categories]
        found = dict.fromkeys(wanted) if given is None else _find(given, wanted)
        if (given is None or not fitted.named) and None in found.values():
            order = fitted.order or wanted
            if order := next((names for names in (order, numbers) if len(names) == width), []):
                return {name: at for at, name in enumerate(order)}
            raise ReadError(
                f"The points have {width} values, but the fit has the {len(wanted)} "
                f"features {quote(', '.join(wanted))}. Give those, or add 'features'."
            )
        chosen = {name: at for name, at in found.items() if at is not None}
        optional = {*fitted.had_blanks, *fitted.categories} if chosen else set()
        if missing := [name for name in wanted if name not in chosen and name not in optional]:
            raise lacks_features(missing, given or [])
        return chosen
    state.recipe["named"] = given is not None
    header = Header(clean_header(given) if given else [f"x{at + 1}" for at in range(width)])
    listed = header.split(options.columns)
    listed += header.split(options.category_columns) if listed else []
    kept = [header.require(name, "columns") for name in listed]
    if not kept:
        ignored = set(map(header.find, header.split(options.ignore_columns)))
        labels = [name for name in header.names if fold(name) == "label"]
        if labels:
            state.warn(f"Left out the feature {quote(labels[0])}: labels must not steer a fit.")
        kept = [at for at, n in enumerate(header.names) if at not in ignored and n not in labels]
    if not kept:
        raise ReadError("No feature is left. List the features to use in `columns`.")
    return {header.names[at]: at for at in kept}


def _find(given: list[str], wanted: list[str]) -> dict[str, Any]:
    header = Header(given)
    exact = set(given) & set(wanted)
    found = {name: header.find(name) for name in wanted}
    # `X` must not stand in for `x` when it is a feature of its own.
    return {
        name: None if at is not None and name not in exact and given[at] in exact else at
        for name, at in found.items()
    }


def _rows(points: Any, group: str, features: list[str] | None, width: int) -> list[list[Any]]:
    if not isinstance(points, list):
        raise ReadError(f"Group {quote(group)}: 'points' must be a list such as [[1, 2], [3, 4]].")
    if set(map(type, points)) <= {list} and set(map(len, points)) <= {width}:
        return points
    rows = []
    for number, point in enumerate(points, 1):
        if isinstance(point, dict) and features and not isinstance(point, Repeating):
            point = [point.get(name) for name in features]
        row = point if isinstance(point, list) else [point]
        if len(row) != width:
            raise ReadError(
                f"Group {quote(group)}, point {number} has {len(row)} value{'s' * (len(row) != 1)}"
                f" where {width} are expected. Give every point one value for each feature."
            )
        rows.append(row)
    return rows


def _plain_numbers(cells: list[Any]) -> Floats | None:
    if set(map(type, cells)) <= _NUMBER_TYPES:  # NumPy alone would take `true` and "1"
        with suppress(OverflowError):
            numbers = np.fromiter(cells, np.float64, len(cells))
            return None if np.isinf(numbers).any() else numbers
    return None


def _column(cells: list[Any]) -> pa.Array:
    """Any cells but plain numbers and vectors become text."""
    if (numbers := _plain_numbers(cells)) is not None:
        return pa.array(numbers)
    kinds = Counter(map(type, cells))
    if kinds.keys() <= {list, type(None)}:
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(cells, pa.list_(pa.float64()))
    # Among numbers, "1" keeps its quotes, and so is none.
    is_numbers = 2 * sum(kinds[kind] for kind in _NUMBER_TYPES) >= len(cells) - kinds[type(None)]
    return pa.array([_spelled(cell, is_numbers) for cell in cells], pa.string())


def _spelled(cell: Any, is_numbers: bool) -> str | None:
    if cell is None or (isinstance(cell, str) and not (is_numbers and cell[-1:].isdigit())):
        return cell
    return NESTED if isinstance(cell, list | dict) else getattr(cell, "text", json.dumps(cell))


def _weights(given: Any, group: str, size: int) -> list[Any]:
    if given is not None and (not isinstance(given, list) or len(given) != size):
        raise ReadError(
            f"Group {quote(group)} has {size} points, so 'weights' must list {size} numbers."
        )
    return given or [1] * size

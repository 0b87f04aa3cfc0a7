"""The points and weights of JSON groups."""

import sys
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mct_engine.groups import PointGroups
from mct_engine.read.columns.names import Header, clean_header, fold
from mct_engine.read.columns.numerals import Floats
from mct_engine.read.errors import ReadError, check_columns, lacks_features, quote
from mct_engine.read.files.json_text import Repeating, Spelled, as_name
from mct_engine.read.pack.points import POISSON_REMEDY, first_not_count, refuse_empty
from mct_engine.read.pack.rows import DROP_REMEDY
from mct_engine.read.state import ReadState

_NUMBER_TYPES = {int, float, Spelled}


def is_number(value: Any) -> bool:
    return type(value) in _NUMBER_TYPES and abs(value) <= sys.float_info.max


def read_json_points(
    ids: list[str], entries: list[Any], declared: Any, state: ReadState
) -> tuple[PointGroups, NDArray[np.int64]]:
    """The groups, and the position of each among the entries."""
    given = _feature_names(declared, entries)
    width = len(given) if given else _first_width(entries)
    check_columns(width, state.limits)
    features = _chosen(given, width, state)
    columns = list(features.values())
    is_weighted = any(entry.get("weights") is not None for entry in entries)
    blocks, weights, filled, dropped = [], [], [], 0
    for name, entry in zip(ids, entries, strict=True):
        if entry.get("features", declared) != declared:
            raise ReadError(f"Group {quote(name)} has its own 'features'. Use the same for all.")
        rows = _rows(entry["points"], name, given, width)
        block = _floats(list(chain.from_iterable(rows))).reshape(len(rows), width)
        if columns != list(range(width)):
            block = block[:, columns]
        weight = _weights(entry.get("weights"), name, len(rows)) if is_weighted else None
        if not np.isfinite(block).all() or (weight is not None and not (weight >= 0).all()):
            valid = np.isfinite(block).all(axis=1) & (True if weight is None else weight >= 0)
            if not state.options.drop_invalid_rows:
                at = int(valid.argmin())
                raise _invalid(name, at, rows[at], features, entry.get("weights"))
            dropped += int((~valid).sum())
            block, weight = block[valid], None if weight is None else weight[valid]
        filled.append(len(block) > 0 and (weight is None or bool(weight.any())))
        if filled[-1]:
            blocks.append(block)
            weights.append(weight)
            if state.not_counts is None and (found := first_not_count(block)):
                state.not_counts = (
                    f"Group {quote(name)}, point {found[0] + 1}, feature "
                    f"{quote(list(features)[found[1]])}: {block[found]:.15g} is not a count. "
                    f"{POISSON_REMEDY}"
                )
    if dropped:
        state.warn(f"Dropped {dropped} invalid point{'s' * (dropped > 1)}.")
    if not all(filled):
        has = "no points with any weight" if is_weighted else "no points"
        refuse_empty(ids, np.array(filled), has, state)
    kept = [at for at, is_filled in enumerate(filled) if is_filled]
    groups = PointGroups(
        [ids[at] for at in kept],
        np.array([0, *map(len, blocks)], np.int64).cumsum(),
        np.concatenate(blocks),
        list(features),
        np.concatenate(weights) if is_weighted else None,  # type: ignore[arg-type]
    )
    roles = dict.fromkeys(given or (), "ignored") | dict.fromkeys(features, "feature")
    state.read_as["columns"] = {"id": "group", **roles} | (
        {"weights": "weight"} if is_weighted else {}
    )
    return groups, np.array(kept)


def _first_point(entries: list[Any]) -> Any:
    lists = (entry["points"] for entry in entries if isinstance(entry["points"], list))
    return next(chain.from_iterable(lists), None)


def _first_width(entries: list[Any]) -> int:
    point = _first_point(entries)
    return max(1, len(point)) if isinstance(point, list) else 1


def _feature_names(declared: Any, entries: list[Any]) -> list[str] | None:
    if declared is None:
        point = _first_point(entries)
        return list(point) if isinstance(point, dict) and point else None
    found = [as_name(name) or "" for name in declared] if isinstance(declared, list) else []
    if not found or not all(found) or len(set(clean_header(found))) < len(found):
        raise ReadError(f"'features' is {quote(declared)}. Give a list of distinct names.")
    return found


def _chosen(given: list[str] | None, width: int, state: ReadState) -> dict[str, int]:
    """The features to keep, each with its position in a point."""
    fitted, options = state.fitted, state.options
    if fitted and fitted.features:
        found = dict.fromkeys(fitted.features) if given is None else _find(given, fitted.features)
        if (given is None or not fitted.named) and None in found.values():
            if width == len(fitted.features):
                return {name: at for at, name in enumerate(fitted.features)}
            raise ReadError(
                f"The points have {width} values, but the fit has the {len(fitted.features)} "
                f"features {quote(', '.join(fitted.features))}. Give those, or add 'features'."
            )
        if missing := [name for name, at in found.items() if at is None]:
            raise lacks_features(missing, given or [])
        return {name: at for name, at in found.items() if at is not None}
    state.recipe["named"] = given is not None
    header = Header(clean_header(given) if given else [f"x{at + 1}" for at in range(width)])
    chosen = [header.require(name, "columns") for name in header.split(options.columns)]
    if not chosen:
        ignored = set(map(header.find, header.split(options.ignore_columns)))
        labels = [name for name in header.names if fold(name) == "label"]
        if labels:
            state.warn(f"Left out the feature {quote(labels[0])}: labels must not steer a fit.")
        chosen = [at for at, n in enumerate(header.names) if at not in ignored and n not in labels]
    if not chosen:
        raise ReadError("No feature is left. List the features to use in `columns`.")
    return {header.names[at]: at for at in chosen}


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


def _floats(values: list[Any]) -> Floats:
    """NaN stands for whatever is no finite number: NumPy alone would take `true` and "1"."""
    if set(map(type, values)) <= _NUMBER_TYPES:
        try:
            return np.fromiter(values, np.float64, len(values))
        except OverflowError:
            pass
    return np.array([value if is_number(value) else np.nan for value in values], np.float64)


def _weights(given: Any, group: str, size: int) -> Floats:
    if given is None:
        return np.ones(size)
    if not isinstance(given, list) or len(given) != size:
        raise ReadError(
            f"Group {quote(group)} has {size} points, so 'weights' must list {size} numbers."
        )
    weights = _floats(given)
    return np.where(np.isinf(weights), np.nan, weights)


def _invalid(
    group: str, at: int, row: list[Any], features: dict[str, int], weights: Any
) -> ReadError:
    def shown(value: Any) -> str:
        if isinstance(value, str):
            return f"the string {quote(value)}"
        return "null" if value is None else getattr(value, "text", quote(value))[:80]

    wrong = [name for name, column in features.items() if not is_number(row[column])]
    if wrong:
        fault = (
            f", feature {quote(wrong[0])}: {shown(row[features[wrong[0]]])} is not a finite number"
        )
    else:
        fault = f": the weight {shown(weights[at])} is negative or not a finite number"
    return ReadError(
        f"Group {quote(group)}, point {at + 1}{fault}. Correct it, {DROP_REMEDY}.",
        option="drop_invalid_rows",
    )

"""A fit's parameters: their checks, and what each preset fills in for the data's shape."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from mct_engine.errors import InvalidInput
from mct_engine.families import GAUSSIANS

MAX_FULL_FEATURES = 40  # Full covariance costs d² a component; past this the default is diagonal.
MAX_AUTO_CLUSTERS = 100
_LOCAL_VALUES = 1 << 25  # Automatic K keeps local moments under this, or under the data's size.
_FAMILIES = {"points": ("gaussian", "poisson"), "tokens": ("categorical",)}


@dataclass(frozen=True)
class Shape:
    kind: str
    n_groups: int
    n_rows: int  # Points, or stored token counts.
    width: int  # Features, or distinct tokens.
    trials: float | None = None  # Tokens in an observation, on average, where there are several.


@dataclass(frozen=True)
class Plan:
    """What a fit would do: its resolved parameters, and a rough estimate of its peak memory."""

    params: dict[str, Any]
    memory_bytes: int


def check(given: Mapping[str, Any]) -> None:
    """Refuses values that are wrong for any data."""
    for name, choices in (
        ("preset", ("default", "paper")),
        ("family", (None, "gaussian", "poisson", "categorical")),
        ("covariance", (None, *GAUSSIANS)),
    ):
        if given[name] not in choices:
            listed = ", ".join(repr(choice) for choice in choices if choice)
            raise InvalidInput(f"`{name}` is {given[name]!r}. Use one of {listed}.")
    for name in ("n_clusters", "n_local", "n_global", "max_iter", "n_init", "n_threads"):
        value = given[name]
        automatic = name in ("n_clusters", "n_local", "n_global")
        if value is None or (automatic and isinstance(value, str) and value == "auto"):
            continue
        values = value if name == "n_local" and np.ndim(value) == 1 and len(value) else [value]
        if not all(_is(one, Integral) and one >= 1 for one in values):
            other = ', or "auto"' if automatic else ""
            raise InvalidInput(f"`{name}` is {value!r}. Use a whole number from 1 up{other}.")
    for name in ("lambda_global", "lambda_assign", "timeout_seconds"):
        _check_number(name, given[name], 1e-12, math.inf if name == "timeout_seconds" else 1e12)
    for name in ("lambda_local", "zeta", "tol", "context_weight"):
        _check_number(name, given[name], 0, 1e12)
    if not (_is(given["seed"], Integral) and given["seed"] >= 0):
        raise InvalidInput(f"The seed is {given['seed']!r}. Use a whole number from 0 up.")


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _check_number(name: str, value: Any, low: float, high: float) -> None:
    if value is not None and not (_is(value, Real) and low <= value <= high):
        raise InvalidInput(f"`{name}` is {value!r}. Use a number from {low:g} to {high:g}.")


def plan(given: Mapping[str, Any], shape: Shape) -> Plan:
    check(given)
    _check_against_data(given, shape)
    chosen = {
        name: np.asarray(value).tolist()
        for name, value in given.items()
        if value is not None and not (isinstance(value, str) and value == "auto")
    }
    params = {**_preset(chosen, shape), **chosen}
    params.pop("n_threads", None)
    return Plan(params, _memory(params, shape))


def _check_against_data(given: Mapping[str, Any], shape: Shape) -> None:
    if given["family"] not in (None, *_FAMILIES[shape.kind]):
        fitting = " or ".join(_FAMILIES[shape.kind])
        raise InvalidInput(f"`family` {given['family']} does not fit {shape.kind}. Use {fitting}.")
    family = given["family"] or _FAMILIES[shape.kind][0]
    if given["covariance"] and family != "gaussian":
        raise InvalidInput(f"`covariance` has no meaning for the {family} family. Leave it out.")
    if _is(given["n_clusters"], Integral) and given["n_clusters"] > shape.n_groups:
        raise InvalidInput(
            f"`n_clusters` is {given['n_clusters']}, but the data set has {shape.n_groups} "
            f'groups. Ask for at most {shape.n_groups}, or for "auto".'
        )
    if np.ndim(given["n_local"]) and len(given["n_local"]) != shape.n_groups:
        raise InvalidInput(
            f"`n_local` lists {len(given['n_local'])} values for {shape.n_groups} groups. "
            "Give one for each group, or one number for all."
        )


def _preset(chosen: Mapping[str, Any], shape: Shape) -> dict[str, Any]:
    family = chosen.get("family", _FAMILIES[shape.kind][0])
    params: dict[str, Any] = {
        "n_clusters": "auto",
        "family": family,
        "covariance": None,
        "max_iter": 100,
        # Costs add up over the features.
        "tol": max(shape.width, 2) / 2e4 if shape.kind == "points" else 1e-4,
        "n_init": 8,
        "context_weight": 1.0,
        "timeout_seconds": None,
    }
    if chosen["preset"] == "paper":
        params |= {"zeta": 1.0, "lambda_assign": 0.01, "n_init": 4}
        if shape.kind == "tokens":
            return params | {"n_local": 2, "n_global": 4, "lambda_local": 1.0, "lambda_global": 1.6}
        params |= {"n_local": 5, "n_global": 5, "lambda_local": 1.3, "lambda_global": 10.0}
        return params | {"covariance": "isotropic" if family == "gaussian" else None}

    coupled = chosen.get("zeta", 0) > 0
    params |= {"zeta": 0.0, "lambda_assign": 1.0, "lambda_global": 1.0}
    if shape.kind == "tokens":
        several = shape.trials is not None
        sizes = {"n_local": 6, "n_global": 6} if several else {"n_local": 1, "n_global": 1}
        return params | sizes | {"lambda_local": 1.0 if several or coupled else 0.0}
    if family == "gaussian":
        params["covariance"] = "full" if shape.width <= MAX_FULL_FEATURES else "diagonal"
    n_local, n_global = _point_sizes(params | dict(chosen), shape)
    return params | {"n_local": n_local, "n_global": n_global, "lambda_local": float(coupled)}


def _point_sizes(params: Mapping[str, Any], shape: Shape) -> tuple[int, int]:
    """The default's K, and its largest L."""
    # Large groups get finer parts, which keep a rare subpopulation apart from the rest. Where
    # groups are few, finer parts cost little, and the accidents of k-means would weigh more.
    size = shape.n_rows / shape.n_groups
    n_local = int(np.clip(max(size / 50, min(size / 10, 2000 / shape.n_groups)), 16, 48))
    # With few groups or many features, components fit the quirks of a cluster's own members.
    n_clusters = 2 if params["n_clusters"] == "auto" else params["n_clusters"]
    n_global = 8 if params["family"] == "poisson" else 4 if shape.n_groups >= 16 * n_clusters else 3
    if shape.width > MAX_FULL_FEATURES:
        n_local, n_global = 4, 1
    if params["zeta"] > 0:
        n_local = 4
    values = max(_LOCAL_VALUES, shape.n_rows * shape.width // 2)
    affordable = values // (shape.n_groups * _moments(params, shape))
    return int(np.clip(affordable, 2, n_local)), n_global


def _moments(params: Mapping[str, Any], shape: Shape) -> int:
    d = shape.width
    extra = {None: 0, "isotropic": 1, "diagonal": d, "full": d * (d + 1) // 2}
    return d + extra[params["covariance"]]


def _memory(params: Mapping[str, Any], shape: Shape) -> int:
    n_clusters = params["n_clusters"]
    if n_clusters == "auto":
        n_clusters = min(MAX_AUTO_CLUSTERS, shape.n_groups)
    n_global, moments = n_clusters * params["n_global"], _moments(params, shape)
    widest = max(params["n_local"]) if np.ndim(params["n_local"]) else params["n_local"]
    n_local = min(shape.n_groups * widest, shape.n_rows)
    copies = 6 if params["zeta"] > 0 else 2
    if shape.kind == "tokens":
        data = shape.n_rows * (8 + 3 * copies * min(widest, shape.n_rows))
    else:
        data = 2 * shape.n_rows * (shape.width + 2) + copies * n_local * moments
    clusters = 24 * n_global * moments + 4 * n_global * min(n_local, 32_768)
    return int(8 * (data + clusters + 4 * shape.n_groups * n_clusters)) + (300 << 20)

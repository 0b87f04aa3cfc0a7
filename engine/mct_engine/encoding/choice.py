"""Choosing the encoder for a data set, from sums over its parts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mct_engine.arrays import Ints
from mct_engine.encoding.point_rows import weighted_rows
from mct_engine.encoding.points import PointEncoder, kurtoses, moment_sums, point_encoder
from mct_engine.encoding.tails import Tails
from mct_engine.encoding.tokens import TokenEncoder, token_encoder, token_totals
from mct_engine.encoding.warp import HEAVY_KURTOSIS, choose_warp, histograms, no_warp
from mct_engine.parameters import MAX_FULL_FEATURES, Shape
from mct_engine.parts import Part, Survey
from mct_engine.workers.base import Blocks, Workers

Encoder = PointEncoder | TokenEncoder


def _on_groups(function: Callable[..., Any], part: Part, *arguments: Any) -> Any:
    return function(part.groups, *arguments)


def choose_encoder(
    workers: Workers, parts: Blocks, seen: Survey, resolve: Callable[[Shape], dict[str, Any]]
) -> tuple[Encoder, dict[str, Any], list[str]]:
    """The encoder, the parameters as `resolve` fills them in for this shape, and any warnings."""
    if seen.kind == "tokens":
        totals = workers.sum(partial(_on_groups, token_totals), parts)
        trials = totals.total() / seen.n_observations if seen.layout[1] else None
        params = resolve(Shape("tokens", len(seen.ids), seen.n_rows, len(totals), trials))
        return token_encoder(totals, params["preset"], trials), params, []
    _, features, named = seen.layout
    params = resolve(Shape("points", len(seen.ids), seen.n_rows, len(features)))
    counts = params["family"] == "poisson"
    tails = workers.sum(partial(_on_groups, Tails.of), parts, seen.n_rows, counts)
    sums = workers.sum(partial(_on_groups, moment_sums), parts, tails)
    encoder, warnings = point_encoder(features, named, params, tails, sums)
    warpable = params["preset"] == "default" and params["covariance"] in ("full", "diagonal")
    heavy = np.flatnonzero(kurtoses(sums) > HEAVY_KURTOSIS)
    if warpable and len(heavy) and len(features) <= MAX_FULL_FEATURES:
        warp = no_warp(len(features))
        warp[:, heavy] = choose_warp(workers.sum(_histograms, parts, encoder, heavy))
        encoder = replace(encoder, warp=warp)
        if names := ", ".join(repr(features[f]) for f in np.flatnonzero(warp[1])):
            warnings.append(
                f"Heavy tails were fitted on a logarithmic scale, for {names}. Their means and "
                "covariances are reported in your units, where the components are skewed."
            )
    return encoder, params, warnings


def _histograms(part: Part, encoder: PointEncoder, features: Ints) -> Ints:
    return histograms(encoder.transform(weighted_rows(part.groups)[0])[:, features])  # type: ignore[arg-type]

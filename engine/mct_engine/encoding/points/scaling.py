"""Choosing the features' units from sums over the parts: fences, centres, scales and warps."""

from dataclasses import replace
from itertools import compress

import numpy as np

from mct_engine.arrays import TINY, Floats, Ints, Mask, owners_of, segment_sums, sizes_of
from mct_engine.compiled import kernel
from mct_engine.encoding.base import listed
from mct_engine.encoding.points.checks import frozen, weighted_rows
from mct_engine.encoding.points.numbers import Counts, Measurements, Numbers, standardise
from mct_engine.encoding.points.steps import Distinct
from mct_engine.encoding.points.tails import Tails
from mct_engine.encoding.points.warp import HEAVY_KURTOSIS, choose_warp, histograms, no_warp
from mct_engine.groups import PointGroups
from mct_engine.parameters import MAX_FULL_FEATURES, Parameters, Shape
from mct_engine.parts import Passes

_HEAVY = 100.0  # The largest mean weight with which a group counts toward the features' scale.


def fit_numbers(
    passes: Passes, features: list[str], params: Parameters, shape: Shape, distinct: Distinct
) -> tuple[Numbers, Mask, list[str]]:
    """The units, which features have blanks, and any warnings."""
    tails = passes.sum(Tails.of, shape.n_rows)
    sums = passes.sum(_powers, tails)
    sums[0, sums[0] == 0] = 1.0
    numbers, warnings = _scaled(features, params, tails, sums, shape)
    warpable = params.preset == "default" and params.covariance in ("full", "diagonal")
    heavy = np.flatnonzero(_kurtoses(sums) > HEAVY_KURTOSIS)
    if warpable and len(heavy) and len(features) <= MAX_FULL_FEATURES:
        warp = no_warp(len(features))
        warp[:, heavy] = choose_warp(passes.sum(_histograms, numbers, heavy))
        numbers = replace(numbers, warp=warp)
        if names := ", ".join(repr(features[f]) for f in np.flatnonzero(warp[1])):
            warnings.append(
                f"Heavy tails were fitted on a logarithmic scale, for {names}. Their means and "
                "covariances are reported in your units, where the components are skewed."
            )
    if params.preset == "default":
        # A warp is steepest at the median.
        units = numbers.scale * np.where(numbers.warp[1], numbers.warp[1] * numbers.warp[3], 1)
        steps = np.minimum(distinct.steps(tails.n_values), numbers.high - numbers.low)
        numbers = replace(numbers, steps=steps / units)
    if lacking := list(
        compress(features, (tails.n_groups > 0) & (tails.n_groups < passes.n_groups))
    ):
        warnings.append(
            f"Some groups have no value at all in {listed(lacking)}. They are taken to be like the "
            "groups that they resemble in the other columns."
        )
    return numbers, tails.blanks > 0, warnings


def _histograms(groups: PointGroups, numbers: Numbers, features: Ints) -> Ints:
    return histograms(numbers.transform(weighted_rows(groups)[0])[:, features])


def _powers(groups: PointGroups, tails: Tails) -> Floats:
    """Σ w zᵖ for p from 0 to 4 and each feature, where z runs from 0 to 1 over the bulk."""
    points, weights, offsets = weighted_rows(groups)
    if groups.weights is not None:  # One group's huge weights must not set everyone's scale.
        mean = segment_sums(weights, offsets) / sizes_of(offsets)
        owners = owners_of(offsets)
        weights = weights / mean[owners] * np.clip(mean, 1, _HEAVY)[owners]
    low, high = tails.bulk()
    unit = np.where(high > low, high - low, 1.0)
    return _moment_sums(standardise(frozen(points), *tails.fences(), low, unit), weights)


def _scaled(
    features: list[str], params: Parameters, tails: Tails, sums: Floats, shape: Shape
) -> tuple[Numbers, list[str]]:
    low, high = tails.bulk()
    mean = sums[1] / sums[0]
    spread = np.sqrt(np.maximum(sums[2] / sums[0] - mean**2, 0.0))
    # Rounding removes the trace that the rows' order leaves in the sums. A binary fraction also
    # keeps the centre exact beside a large offset.
    mean, spread = np.round(mean * 2**16) / 2**16, np.maximum(np.round(spread, 6), 1e-6)
    constant = high == low
    scale = spread * (high - low)
    if params.preset == "paper" and not (flat := tails.flat()).all():
        # One unit for all features. A stray value in a flat one must not set it.
        shared = np.hypot.reduce(np.where(flat, 0.0, scale)) / np.sqrt(len(scale))
        scale = np.where(flat, np.maximum(shared, high - low), shared)
    scale = np.where(scale > 0, np.maximum(scale, TINY), 1.0)
    fences, extremes = tails.fences(), tails.extremes()
    wild = (extremes[0] < fences[0]) | (extremes[1] > fences[1])
    warnings = [
        f"Feature {features[f]!r} is {'constant' if tails.n_values[f] else 'always blank'}, "
        "so it plays no part."
        for f in np.flatnonzero(constant)
    ] + [
        f"Feature {features[f]!r} has a few values far outside the rest. They count as lying "
        f"between {fences[0][f]:.6g} and {fences[1][f]:.6g}."
        for f in np.flatnonzero(wild)
    ]
    if len(warnings) > 10:
        warnings[10:] = [f"{len(warnings) - 10} more features are constant or have far values."]
    centre = low + mean * (high - low)
    form = None if params.family == "poisson" else (features and params.covariance) or "full"
    settings = (form, ridge_for(params, len(features), shape), _shrinkage(form, sums))
    arrays = (*fences, centre, scale, no_warp(len(features)), np.zeros(len(features)))
    return (Measurements if form else Counts)(*settings, *arrays), warnings


def _kurtoses(sums: Floats) -> Floats:
    """Each feature's, from `_powers`: 3 for a normal, 0 for a constant."""
    m1, m2, m3, m4 = sums[1:] / sums[0]
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return np.round(fourth / np.maximum(m2 - m1**2, 1e-12) ** 2, 1)


def _shrinkage(covariance: str | None, sums: Floats) -> float:
    """The prior's pseudo-points."""
    if covariance is None:
        return 1.0
    d = sums.shape[1]
    # Among many features, spiky ones have such noisy variances that those would decide the fit.
    spikiness = float(_kurtoses(sums).mean()) / 5 if d > MAX_FULL_FEATURES else 1.0
    return 2.0 * max(d, 1) * max(1.0, round(spikiness, 1))


def ridge_for(params: Parameters, n_features: int, shape: Shape) -> float:
    """What is added to each count, or to each point's variance in standardised units."""
    if params.family == "poisson":
        return 0.01
    if params.preset == "paper":
        return float(np.clip(0.003 * n_features, 0.005, 0.1))
    # Points lie further apart in more dimensions, so more blur is needed to join them up.
    # Large groups fill the space by themselves, and blur would only hide their finer differences.
    # Categories hold components together too, and leave less for the blur to do.
    blur = min(0.0125 * n_features, 0.3) * min(1.0, 500 / (shape.n_rows / shape.n_groups))
    return max(0.025, 0.3 * blur if shape.n_categories else blur)


@kernel
def _moment_sums(points: Floats, weights: Floats) -> Floats:
    sums = np.zeros((5, points.shape[1]))
    for i in range(len(points)):
        for f in range(points.shape[1]):
            blank = np.isnan(points[i, f])
            term, value = (0.0, 0.0) if blank else (weights[i], float(points[i, f]))
            for power in range(5):
                sums[power, f] += term
                term *= value
    return sums

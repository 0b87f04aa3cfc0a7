"""Wide points in a few directions, where full covariances are affordable.

Groups are free supervision: the directions that matter are those in which groups differ more than
their own rows do. To them are added the features whose spread differs between groups, and the
rows' own principal components, which carry the groups' shapes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mct_engine.arrays import Floats, offsets_of, sizes_of
from mct_engine.encoding.points.records import Records
from mct_engine.groups import Packed
from mct_engine.parameters import PROJECTED_FEATURES
from mct_engine.stored import Stored, require
from mct_engine.vectors import leading_axes

SAMPLE_GROUPS, SAMPLE_VALUES = 1000, 1 << 22
_WITHIN_RANK = 64

_SPHERE = 0.5  # The share of the covariance within groups that is shrunk toward a sphere.
_BETWEEN_AXES, _SPREAD_AXES, _SHAPE_AXES = 16, 6, 6  # At most, at most, and where there is room.


@dataclass(frozen=True)
class Projection:
    """z = x · axes; and back, x = z · loadings + noise of the `residual` variances."""

    axes: Floats  # (d, r)
    loadings: Floats  # (r, d)
    residual: Floats  # (d,)

    @staticmethod
    def fit(sample: Records, halves: Records) -> Projection:
        random, rows = np.random.default_rng(0), sample.cells
        d = rows.shape[1]
        first, second, log_variances = (halves.cells[at::3] for at in range(3))
        sizes, means = halves.weights[::3], (first + second) / 2
        if np.median(sizes) < 2:  # Single points say nothing of how a group's own rows differ.
            axes, spreads = leading_axes(rows.T, _BETWEEN_AXES, random)
            axes = axes[:, spreads >= 1e-3 * spreads[0]]
            scale = float((rows @ axes).std()) + 1e-9
            residual = (rows - rows @ axes @ axes.T).var(axis=0)
            return Projection(axes / scale, axes.T * scale, residual)
        deviations = rows - means[sample.owners]
        principal, spreads = leading_axes(deviations.T, _WITHIN_RANK, random)
        # Whitening by a covariance of low rank plus a sphere.
        level = float(np.mean(deviations**2)) + 1e-9
        variances = (1 - _SPHERE) * spreads**2 / len(rows) + level
        squeeze = np.sqrt(level / variances) - 1

        def whiten(vectors: Floats) -> Floats:
            return vectors + (vectors @ principal * squeeze) @ principal.T

        # Half the difference between a group's halves is the noise in its mean.
        trust = np.sqrt(np.minimum(sizes / np.median(sizes), 1))[:, None]
        centred = trust * (means - np.average(means, axis=0, weights=trust[:, 0] ** 2))
        between, strengths = leading_axes(whiten(centred).T, _BETWEEN_AXES, random)
        by_chance = leading_axes(whiten(trust * (first - second) / 2).T, 1, random)[1][0]
        between = whiten(between[:, strengths > 1.15 * by_chance].T).T

        chosen = _uneven_features(log_variances, sizes)
        single = np.zeros((d, len(chosen)))
        single[chosen, np.arange(len(chosen))] = 1
        axes = np.hstack([between, single, principal])
        count = min(
            max(between.shape[1] + len(chosen) + _SHAPE_AXES, _BETWEEN_AXES), PROJECTED_FEATURES
        )
        axes = _uncorrelated(axes[:, :count], rows)
        return Projection(axes, *_way_back(axes, means * np.sqrt(sizes)[:, None], deviations))

    def apply(self, points: Floats) -> Floats:
        """Rounding from double precision hides how the product was blocked."""
        return (points.astype(float) @ self.axes).astype(np.float32)

    def undo(self, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        """Each feature's means and variances, from those in the projection."""
        explained = [
            ((matrix @ self.loadings) * self.loadings).sum(axis=0) for matrix in covariances
        ]
        return means @ self.loadings, np.array(explained) + self.residual

    def save(self) -> Packed:
        arrays = {"axes": self.axes, "loadings": self.loadings, "residual": self.residual}
        return {"rank": len(self.loadings)}, arrays

    @staticmethod
    def load(stored: Stored, d: int) -> Projection:
        rank = stored.fields["rank"]
        require(type(rank) is int and 0 < rank <= d, "the projection's rank is off")
        matrices = stored.array("axes", d, rank), stored.array("loadings", rank, d)
        return Projection(*matrices, stored.array("residual", d, least=0))


def halves(records: Records) -> Records:
    """Three rows a group, weighted by its size: the mean of each half, and its log variances."""
    weights, sizes = records.relative_weights.astype(np.float32), sizes_of(records.offsets)
    is_even = np.empty(len(weights), bool)
    is_even[records.order] = (np.arange(len(weights)) - records.offsets[records.owners]) % 2 == 0
    adder, even = records.adder(weights), records.adder(weights * is_even)
    mass = even @ np.ones((len(weights), 1))
    total, first = adder @ records.cells, even @ records.cells
    means = total / sizes[:, None]
    gap = (first / mass - means) * np.sqrt(mass / np.maximum(sizes[:, None] - mass, 1e-3))
    variances = adder @ records.cells**2 / sizes[:, None] - means**2
    rows = np.stack([means + gap, means - gap, np.log(np.maximum(variances, 0) + 0.05)], axis=1)
    cells = rows.reshape(3 * len(sizes), -1).astype(np.float32)
    return Records(cells, np.repeat(sizes, 3).astype(float), offsets_of(np.full(len(sizes), 3)))


def _uneven_features(log_variances: Floats, sizes: Floats) -> Floats:
    """Those whose spread differs between groups far more than the typical feature's does."""
    centred = log_variances - np.average(log_variances, axis=0, weights=sizes)
    unevenness = sizes @ centred**2
    best = np.argsort(-unevenness, kind="stable")[:_SPREAD_AXES]
    chance = 2 + 8 / len(sizes) ** 0.5
    return best[unevenness[best] > chance * np.median(unevenness)]


def _way_back(axes: Floats, means: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """The loadings and the residual variances. Group means come weighted by their precision, so
    that the regression does not shrink the differences between clusters."""
    both = np.vstack([means / len(means) ** 0.5, deviations / len(deviations) ** 0.5], dtype="f")
    projected = both @ axes.astype(np.float32)
    loadings = np.linalg.pinv(projected, rcond=1e-5) @ both
    within = projected[len(means) :].astype(float)
    explained = ((within.T @ within @ loadings) * loadings).sum(axis=0)
    residual = (deviations**2).mean(axis=0) - explained
    return loadings.astype(float), np.maximum(residual, 0)


def _uncorrelated(axes: Floats, rows: Floats) -> Floats:
    """The same span, with unit variance in every direction that has any."""
    projected = (rows @ axes.astype(np.float32)).astype(float)
    scales = np.sqrt((projected**2).mean(axis=0)) + 1e-9
    projected /= scales
    values, turns = np.linalg.eigh(projected.T @ projected / len(rows))
    kept = values >= min(0.01, values[-1])
    return (axes / scales) @ (turns[:, kept] / np.sqrt(np.maximum(values[kept], 0.01)))

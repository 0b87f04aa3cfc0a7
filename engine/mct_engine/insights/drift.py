"""The columns in which a cluster's new members differ from what it was."""

from __future__ import annotations

import numpy as np
import scipy

from mct_engine.arrays import Floats
from mct_engine.encoding.base import MOST_DISTINCTIVE, Entry, Summary, largest
from mct_engine.model.fitted import Model
from mct_engine.solver.block import Block

_FOLDS = 30
_LEAST_SHIFT = 0.2  # Standard deviations: conventionally a small effect.
_LEAST_RATIO = 0.5  # Of spreads, as its log2.
_CHANCE = 0.05  # Of calling a cluster drifted that has not.


def drift(model: Model, cluster: int, earlier_size: int, members: Block) -> list[Entry]:
    """Shaped as `distinctive`. Each column gets a t-test, on folds of whole groups."""
    n, d = min(len(members), _FOLDS), len(model.encoder.features or ())
    if n < 3:
        return []
    summary = model.encoder.summary(_moments(model, cluster, earlier_size, members, n))
    changes, width = _changes(summary, d), len(summary.names)
    now, with_prior, folds = changes[0], changes[1], changes[2:]
    errors = np.maximum(folds.std(axis=0, ddof=1) / np.sqrt(n), members.sizes.sum() ** -0.5)
    errors *= np.sqrt(1 + len(members) / earlier_size)  # The earlier cluster had its own.
    by_chance = scipy.special.stdtrit(n - 1, 1 - _CHANCE / 2 / len(now)) * errors
    least = np.repeat([_LEAST_SHIFT, _LEAST_RATIO], [width, d])
    real = (np.abs(now) > np.maximum(by_chance, least)) & (np.sign(now) * with_prior > least / 2)
    # A mean says more than a spread, and the paper's clusters are narrower than their members.
    real[width:] &= ~real[:d] & (not model.objective.published)

    def trait(i: int) -> Entry:
        name, value = summary.names[i % width], summary.values[i % width]
        if i % width < d:
            return {"name": name, "score": float(now[i]), "aspect": "mean" if i < d else "spread"}
        return {"name": name, "score": float(now[i])} | ({} if value is None else {"value": value})

    return [trait(i) for i in largest(np.abs(now) * real, MOST_DISTINCTIVE).tolist() if real[i]]


def _moments(model: Model, cluster: int, earlier_size: int, members: Block, n: int) -> Floats:
    """Of the earlier cluster; the members; they as its prior would shrink them; and n folds."""
    clusters, owners = model.clusters, members.owners
    folds = np.argsort(np.argsort(members.keys * 977.0 % 1.0)) % n
    sizes = np.minimum(members.sizes, 10 * np.median(members.sizes))
    plan = (folds[owners] == np.arange(n)[:, None]) * sizes[owners] * members.mixtures.weights
    masses = plan.sum(axis=1)
    by_fold = members.mixtures.moments.rows.weighted_sums(plan / masses[:, None])
    now = masses @ by_fold / masses.sum()
    mass = np.array([earlier_size * sizes.mean() / clusters.weights.shape[1]])
    shrunk = model.encoder.family.estimate(mass * now[None], mass, clusters.components)
    return np.vstack([clusters.weights[cluster] @ clusters.moments[cluster], now, shrunk, by_fold])


def _changes(summary: Summary, n_features: int) -> Floats:
    """From the first row to each other: shifts in standard deviations, then ratios of spreads."""
    means, variances = summary.means, np.maximum(summary.variances, 1e-300)
    unit = np.sqrt(variances[:2].mean(axis=0)) + 1e-12 * np.abs(means[0])
    logs = np.log2(variances[:, :n_features]) / 2
    return np.hstack([(means[1:] - means[0]) / unit, logs[1:] - logs[0]])

"""Several descriptions of each group of points. Each kind of view finds different clusters."""

import numpy as np
from numpy.random import Generator

from mct_engine.arrays import Floats
from mct_engine.encoding.base import VIEW_RANK, View
from mct_engine.families import PointFamily
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.vectors import kmeans, principal_components, squared_distances


def point_views(mixtures: LocalMixtures, family: PointFamily, random: Generator) -> list[View]:
    average, positions = mixtures.averager(), family.locate(mixtures.moments.rows)
    moments = (average @ mixtures.moments.rows.values).astype(float)
    centres = average @ positions
    spreads = np.sqrt(np.maximum(average @ positions**2 - centres**2, 0))
    summary = np.hstack([centres, spreads, np.sqrt(np.maximum(family.variances(moments), 0))])

    if positions.shape[1] > 2 * VIEW_RANK:
        positions = positions @ random.normal(size=(positions.shape[1], 2 * VIEW_RANK)).astype("f")
    pairs = positions[random.integers(len(positions), size=(2, 1000))]
    width = max(float(np.median(np.linalg.norm(pairs[0] - pairs[1], axis=1))) / 2, 1e-3)
    phases = positions @ (random.normal(size=(positions.shape[1], 96)) / width).astype("f")
    kernel_means = np.hstack([average @ np.cos(phases), average @ np.sin(phases)])

    training = positions[random.permutation(len(positions))[:3000]]

    def histogram(n_codes: int, softness: float | None) -> Floats:
        """Each group's shares of a codebook. Square roots give rare codes their due."""
        count = min(n_codes, max(2, len(training) // 8))
        _, codebook, inertia = kmeans(training, count, random, rounds=4)
        if softness is None:  # As wide as the codes' own cells.
            softness = (inertia + float((training**2).sum())) / len(training) + 1e-6
        nearness = squared_distances(codebook, positions)
        nearness -= nearness.min(axis=0)
        nearness = np.exp(np.maximum(nearness / np.float32(-abs(softness)), -30))
        return np.sqrt(average @ (nearness / nearness.sum(axis=0)).T)

    histograms = histogram(64, width**2 / 8)
    summary, kernel_means, histograms = (
        principal_components(view, VIEW_RANK) for view in (summary, kernel_means, histograms)
    )
    return [
        View(histograms),
        View(summary),
        View(kernel_means, spectral=True),
        *map(View, family.profiles(moments)),
        View(histograms, spectral=True),
        View(histogram(12, None)),
        View(kernel_means),
    ]

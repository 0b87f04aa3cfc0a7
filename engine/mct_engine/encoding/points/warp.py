"""Heavy-tailed features, such as prices or raw fluorescence, on a scale that suits Gaussians.

Left alone, a few large values would decide every fit. The warp is u = asinh((z − median) / width),
standardised again: linear across the bulk, and logarithmic in the tails.
"""

import numpy as np

from mct_engine.arrays import Floats, Ints

HEAVY_KURTOSIS = 20.0
# How much further the 90th percentile lies from the median than the 75th. A normal's is 1.9, and
# stays so beside a few stray values or a small distant cluster, which are no reason to warp.
_HEAVY_REACH = 2.4
_BINS, _SPAN = 4096, 8.0
_BIN_VALUES = np.sinh((np.arange(_BINS) + 0.5) * 2 * _SPAN / _BINS - _SPAN) / 2


def no_warp(n_features: int) -> Floats:
    """A warp's rows are the median, the width (0 for none), and the mean and spread of u."""
    return np.zeros((4, n_features))


def histograms(points: Floats) -> Ints:
    """Counts of each standardised feature in fixed bins. Those of several parts add up."""
    bins = np.clip((np.arcsinh(2 * points) + _SPAN) * (_BINS / (2 * _SPAN)), 0, _BINS - 1)
    present = (column[~np.isnan(column)].astype(np.int64) for column in bins.T)
    return np.array([np.bincount(column, minlength=_BINS) for column in present])


def choose_warp(counts: Ints) -> Floats:
    warp = no_warp(len(counts))
    for f, shares in enumerate(counts / counts.sum(axis=1, keepdims=True)):
        levels = np.searchsorted(np.cumsum(shares), [0.1, 0.25, 0.5, 0.75, 0.9])
        far_low, low, median, high, far_high = _BIN_VALUES[levels]
        far, near = max((far_high - median, high - median), (median - far_low, median - low))
        if far > _HEAVY_REACH * near:
            width = max((high - low) / 2, far / 8)
            values = np.arcsinh((_BIN_VALUES - median) / width)
            mean = shares @ values
            warp[:, f] = median, width, mean, np.sqrt(shares @ (values - mean) ** 2)
    return warp


def apply_warp(warp: Floats, points: Floats) -> Floats:
    """Overwrites the standardised points."""
    for f in np.flatnonzero(warp[1]):
        median, width, mean, spread = warp[:, f]
        points[:, f] = (np.arcsinh((points[:, f] - median) / width) - mean) / spread
    return points


def undo_warp(warp: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The exact means and covariances, (M, d, d), that warped Gaussians have before the warp."""
    bent = warp[1] > 0
    median, width, shift, spread = warp[0], np.where(bent, warp[1], 1), warp[2], warp[3] + ~bent
    u, c = means * spread + shift, covariances * np.outer(spread, spread)
    growth = np.exp(np.einsum("mdd->md", c) * bent / 2)
    sinh = np.where(bent, growth * np.sinh(u * bent), u)
    cosh = growth * np.cosh(u * bent)

    def outer(rows: Floats) -> Floats:
        return rows[:, :, None] * rows[:, None, :]

    both = np.outer(bent, bent)
    curved = outer(cosh) * np.sinh(c * both) + outer(sinh) * (np.cosh(c * both) - 1)
    return median + width * sinh, np.where(both, curved, outer(cosh) * c) * np.outer(width, width)

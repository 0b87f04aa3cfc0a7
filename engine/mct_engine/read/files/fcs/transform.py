"""From a file's events to features: gain, compensation and the asinh."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mct_engine.workers.cpus import serial_blas

Events = NDArray[np.float32]
_CELLS_IN_CACHE = 2**15
_SIGN_BIT = np.uint32(2**31)


class Transform:
    """x ↦ asinh((x / gain) · spillover⁻¹ / cofactor), for some of a file's channels.

    `channels` has the file's channel for each column, or None for a blank one, and `cofactors`
    each column's cofactor, or 0 to leave it linear.
    """

    def __init__(
        self,
        gains: Sequence[float],
        unmixing: tuple[list[int], NDArray[np.float64]] | None,
        channels: Sequence[int | None],
        cofactors: Sequence[float],
    ) -> None:
        mixing = np.eye(len(gains))
        if unmixing:
            mixing[np.ix_(unmixing[0], unmixing[0])] = unmixing[1]
        # Choosing, compensating and both divisions make one matrix, and so one pass.
        chosen = mixing[:, [at or 0 for at in channels]]
        with np.errstate(all="ignore"):
            divisors = np.outer(gains, [cofactor or 1 for cofactor in cofactors])
            self._weights = (chosen / divisors).astype(np.float32)
        self._blank = np.flatnonzero([at is None for at in channels])
        self._linear = np.flatnonzero(np.equal(cofactors, 0))

    def __call__(self, events: Events) -> Events:
        values = np.empty((len(events), self._weights.shape[1]), np.float32)
        step = max(16, _CELLS_IN_CACHE // events.shape[1])
        # On a busy machine, BLAS threads wait for one another far longer than these products take.
        with serial_blas(), np.errstate(all="ignore"):
            for start in range(0, len(events), step):
                block, out = events[start : start + step], values[start : start + step]
                linear = block @ self._weights
                if not _quick_asinh(linear, out):
                    linear = self._product_with_gaps(block)
                    np.arcsinh(linear, out=out)
                out[:, self._linear] = linear[:, self._linear]
        values[:, self._blank] = np.nan
        return values

    def _product_with_gaps(self, block: Events) -> Events:
        """A value that is not finite spoils only the columns that depend on its channel."""
        linear = np.where(np.isfinite(block), block, 0) @ self._weights
        linear[np.isnan(block) @ (self._weights != 0)] = np.nan
        linear[np.isinf(block) @ (self._weights != 0)] = np.inf
        return linear


def _quick_asinh(values: Events, out: Events) -> bool:
    """sign(x) log(|x| + √(x² + 1)): NumPy vectorises these steps, and not its own arcsinh.

    False if a value is not finite, or too large to square.
    """
    np.multiply(values, values, out=out)
    out += 1
    np.sqrt(out, out=out)
    out += np.abs(values)
    is_finite = bool(np.log(out, out=out).max() < np.inf)
    bits = out.view(np.uint32)
    bits |= values.view(np.uint32) & _SIGN_BIT
    return is_finite

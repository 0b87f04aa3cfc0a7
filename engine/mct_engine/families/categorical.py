"""Tokens. Moments are the probabilities.

The base measure h is the corpus frequencies. A component that follows the corpus outside one
group's own tokens then has sparse natural parameters.
"""

import numpy as np
from scipy.special import softmax

from mct_engine.arrays import Floats, safe_log
from mct_engine.families.base import Family


class Categorical(Family):
    """`ridge` is the share of each observation that is spread over the corpus `frequencies`.

    Cluster components are shrunk toward the corpus with `shrinkage` pseudo-tokens.
    """

    def __init__(
        self, frequencies: Floats, ridge: float = 0.0, shrinkage: float = 0.0, trials: float = 1.0
    ) -> None:
        self.frequencies, self.ridge, self.shrinkage = frequencies, ridge, shrinkage
        self.trials, self.width = trials, len(frequencies)
        self.contrast = (1 - ridge) ** 2
        self._log_frequencies = np.log(frequencies)

    def natural(self, moments: Floats) -> tuple[Floats, Floats]:
        natural = safe_log(moments)
        natural -= self._log_frequencies
        return natural, np.zeros(len(moments))

    def moments(self, natural: Floats) -> Floats:
        return softmax(natural + self._log_frequencies, axis=1)

    def estimate(self, totals: Floats, mass: Floats, previous: Floats | None) -> Floats:
        smoothed = totals + self.shrinkage / self.trials * self.frequencies
        smoothed *= 1.0 / smoothed.sum(axis=1, keepdims=True)
        return smoothed

    def penalty(self, moments: Floats) -> float:
        return -self.shrinkage * float((self.natural(moments)[0] @ self.frequencies).sum())

"""Tokens. Moments are the probabilities.

The base measure h is the corpus frequencies. A component that follows the corpus outside one
group's own tokens then has sparse natural parameters.
"""

import numpy as np

from mct_engine.arrays import Floats, Ints, safe_log, scatter
from mct_engine.families.base import Family
from mct_engine.rows import Rows
from mct_engine.vectors import unit_rows

SKETCH = 32


def token_signs(tokens: Ints) -> Floats:
    """A fixed random ±1 vector for each token."""
    bits = (scatter(tokens) * 2.0**SKETCH).astype(np.int64)
    return ((bits[:, None] >> np.arange(SKETCH)) & 1).astype(np.float32) * 2 - 1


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
        logs = natural + self._log_frequencies
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def estimate(self, totals: Floats, mass: Floats, previous: Floats | None) -> Floats:
        smoothed = totals + self.shrinkage / self.trials * self.frequencies
        smoothed *= 1.0 / smoothed.sum(axis=1, keepdims=True)
        return smoothed

    def locate(self, rows: Rows) -> Floats:
        return unit_rows(rows.dot(token_signs(np.arange(self.width)).T.astype(float)).T)

    def penalty(self, moments: Floats) -> float:
        return -self.shrinkage * float((self.natural(moments)[0] @ self.frequencies).sum())

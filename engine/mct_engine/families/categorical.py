"""Tokens. Moments are the probabilities.

The base measure h is the corpus frequencies. A component that follows the corpus outside one
group's own tokens then has sparse natural parameters.
"""

import numpy as np

from mct_engine.arrays import TINY, Floats, Ints, safe_log, scatter
from mct_engine.compiled import kernel, kernels_avoided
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
        self._log_frequencies, self._inverses = np.log(frequencies), 1 / frequencies

    def natural(self, moments: Floats) -> tuple[Floats, Floats]:
        if kernels_avoided.get():
            return safe_log(moments) - self._log_frequencies, np.zeros(len(moments))
        natural = _log_ratios(np.ascontiguousarray(moments, float), self._inverses)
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


@kernel
def _log_ratios(moments: Floats, inverses: Floats) -> Floats:
    """The tokens that a component has never met all share its least ratio, and one logarithm."""
    ratios, above = np.empty_like(moments), np.empty(len(inverses), np.uint32)
    for m in range(len(moments)):
        row, least, count = ratios[m], np.inf, 0
        for v in range(len(row)):
            row[v] = max(moments[m, v], TINY) * inverses[v]
            least = min(least, row[v])
        shared, limit = np.log(least), least * (1 + 1e-14)
        for v in range(len(row)):
            above[np.uint32(count)] = v
            count += row[v] > limit
            row[v] = shared
        for v in above[:count]:
            row[v] = np.log(max(moments[m, v], TINY) * inverses[v])
    return ratios

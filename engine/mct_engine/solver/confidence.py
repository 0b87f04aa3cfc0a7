"""How much to soften the reported probabilities."""

import numpy as np

from mct_engine.arrays import Floats


def soften(odds: Floats, relative_strengths: Floats, temperature: float) -> Floats:
    """Probabilities, (J, C). The larger a group, the more of its evidence dependence wastes."""
    divisors = 1 + (temperature - 1) * relative_strengths
    probabilities = np.exp((odds - odds.max(axis=1, keepdims=True)) / divisors[:, None])
    return probabilities / probabilities.sum(axis=1, keepdims=True)


def typical_temperature(odds: Floats, relative_strengths: Floats) -> float:
    """The divisor of a median group's log odds that makes them consistent with their own spread.

    Observations in a group are rarely independent, so raw odds overstate the evidence. Honest
    normal log odds between two clusters have a variance of twice their mean. We compare each
    cluster's members with its nearest rival, and take the typical ratio.
    """
    if odds.shape[1] == 1:
        return 1.0
    odds = odds / relative_strengths[:, None]
    labels, ratios, sizes = odds.argmax(axis=1), [], []
    for cluster in range(odds.shape[1]):
        members = odds[labels == cluster]
        if len(members) < 3:
            continue
        leads = members[:, [cluster]] - np.delete(members, cluster, axis=1)
        low, middle, high = np.percentile(leads, [16, 50, 84], axis=0)
        rival = middle.argmin()
        ratios.append(((high[rival] - low[rival]) / 2) ** 2 / (2 * middle[rival] + 1e-12))
        sizes.append(len(members))
    if not ratios:
        return 1.0
    return float(np.exp(np.average(np.log(np.maximum(ratios, 1.0)), weights=sizes)))

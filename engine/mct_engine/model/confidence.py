"""How much to soften the reported probabilities."""

import numpy as np

from mct_engine.arrays import Floats


def temperature(odds: Floats) -> float:
    """The divisor of the log odds, (J, C), that makes them consistent with their own spread.

    Observations in a group are rarely independent, so raw odds overstate the evidence. Honest
    normal log odds between two clusters have a variance of twice their mean. We compare each
    cluster's members with its nearest rival, and take the typical ratio.
    """
    if odds.shape[1] == 1:
        return 1.0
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

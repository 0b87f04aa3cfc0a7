"""Choosing how many components a cluster needs."""

from dataclasses import replace

import numpy as np

from mct_engine.arrays import safe_log
from mct_engine.families import Family
from mct_engine.search.sample import Candidate
from mct_engine.search.selection import Selection, listed
from mct_engine.search.setting import Search
from mct_engine.solver.objective import Clusters

_SPARE = 0.005  # Nats an observation: a component that gains less is dropped.


def choose_n_global(search: Search, best: Candidate) -> tuple[Candidate, Selection]:
    """Merges components while the fit is almost as good without them.

    Spare components do harm in large groups: they fit the accidents of each group's k-means
    parts, which then drown a subtle difference between clusters.
    """
    sample, most = search.sample, search.n_global
    chosen, scores = best, {most: -_SPARE * most}
    for count in range(most - 1, 0, -1):
        smaller = search.improve(_merge_closest(chosen.clusters, sample.objective.family), 8)
        scores[count] = (best.value - smaller.value) / sample.strength - _SPARE * count
        if scores[count] < scores[count + 1]:
            break
        chosen = smaller
    return chosen, listed("n_global", scores, chosen.clusters.weights.shape[1])


def _merge_closest(clusters: Clusters, family: Family) -> Clusters:
    """In each cluster, merges the two components whose union loses the least likelihood."""
    weights, moments = clusters.weights.copy(), clusters.moments.copy()
    n_clusters, n_global = weights.shape
    first, second = np.triu_indices(n_global, 1)
    kept = np.ones(weights.shape, bool)
    for m in range(n_clusters):
        weighted = weights[m, :, None] * moments[m]
        union = weights[m, first] + weights[m, second]
        merged = (weighted[first] + weighted[second]) / union[:, None]
        apart = family.trials * weights[m] * family.negentropy(moments[m])
        apart += weights[m] * safe_log(weights[m])
        together = family.trials * union * family.negentropy(merged) + union * safe_log(union)
        pair = (apart[first] + apart[second] - together).argmin()
        weights[m, first[pair]], moments[m, first[pair]] = union[pair], merged[pair]
        kept[m, second[pair]] = False
    shape = (n_clusters, n_global - 1)
    return replace(
        clusters, weights=weights[kept].reshape(shape), moments=moments[kept].reshape(*shape, -1)
    )

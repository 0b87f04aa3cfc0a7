"""Choosing the number of clusters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.parameters import MAX_AUTO_CLUSTERS
from mct_engine.search.moves import removal_costs
from mct_engine.search.race import start_labels
from mct_engine.search.sample import Candidate, Sample
from mct_engine.search.setting import Search

Selection = list[dict[str, Any]]

FIRST_CEILING = 40
_SHARP = 8.0  # A cluster that gains this many times more than any later one ends the real ones.
_ELASTICITY = 0.3  # Otherwise, 1% more clusters must explain this many % more.
_CORNER = 0.03  # Among near ties, a count wins whose cluster gains more than the next two.
_GROUPS_A_CLUSTER = 8  # Clusters must hold this many groups on average.


def as_likelihood(search: Search) -> Search:
    """The published objective is no likelihood, so its gains cannot be weighed against chance."""
    sample = search.sample
    if not sample.objective.published:
        return search
    objective = replace(sample.objective, published=False, lambda_global=1.0, lambda_assign=1.0)
    n_global = min(search.n_global, objective.family.identifiable_parts)
    return replace(search, sample=Sample(sample.block, objective, sample.tol), n_global=n_global)


def choose_n_clusters(search: Search, distinct: int) -> tuple[Candidate, Selection]:
    """Starts with too many clusters, removes one at a time, and reads the curve of gains."""
    n_groups = len(search.sample)
    most = min(distinct, max(2 * n_groups // 3, 8))
    for ceiling in (FIRST_CEILING, MAX_AUTO_CLUSTERS):
        path = _path(search, min(ceiling, most))
        values = np.array([candidate.value for candidate in path])
        gains, noise = values[0] - values, _noise(search, path[0])
        steep = _tail_slope(gains) > max(noise, 0.4 * gains[-1] / len(gains))
        if most <= ceiling or not steep or _sharp_end(gains, noise):
            break
    scores = score_counts(gains, noise, n_groups) / search.sample.strength
    best = int(scores.argmax())
    return path[best], listed("n_clusters", dict(enumerate(scores.tolist(), 1)), best + 1)


def listed(name: str, scores: dict[int, float], chosen: int) -> Selection:
    return [{name: n, "score": scores[n], "chosen": n == chosen} for n in sorted(scores)]


def _path(search: Search, most: int) -> list[Candidate]:
    """A candidate for each number of clusters from 1 to `most`."""
    sample = search.sample
    clusters = sample.seed(start_labels(0, search, most), most, search.n_global)
    path = [search.improve(sample.anneal(clusters, 8, lead=4), 3)]
    for count in range(most - 1, 0, -1):
        search.advance(1 - (count / most) ** 2)
        kept = np.delete(np.arange(count + 1), removal_costs(search, path[-1]).argmin())
        clusters, extra = path[-1].clusters.take(kept), 16 // count

        def settle(annealed: bool, start: Any = clusters, steps: int = extra) -> Candidate:
            moved = sample.anneal(start, 2 + steps, lead=5) if annealed else start
            return search.improve(moved, 3 + steps)

        ways = (True, False) if count <= 16 else (False,)
        path.append(min(search.threads.gather(settle, ways), key=lambda one: one.value))
    return path[::-1]


def _noise(search: Search, single: Candidate) -> float:
    """The most that one more cluster gains among groups that all come from one mixture.

    Chance gives it a little for each parameter, each group and each observation.
    """
    sample = search.sample
    nats = 0.75 * single.clusters.moments.size + 0.25 * len(sample)
    return (nats + 0.0005 * sample.strength) * sample.objective.family.contrast


def _tail_slope(gains: Floats) -> float:
    tail = len(gains) // 3
    return max(0.0, float(gains[-1] - gains[-1 - tail]) / tail) if tail else 0.0


def _sharp_end(gains: Floats, noise: float) -> tuple[int, float] | None:
    """The last count whose cluster gains far more than any later one, and their best gain."""
    steps, changes = np.diff(np.maximum.accumulate(gains), prepend=0.0), np.abs(np.diff(gains))
    for count in range(len(gains) - min(3, len(gains) // 3), 1, -1):
        own, later = steps[count - 1], float(steps[count:].max(initial=0.0))
        if count < len(gains):
            later = max(later, float(np.median(changes[count - 1 : count + 7])))
        if (own > _SHARP * later and own > noise / 4) or (own > 3 * later and later < noise < own):
            return count, later
    return None


def score_counts(gains: Floats, noise: float, n_groups: int) -> Floats:
    """A score for 1, 2, ... clusters, from what each count gains over one cluster."""
    counts = np.arange(1, len(gains) + 1)
    beyond_noise = gains - noise * (counts - 1)
    if beyond_noise.max() <= 0:
        return beyond_noise
    # Real groups differ endlessly, so gains never stop. The tail's slope is what any cluster gains.
    diminishing = (gains - _tail_slope(gains) * (counts - 1)) / counts**_ELASTICITY
    steps = np.maximum(np.diff(gains, prepend=0.0), gains.max() / 200)
    padded = np.pad(steps, (0, 2), mode="edge")
    diminishing *= (2 * steps / (padded[1:-1] + padded[2:])) ** _CORNER
    diminishing = diminishing[: max(2, n_groups // _GROUPS_A_CLUSTER)]
    end = _sharp_end(gains, noise)
    if end and (end[0] > diminishing.argmax() or end[1] < noise):
        return gains - (1.5 * end[1] + noise / 20) * (counts - 1)
    return diminishing

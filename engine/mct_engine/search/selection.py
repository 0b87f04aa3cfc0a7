"""Choosing the number of clusters.

The likelihood tells whether there are clusters at all, and where distinct ones end. But real groups
differ at every scale, so its gains never stop. The count then comes from the neighbours.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.neighbours.boundaries import local_metric, usual_count
from mct_engine.neighbours.graph import Graph, members
from mct_engine.neighbours.landmarks import relative_costs
from mct_engine.parameters import MAX_AUTO_CLUSTERS
from mct_engine.search.moves import removal_costs
from mct_engine.search.race import race, start_labels
from mct_engine.search.sample import Candidate, Sample
from mct_engine.search.setting import Search
from mct_engine.solver.objective import Clusters
from mct_engine.vectors import spread

Selection = list[dict[str, Any]]

FIRST_CEILING = 24
_SHARP = 8.0  # A cluster that gains this many times more than any later one ends the real ones.
_CORNER = 0.3  # What a fall in the gains by a factor of e is worth, beside the best modularity.
_PLAUSIBLE = 0.03  # Scores this close to the best lie within the search's own noise.
_NAMED = 4  # A longer list of plausible counts helps nobody choose.
_GRAPH_GROUPS = 3000
_GROUPS_A_CLUSTER = 8  # With fewer, on average, a group has too few neighbours to judge by.


@dataclass(frozen=True)
class Choice:
    candidate: Candidate
    selection: Selection
    warnings: list[str]


def as_likelihood(search: Search) -> Search:
    """The published objective is no likelihood, so its gains cannot be weighed against chance."""
    sample = search.sample
    if not sample.objective.published:
        return search
    objective = replace(sample.objective, published=False, lambda_global=1.0, lambda_assign=1.0)
    n_global = min(search.n_global, objective.family.identifiable_parts)
    return replace(search, sample=Sample(sample.block, objective, sample.tol), n_global=n_global)


def listed(name: str, scores: dict[int, float], chosen: int) -> Selection:
    return [{name: n, "score": scores[n], "chosen": n == chosen} for n in sorted(scores)]


def choose_n_clusters(search: Search, distinct: int) -> Choice:
    """Starts with too many clusters, removes them in turn, and scores each count on the way."""
    most = min(distinct, max(2 * len(search.sample) // 3, 8), MAX_AUTO_CLUSTERS)
    path = _path(search, _crowded(search, min(most, FIRST_CEILING)), 1)
    noise, graph = search.sample.chance_gain(path[0].clusters), _Neighbours(search, path[:2][-1])
    scores, sharp = _scores(path, noise, graph)
    if most > FIRST_CEILING and not sharp and _still_rising(path, scores, noise):
        longer = _path(search, _crowded(search, most), FIRST_CEILING + 1, skip=True)
        path = _joined(search, path, longer)
        scores, sharp = _scores(path, noise, graph)
        if sharp and (at := int(scores.argmax())) > FIRST_CEILING:  # It may lie in a skip.
            path[at : at + 1] = _path(search, path[at], len(path[at - 1].clusters) + 1)
            scores, sharp = _scores(path, noise, graph)
    counts, best = [len(one.clusters) for one in path[: len(scores)]], int(scores.argmax())
    scores = scores / search.sample.strength if sharp else scores
    selection = listed("n_clusters", dict(zip(counts, scores.tolist(), strict=True)), counts[best])
    close = scores >= scores[best] - (0 if sharp else _PLAUSIBLE)
    named = np.argsort(-scores, kind="stable")[:_NAMED]
    for at, entry in enumerate(selection):
        entry["plausible"] = bool(close[at] and at in named)
    warnings = []
    if counts[best] > 1 and close[-1] and counts[-1] < distinct:
        warnings.append(
            f"The automatic choice could judge at most {counts[-1]} clusters, and that many still "
            "score well. There may be more: set `n_clusters` to try."
        )
    return Choice(path[best], selection, warnings)


def _still_rising(path: list[Candidate], scores: Floats, noise: float) -> bool:
    """Whether the last counts score best, or still gain almost as the average one does."""
    values, third = [one.value for one in path], len(path) // 3
    late, average = (values[-1 - third] - values[-1]) / third, (values[0] - values[-1]) / len(path)
    return bool(late > max(noise, average / 4) or scores.argmax() >= len(path) - 3)


def _crowded(search: Search, count: int) -> Candidate:
    clusters = search.sample.seed(start_labels(0, search, count), count, search.n_global)
    return search.improve(search.sample.anneal(clusters, 6, lead=4), 3)


def _path(search: Search, first: Candidate, fewest: int, skip: bool = False) -> list[Candidate]:
    """Candidates with ever fewer clusters than the `first`, in ascending order of their counts."""
    sample, path, most = search.sample, [first], len(first.clusters)

    def settle(annealed: bool, start: Clusters) -> Candidate:
        extra = 8 // len(start)  # Few clusters move further, and each step costs less.
        moved = sample.anneal(start, 2 + extra, lead=5) if annealed else start
        return search.improve(moved, 2 + extra + (not annealed))

    while (count := len(path[-1].clusters)) > fewest:
        search.advance(1 - (count / most) ** 2)
        room = min(count // 8, count - fewest) if skip else 1
        start = path[-1].clusters.take(_kept(search, path[-1], room))
        ways = (True, False) if count <= FIRST_CEILING // 2 else (False,)
        field = search.threads.gather(settle, ways, start)
        if len(start) == 2:  # The first split sets the scale of all gains, and is quick to race.
            field.append(race(search, 2))
        path.append(min(field, key=lambda one: one.value))
    return path[::-1]


def _joined(search: Search, lower: list[Candidate], upper: list[Candidate]) -> list[Candidate]:
    """The upper path runs on down while it is the better one, or the seam would pass for a gain."""
    while len(lower) > FIRST_CEILING // 2:
        fewer = _path(search, upper[0], len(lower))[0]
        if fewer.value >= lower[-1].value:
            break
        lower, upper = lower[:-1], [fewer, *upper]
    return lower + upper


def _kept(search: Search, candidate: Candidate, room: int) -> Ints:
    """All but the least missed clusters: up to `room`, if they are about equally cheap to lose."""
    costs, labels = removal_costs(search, candidate), candidate.labels
    k = len(costs)
    second = np.where(np.arange(k)[:, None] == labels, -np.inf, candidate.odds).argmax(axis=0)
    heirs = np.bincount(labels * k + second, minlength=k * k).reshape(k, k).argmax(axis=1)
    order = np.argsort(costs, kind="stable")
    removed = [order[0]]
    for cluster in order[1:room]:
        alike = costs[cluster] <= _SHARP * costs[order[0]] + search.sample.strength / k / 10
        if alike and cluster not in heirs[removed] and heirs[cluster] not in removed:
            removed.append(cluster)
    return np.delete(np.arange(k), removed)


def beats_chance(search: Search, candidate: Candidate) -> bool:
    """Whether these clusters, or else two, gain more over a single one than chance would."""
    comparable, search = not search.sample.objective.published, as_likelihood(search)
    sample, n_global = search.sample, min(search.n_global, candidate.clusters.weights.shape[1])
    single = search.improve(sample.seed(np.zeros(len(sample), np.int64), 1, n_global), 10)
    noise, k = sample.chance_gain(single.clusters), len(candidate.clusters)

    def gain(labels: Ints, count: int) -> float:
        start = sample.anneal(sample.seed(labels, count, n_global), 4, lead=4)
        return single.value - search.improve(start, 4).value

    own = single.value - candidate.value if comparable else gain(candidate.labels, k)
    return own > noise * (k - 1) or (k > 2 and gain(start_labels(0, search, 2), 2) > noise)


class _Neighbours:
    """One graph of the groups, by which all the candidates are judged.

    The views weigh all features alike, and can miss a gap that the likelihood finds at once. So the
    graph sees the costs to the first two clusters too. Those open no gap where there is none.
    """

    def __init__(self, search: Search, pair: Candidate) -> None:
        sample = search.sample
        costs = relative_costs(pair.evidence.T, sample.objective.strengths(sample.block.sizes))
        self.n_groups = len(sample)
        self._rows = np.sort(search.random(7).permutation(self.n_groups)[:_GRAPH_GROUPS])
        both = (search.views.joined, costs)
        self._vectors = np.hstack([one[self._rows] / spread(one) for one in both])

    @cached_property
    def _graph(self) -> Graph:
        count = usual_count(len(self._rows), 2)
        return Graph(self._vectors @ local_metric(self._vectors, count), count)

    def modularity(self, candidate: Candidate) -> float:
        """After each group has joined most of its neighbours, as refining would have it."""
        each = members(candidate.labels[self._rows], len(candidate.clusters))
        return self._graph.modularity(self._graph.smooth(each, 1).argmax(axis=1))


def _scores(path: list[Candidate], noise: float, graph: _Neighbours) -> tuple[Floats, bool]:
    """A score for each candidate that can be judged, and whether the likelihood alone decides."""
    counts = np.array([len(one.clusters) for one in path])
    gains = path[0].value - np.array([one.value for one in path])
    beyond_noise = gains - noise * (counts - 1)
    if beyond_noise.max() <= 0 or len(path) <= 2:
        return beyond_noise, True
    steps = np.diff(np.maximum.accumulate(gains), prepend=0.0) / np.diff(counts, prepend=0)
    if end := _sharp_end(steps, np.abs(np.diff(gains) / np.diff(counts)), noise):
        return gains - (1.5 * end + noise / 20) * (counts - 1), True
    judged = int(np.searchsorted(counts, max(2, graph.n_groups // _GROUPS_A_CLUSTER), "right"))
    held = np.array([graph.modularity(one) for one in path[:judged]])
    corners = np.pad(_corners(steps[:FIRST_CEILING], noise), (0, judged))[:judged]
    scores = held / max(held.max(), 1e-9) + _CORNER * corners
    return np.where(counts[:judged] > 1, scores, min(scores.min(), 0) - 1e-9), False


def _sharp_end(steps: Floats, changes: Floats, noise: float) -> float | None:
    """If some count's cluster gains far more than any later one, the best of those later gains."""
    for at in range(len(steps) - min(3, len(steps) // 3), 1, -1):
        own, later = steps[at - 1], float(steps[at:].max(initial=0.0))
        if at < len(steps):
            later = max(later, float(np.median(changes[at - 1 : at + 7])))
        if (own > _SHARP * later and own > noise / 4) or (own > 3 * later and later < noise < own):
            return later + 1e-300
    return None


def _corners(steps: Floats, noise: float) -> Floats:
    """How far the gains fall after each count, in logarithms, beyond their usual 1 / count."""
    # The floor keeps the search's own noise, among the small late gains, from making corners.
    levelled = (steps + 0.01 * steps.sum()) * np.arange(1, len(steps) + 1)
    corners = np.zeros(len(steps))
    for at in range(1, len(steps) - 3):
        if steps[at] > noise:
            own = min(steps[at], steps[1 : at + 1].min()) + 0.01 * steps.sum()
            corners[at] = max(0.0, np.log(own * (at + 1) / levelled[at + 1 : at + 4].max()))
    return corners

"""From all the blocks to the clusters: every stage that runs on a sample of the groups."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from mct_engine.arrays import Floats, Ints, sizes_of
from mct_engine.encoding.base import Encoder
from mct_engine.local.mixtures import Embedding
from mct_engine.neighbours.landmarks import Landmarks
from mct_engine.parameters import Parameters
from mct_engine.progress import Reporter
from mct_engine.search.components import choose_n_global
from mct_engine.search.moves import rearrange
from mct_engine.search.race import aligned, leaders, race
from mct_engine.search.refinement import refine
from mct_engine.search.sample import Candidate, Sample, margins
from mct_engine.search.selection import (
    FIRST_CEILING,
    Selection,
    as_likelihood,
    beats_chance,
    choose_n_clusters,
)
from mct_engine.search.setting import MANY_CLUSTERS, Search
from mct_engine.search.validation import far_groups, stability
from mct_engine.solver.block import Block
from mct_engine.solver.coupling import State, block_of
from mct_engine.solver.objective import Clusters, Objective
from mct_engine.workers.base import Blocks, Workers

_SAMPLE_COMPONENTS = 16_000
_GROUPS_A_CLUSTER = 30
# Neighbours need denser groups than starts do, and visit each only a few times.
_LANDMARKS, _LANDMARK_LOAD = 4096, 16.0
_TRIAL_CLUSTERS = 8  # By which to judge how clusters should start, where the count is open.
_BEYOND_DOUBT = 50.0  # Nats by which every group's cluster leads.


@dataclass(frozen=True)
class Start:
    clusters: Clusters
    trace: list[float]  # Of the objective, where the sample held every group.
    stability: Floats  # (C,)
    landmarks: Landmarks | None = None  # With them, the clusters are final.
    far: Floats = field(default_factory=lambda: np.empty(0))  # The keys of groups set aside.
    selection: Selection = field(default_factory=list)
    size_selection: Selection = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    by_chance: bool = False


Solved = tuple[Search, Candidate, Start]


def census(state: State) -> Floats:
    """For each group: its size, its key, and the share of a search that it would fill."""
    block = block_of(state)
    rows, offsets = block.mixtures.moments.rows, block.mixtures.offsets
    values = rows.stored(offsets) / rows.SAMPLE_VALUES
    load = np.maximum(values, sizes_of(offsets) / _SAMPLE_COMPONENTS)
    return np.column_stack([block.sizes, block.keys, load])


def _priorities(keys: Floats) -> Floats:
    """Random-looking, yet fixed by a group's content, wherever the group is stored."""
    return keys * 977.0 % 1.0


def _first(keys: Floats, count: int) -> float:
    """The priority up to which about `count` groups lie."""
    return float(np.sort(_priorities(keys))[min(count, len(keys)) - 1])


def _sampled(state: State, cutoff: float, published: bool) -> Block:
    block = block_of(state)
    block = block.take(np.flatnonzero(_priorities(block.keys) <= cutoff))
    moments = Embedding(block.mixtures.moments.rows.coarse(), block.mixtures.moments.constants)
    natural = block.mixtures.natural if published else None
    return replace(block, mixtures=replace(block.mixtures, moments=moments, natural=natural))


def find_start(
    workers: Workers,
    blocks: Blocks,
    counted: Floats,
    encoder: Encoder,
    objective: Objective,
    params: Parameters,
    choose_size: bool,
) -> Start:
    wanted = FIRST_CEILING if params.n_clusters == "auto" else params.n_clusters
    affordable = 1 / counted[:, 2].mean()
    dense = min(_LANDMARKS, int(_LANDMARK_LOAD * affordable))
    # A large fit can spare more for its search, and has rarer clusters to find.
    least = max(_GROUPS_A_CLUSTER * wanted, min(len(counted) // 8, dense))
    searched = max(least, int(affordable * min(1, MANY_CLUSTERS / wanted)))
    drawn = max(least, int(affordable), dense if params.neighbours else 0)
    sample = workers.map(_sampled, blocks, _first(counted[:, 1], drawn), objective.published)
    start = workers.call(_search, sample, encoder, objective, params, searched, choose_size)
    return start if drawn >= len(counted) or start.landmarks else replace(start, trace=[])


def _search(
    threads: Workers,
    reporter: Reporter,
    parts: list[Block],
    encoder: Encoder,
    objective: Objective,
    params: Parameters,
    searched: int,
    choose_size: bool,
) -> Start:
    block = Block.join(parts)
    block = block.take(np.lexsort((block.sizes, block.keys)))

    def solve(block: Block) -> Solved:
        search = inner = Search.of(
            Sample(block, objective, params.tol), encoder, params, threads, reporter
        )
        if searched < len(block):
            chosen = _priorities(block.keys) <= _first(block.keys, searched)
            inner = search.take(np.flatnonzero(chosen))
        inner, best, start = _mixtures(inner, reporter, params.n_clusters, choose_size)
        search = search.starting_from(inner.sample.common)
        real = params.n_clusters == "auto" or len(best.clusters) == 1 or beats_chance(inner, best)
        if len(inner.sample) < len(block):
            best = search.improve(best.clusters, 4)
            real = real or beats_chance(search, best)  # More groups show a subtler difference.
        return search, best, replace(start, by_chance=not real)

    search, best, start = solve(block)
    far = far_groups(search, best)
    if len(far):
        rest = np.delete(np.arange(len(block)), far)
        without = solve(block.take(rest))
        if params.n_clusters == "auto" or _is_better(best, rest, *without[:2]):
            search, best, start = without
            start = replace(start, far=block.keys[far])

    reporter.begin("refining", 0.9, "Refining the clusters")
    clusters, labels, landmarks = best.clusters, best.labels, None
    if refined := refine(search, best, params.neighbours):
        clusters, labels, landmarks = refined.clusters, refined.labels, refined.landmarks
    stable, warnings = stability(search, clusters, labels), list(start.warnings)
    if start.by_chance:
        stable[:] = 0
        warnings.append(
            "These clusters are no better than chance: groups drawn from one and the same mixture "
            'would split as well. Do not read meaning into them. `n_clusters` "auto" tells if '
            "another number does better."
        )
    return replace(
        start,
        clusters=clusters,
        trace=best.trace,
        stability=stable,
        landmarks=landmarks,
        warnings=warnings,
    )


def _is_better(before: Candidate, rest: Ints, search: Search, after: Candidate) -> bool:
    """Whether the clusters that far groups held are of more use to the rest than chance."""
    used = np.unique(before.labels[rest])
    freed = len(before.clusters) - len(used)
    gain = search.improve(before.clusters.take(used), 5).value - after.value if freed else 1.0
    return gain > freed * search.sample.chance_gain(after.clusters)


def _mixtures(search: Search, reporter: Reporter, wanted: int | str, choose_size: bool) -> Solved:
    """The best mixtures, with the search and the choices of C and L behind them."""
    distinct = 1 + int((np.diff(search.sample.block.keys) > 1e-12).sum())

    def solve(search: Search, field: list[Candidate], until: float) -> Solved:
        selection: Selection = []
        warnings: list[str] = []
        search = aligned(
            search, min(_TRIAL_CLUSTERS if wanted == "auto" else int(wanted), distinct)
        )
        if wanted == "auto":
            reporter.begin("selecting", until - 0.15, "Choosing the number of clusters")
            choice = choose_n_clusters(as_likelihood(search), distinct)
            field = [] if search.sample.objective.published else [choice.candidate]
            n_clusters, selection = len(choice.candidate.clusters), choice.selection
            warnings = choice.warnings
        else:
            n_clusters = min(int(wanted), distinct)
        reporter.begin("searching", until, "Comparing starts")
        best = leaders([race(search, n_clusters), *field], 1)[0]
        # A round of moves costs about as much as three starts.
        best = rearrange(search, best, (search.n_init + 1) // 3)
        start = Start(best.clusters, [], np.empty(0), selection=selection, warnings=warnings)
        return search, best, start

    search, best, start = solve(search, [], 0.7)
    if not choose_size or search.n_global == 1:
        return search, best, start
    best, size_selection = choose_n_global(search, best)
    n_global = best.clusters.weights.shape[1]
    sure = len(best.clusters) > 1 and margins(best.odds).min() > _BEYOND_DOUBT
    if n_global < search.n_global and not sure:
        search, best, start = solve(replace(search, n_global=n_global), [best], 0.85)
    return search, best, replace(start, size_selection=size_selection)

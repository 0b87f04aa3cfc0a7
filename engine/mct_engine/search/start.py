"""From all the blocks to the clusters that the final descent starts from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mct_engine.arrays import Floats, sizes_of
from mct_engine.encoding.base import Encoder
from mct_engine.local.mixtures import Embedding
from mct_engine.parameters import Parameters
from mct_engine.progress import Reporter
from mct_engine.search.components import choose_n_global
from mct_engine.search.moves import rearrange
from mct_engine.search.race import leaders, race
from mct_engine.search.sample import Candidate, Sample, margins
from mct_engine.search.selection import FIRST_CEILING, Selection, as_likelihood, choose_n_clusters
from mct_engine.search.setting import Search
from mct_engine.search.views import views_of
from mct_engine.solver.block import Block
from mct_engine.solver.coupling import State, block_of
from mct_engine.solver.objective import Objective
from mct_engine.workers.base import Blocks, Workers

_SAMPLE_COMPONENTS = 30_000
_GROUPS_A_CLUSTER = 30
_BEYOND_DOUBT = 50.0  # Nats by which every group's cluster leads.


@dataclass(frozen=True)
class Start:
    candidate: Candidate
    whole: bool  # Whether the sample held every group.
    selection: Selection
    size_selection: Selection


def census(state: State) -> Floats:
    """For each group: its size, its key, and the share of a sample that it would fill."""
    block = block_of(state)
    rows, offsets = block.mixtures.moments.rows, block.mixtures.offsets
    values = rows.stored(offsets) / rows.SAMPLE_VALUES
    load = np.maximum(values, sizes_of(offsets) / _SAMPLE_COMPONENTS)
    return np.column_stack([block.sizes, block.keys, load])


def _priorities(keys: Floats) -> Floats:
    """Random-looking, yet fixed by a group's content, wherever the group is stored."""
    return keys * 977.0 % 1.0


def _sampled(state: State, cutoff: float, published: bool) -> Block:
    block = block_of(state)
    block = block.take(np.flatnonzero(_priorities(block.keys) <= cutoff))
    moments = Embedding(block.mixtures.moments.rows.coarse(), block.mixtures.moments.constants)
    natural = block.mixtures.natural if published else None
    return replace(block, mixtures=replace(block.mixtures, moments=moments, natural=natural))


def _draw(workers: Workers, blocks: Blocks, counted: Floats, least: int, published: bool) -> Block:
    priorities = np.sort(_priorities(counted[:, 1]))
    count = min(len(counted), max(least, int(1 / counted[:, 2].mean())))
    parts = workers.gather(_sampled, blocks, float(priorities[count - 1]), published)
    block = Block.join(parts)
    return block.take(np.lexsort((block.sizes, block.keys)))


def find_start(
    workers: Workers,
    blocks: Blocks,
    counted: Floats,
    encoder: Encoder,
    objective: Objective,
    params: Parameters,
    choose_size: bool,
) -> Start:
    wanted = FIRST_CEILING // 2 if params.n_clusters == "auto" else params.n_clusters
    block = _draw(workers, blocks, counted, _GROUPS_A_CLUSTER * wanted, objective.published)
    best, *selections = workers.call(
        _search, block, encoder, objective, params, wanted, choose_size
    )
    return Start(best, len(block) == len(counted), *selections)


def _search(
    threads: Workers,
    reporter: Reporter,
    block: Block,
    encoder: Encoder,
    objective: Objective,
    params: Parameters,
    wanted: int,
    choose_size: bool,
) -> tuple[Candidate, Selection, Selection]:
    automatic, seed = params.n_clusters == "auto", params.seed
    distinct = 1 + int((np.diff(block.keys) > 1e-12).sum())

    sample = Sample(block, objective, params.tol)

    def search_for(n_clusters: int, n_global: int) -> Search:
        views = views_of(block, encoder, n_clusters, np.random.default_rng([seed, 0]))
        settings = (n_global, params.n_init, params.max_iter, seed)
        return Search(sample, views, threads, reporter.advance, *settings)

    def solve(
        n_global: int, field: list[Candidate], until: float
    ) -> tuple[Search, Candidate, Selection]:
        n_clusters = min(wanted, distinct)
        selection: Selection = []
        if automatic:
            reporter.begin("selecting", until - 0.15, "Choosing the number of clusters")
            chosen, selection = choose_n_clusters(
                as_likelihood(search_for(wanted, n_global)), distinct
            )
            field, n_clusters = [] if objective.published else [chosen], len(chosen.clusters)
        reporter.begin("searching", until, "Comparing starts")
        search = search_for(n_clusters, n_global)
        best = leaders([race(search, n_clusters), *field], 1)[0]
        # A round of moves costs about as much as three starts.
        return search, rearrange(search, best, (search.n_init + 1) // 3), selection

    search, best, selection = solve(params.n_global, [], 0.75)
    size_selection: Selection = []
    if choose_size and search.n_global > 1:
        best, size_selection = choose_n_global(search, best)
        n_global = best.clusters.weights.shape[1]
        sure = len(best.clusters) > 1 and margins(best.odds).min() > _BEYOND_DOUBT
        if n_global < search.n_global and not sure:
            _, best, selection = solve(n_global, [best], 0.92)
    return best, selection, size_selection

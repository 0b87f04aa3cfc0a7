"""From all the blocks to the clusters that the final descent starts from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, sizes_of
from mct_engine.local.mixtures import Embedding
from mct_engine.local.rows import SparseRows
from mct_engine.parameters import MAX_AUTO_CLUSTERS
from mct_engine.progress import Reporter
from mct_engine.search.race import Search, race
from mct_engine.search.sample import Candidate, Sample
from mct_engine.search.selection import choose_n_clusters
from mct_engine.search.views import views_of
from mct_engine.solver.block import Block
from mct_engine.solver.coupling import State, block_of
from mct_engine.solver.objective import Objective
from mct_engine.workers.base import Blocks, Workers

_SAMPLE_COMPONENTS = 30_000
_SAMPLE_DENSE_VALUES = 12_000_000
_SAMPLE_SPARSE_VALUES = 400_000
_GROUPS_A_CLUSTER = 30


@dataclass(frozen=True)
class Start:
    candidate: Candidate
    whole: bool  # Whether the sample held every group.
    selection: list[dict[str, Any]]
    size_selection: list[dict[str, Any]]


def census(state: State) -> Floats:
    """For each group: its size, its key, and the share of a sample that it would fill."""
    block = block_of(state)
    rows, offsets = block.mixtures.moments.rows, block.mixtures.offsets
    if isinstance(rows, SparseRows):
        values = sizes_of(rows.pointers[offsets]) / _SAMPLE_SPARSE_VALUES
    else:
        values = sizes_of(offsets) * rows.values.shape[1] / _SAMPLE_DENSE_VALUES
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
    threads: Workers,
    blocks: Blocks,
    counted: Floats,
    objective: Objective,
    params: dict[str, Any],
    reporter: Reporter,
    choose_size: bool,
) -> Start:
    automatic = params["n_clusters"] == "auto"
    wanted = MAX_AUTO_CLUSTERS // 4 if automatic else params["n_clusters"]
    block = _draw(workers, blocks, counted, _GROUPS_A_CLUSTER * wanted, objective.published)
    sample = Sample(block, objective, params["tol"])
    views = views_of(block, objective.family, wanted, np.random.default_rng([params["seed"], 0]))
    settings = (params["n_global"], params["n_init"], params["max_iter"], params["seed"])
    search = Search(sample, views, threads, *settings)
    distinct = 1 + int((np.diff(block.keys) > 1e-12).sum())
    n_clusters, selection = min(wanted, distinct), []
    if automatic:
        reporter.begin("selecting", 0.5, "Choosing the number of clusters")
        n_clusters, selection = choose_n_clusters(search, min(MAX_AUTO_CLUSTERS, distinct))
    reporter.begin("searching", 0.75, "Comparing starts")
    return Start(race(search, n_clusters), len(block) == len(counted), selection, [])

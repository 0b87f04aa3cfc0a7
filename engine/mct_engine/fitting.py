"""A whole fit: survey the data, fit local mixtures, search for a start, descend, assign."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints, Mask
from mct_engine.compiled import avoiding_kernels
from mct_engine.encoding.choice import ENCODERS
from mct_engine.encoding.context import ContextEncoder
from mct_engine.groups import Groups
from mct_engine.insights.embedding import embed, sample_share
from mct_engine.insights.naming import Naming
from mct_engine.model.assigning import assign
from mct_engine.model.describe import describe_clusters
from mct_engine.model.fitted import Assignments, Model, local_state
from mct_engine.parameters import FitFields, Parameters, resolve
from mct_engine.parts import Part, Passes, loaders_of, take_survey
from mct_engine.progress import Reporter
from mct_engine.read.errors import listing
from mct_engine.read.results import ReadResult
from mct_engine.read.shards import ShardedGroups
from mct_engine.refit import Earlier, Precedent
from mct_engine.search.start import Start, census, find_start
from mct_engine.solver.block import Block
from mct_engine.solver.confidence import typical_temperature
from mct_engine.solver.descent import Descent, descend, sweep_over
from mct_engine.solver.objective import Objective
from mct_engine.workers.base import Blocks, Workers
from mct_engine.workers.cpus import available_cpus, serial_blas
from mct_engine.workers.threads import ThreadWorkers


@dataclass(frozen=True)
class Outcome:
    model: Model
    report: dict[str, Any]  # Kept in the model file.
    assignments: Assignments
    vectors: Floats  # One a group, for the distances between them.
    sample: ReadResult | None  # How sharded files were read.


def fit(
    data: Groups | ShardedGroups,
    fields: FitFields,
    n_threads: int | None,
    client: Any,
    reporter: Reporter,
    earlier: Earlier | None = None,
) -> Outcome:
    workers: Workers
    if client is None:
        workers = ThreadWorkers(n_threads or available_cpus(), reporter)
    else:
        from mct_engine.workers.cluster import DaskWorkers  # Dask is an extra.

        workers = DaskWorkers(client, reporter)
    with serial_blas(), closing(workers), avoiding_kernels(client is not None):
        return _fit(data, fields, workers, reporter, earlier)


def _fit(
    data: Groups | ShardedGroups,
    fields: FitFields,
    workers: Workers,
    reporter: Reporter,
    earlier: Earlier | None,
) -> Outcome:
    reporter.begin("reading", 0.1, "Reading the groups")
    sample = None
    if isinstance(data, ShardedGroups) and data.read_sample:
        sample = workers.run(data.read_sample)
        data = data.following(sample)
    parts = workers.load(loaders_of(data, fields.n_local))
    survey = take_survey(workers, parts)
    encoder, params, warnings = ENCODERS[survey.kind].fit(
        Passes(workers, parts, len(survey.ids)), survey, partial(resolve, fields)
    )
    context = ContextEncoder.of(survey.context if params.context_weight else {})
    objective = Objective.of(params, encoder.family, context, len(survey.ids), np.inf)

    reporter.begin("local", 0.3, "Fitting a mixture to each group")
    n_local = params.largest_n_local
    blocks = workers.map(local_state, parts, encoder, objective, n_local)
    share = sample_share(len(survey.ids), params, encoder.family)
    vectors = embed(workers, blocks, encoder.family, share)
    precedent = earlier and Precedent.of(workers, parts, earlier, share)
    k_for_each_group = isinstance(params.n_local, list)
    if not k_for_each_group:
        parts = None  # Frees the raw rows, where this fit loaded them.
    counted = np.concatenate(workers.gather(census, blocks))
    objective = replace(objective, median_size=float(np.median(counted[:, 0])))

    choose_size = fields.n_global == "auto" and not objective.published
    if precedent:
        start = precedent.start(workers, blocks, encoder, objective, params, vectors, choose_size)
    else:
        start = find_start(workers, blocks, counted, encoder, objective, params, choose_size)
    end = _descend(workers, blocks, objective, start, counted[:, 0], params, reporter)

    reporter.begin("assigning", 1.0, "Assigning the groups")
    if k_for_each_group:  # New groups get the largest K, so fitted ones are scored so too.
        blocks = workers.map(local_state, workers.map(_plain, parts), encoder, objective, n_local)
    observe = encoder.reports_data and not objective.published
    settled = assign(workers, blocks, objective, end.clusters, start.landmarks, start.far, observe)
    clusters, scores, landmarks = settled.clusters, settled.scores, settled.landmarks
    wanted = len(end.clusters) if params.n_clusters == "auto" else params.n_clusters
    if len(clusters) < wanted:
        warnings.append(
            f"Only {len(clusters)} of the {wanted} clusters were found: "
            "the groups are not distinct enough for more."
        )
    if not end.converged:
        warnings.append(f"The objective was still falling at `max_iter` ({params.max_iter}).")
    labels = scores.odds.argmax(axis=1)
    lone = _lone_clusters(labels)
    far, alone = np.isin(counted[:, 1], start.far), np.isin(labels, lone)
    warnings += start.warnings + _odd_group_warnings(survey.ids, far & ~alone, alone)

    found = {"n_clusters": len(clusters), "n_global": clusters.weights.shape[1]}
    params = params.model_copy(update=found | {"neighbours": landmarks.count if landmarks else 0})
    relative = objective.relative_strengths(scores.sizes)
    model = Model(
        params,
        encoder,
        context,
        clusters,
        objective.median_size,
        1.0 if landmarks else typical_temperature(scores.odds, relative),  # Votes are no odds.
        np.sort(scores.oddness(labels, lone)),
        settled.observed,
        landmarks,
        lone,
    )
    assignments = model.assignments(survey.ids, scores, [])
    described = describe_clusters(model, assignments, survey.context)
    for cluster, stability in zip(described, start.stability[settled.order].tolist(), strict=True):
        cluster["stability"] = round(stability, 3)
    naming, changes = Naming(np.arange(len(clusters)), len(clusters), {}), list[Any]()
    if precedent:
        naming, changes = precedent.succession(assignments.cluster, len(clusters))
    report = {
        "clusters": naming.clusters(model, described),
        "numbers": naming.numbers.tolist(),
        "changes": changes,
        "objective_trace": end.trace,
        "converged": end.converged,
        "warnings": warnings,
        "selection": start.selection,
        "size_selection": start.size_selection,
        "metadata": {},
    }
    done = Outcome(model, report, naming.assignments(assignments), vectors, sample)
    reporter.advance(1.0, end.trace[-1])
    return done


def _plain(part: Part) -> Part:
    return Part(part.groups)


def _descend(
    workers: Workers,
    blocks: Blocks,
    objective: Objective,
    start: Start,
    sizes: Floats,
    params: Parameters,
    reporter: Reporter,
) -> Descent:
    """The descent on all groups, which carries on the winning start's where that saw them all."""
    if start.landmarks:  # A descent would only lead back to the likelihood's boundaries.
        return Descent(start.clusters, blocks, start.trace, len(start.trace) < params.max_iter)
    reporter.begin("refining", 0.95, "Refining the clusters")
    earlier = [] if objective.coupling else start.trace[:-1]
    if len(start.far) and not objective.coupling:
        blocks = workers.map(_without, blocks, start.far)
    strength = float(objective.strengths(sizes).sum())
    end = descend(
        objective,
        sweep_over(workers, objective),
        blocks,
        start.clusters,
        max(1, params.max_iter - len(earlier)),
        params.tol * strength * objective.global_weight,
        lambda trace: reporter.advance(1 - 0.9 ** len(trace), trace[-1]),
    )
    # The search ran in single precision: values within its rounding of the end say nothing.
    return replace(end, trace=[value for value in earlier if value > end.trace[0]] + end.trace)


def _without(block: Block, keys: Floats) -> Block:
    far = np.isin(block.keys, keys)
    return block.take(np.flatnonzero(~far)) if far.any() else block


def _lone_clusters(labels: Ints) -> tuple[int, ...]:
    """Those of one group, unless groups are so few that this is usual."""
    lone = np.flatnonzero(np.bincount(labels) == 1)
    return tuple(lone.tolist()) if 5 * len(lone) <= len(labels) else ()


def _odd_group_warnings(ids: list[str], set_aside: Mask, alone: Mask) -> list[str]:
    texts = (
        "These groups lie far from all others, so they did not shape the clusters: {}. Each has "
        "the nearest cluster, and a high `outlier_score`. Check their data.",
        "These groups are each a cluster by themselves: {}. Check their data; to give those "
        "clusters to the other groups, leave them out or raise `n_clusters`.",
    )
    return [
        text.format(listing(ids[j] for j in np.flatnonzero(chosen)))
        for text, chosen in zip(texts, (set_aside, alone), strict=True)
        if chosen.any()
    ]

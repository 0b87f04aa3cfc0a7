"""A whole fit: survey the data, fit local mixtures, search for a start, descend, assign."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.compiled import avoiding_kernels
from mct_engine.encoding.choice import ENCODERS
from mct_engine.encoding.context import ContextEncoder
from mct_engine.groups import Groups
from mct_engine.insights.embedding import embed, sample_share
from mct_engine.insights.naming import Naming
from mct_engine.model.confidence import typical_temperature
from mct_engine.model.describe import describe_clusters
from mct_engine.model.fitted import Assignments, GroupScores, Model, local_state, score
from mct_engine.parameters import FitFields, Parameters, resolve
from mct_engine.parts import Part, Passes, loaders_of, take_survey
from mct_engine.progress import Reporter
from mct_engine.read.shards import ShardedGroups
from mct_engine.refit import Earlier, Precedent
from mct_engine.search.start import Start, census, find_start
from mct_engine.solver.block import block_statistics
from mct_engine.solver.coupling import State, block_of
from mct_engine.solver.descent import Descent, descend, sweep_over
from mct_engine.solver.objective import Clusters, CostTerms, Objective, Statistics
from mct_engine.workers.base import Blocks, Workers
from mct_engine.workers.cpus import available_cpus, serial_blas
from mct_engine.workers.threads import ThreadWorkers


@dataclass(frozen=True)
class Outcome:
    model: Model
    report: dict[str, Any]  # Kept in the model file.
    assignments: Assignments
    vectors: Floats  # One a group, for the distances between them.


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
        start = precedent.start(workers, blocks, objective, params, vectors, choose_size)
    else:
        start = find_start(workers, blocks, counted, encoder, objective, params, choose_size)
    end = _descend(workers, blocks, objective, start, counted[:, 0], params, reporter)

    reporter.begin("assigning", 1.0, "Assigning the groups")
    if k_for_each_group:  # New groups get the largest K, so fitted ones are scored so too.
        blocks = workers.map(local_state, workers.map(_plain, parts), encoder, objective, n_local)
    clusters, scores = _assign(workers, blocks, objective, end.clusters)
    wanted = len(end.clusters) if params.n_clusters == "auto" else params.n_clusters
    if len(clusters) < wanted:
        warnings.append(
            f"Only {len(clusters)} of the {wanted} clusters were found: "
            "the groups are not distinct enough for more."
        )
    if not end.converged:
        warnings.append(f"The objective was still falling at `max_iter` ({params.max_iter}).")

    own = scores.distances[np.arange(len(survey.ids)), scores.odds.argmax(axis=1)]
    found = {"n_clusters": len(clusters), "n_global": clusters.weights.shape[1]}
    params = params.model_copy(update=found)
    softening = typical_temperature(scores.odds, objective.relative_strengths(scores.sizes))
    model = Model(
        params, encoder, context, clusters, objective.median_size, softening, np.sort(own)
    )
    if encoder.reports_data and not objective.published:
        model = replace(model, observed=_observed(workers, blocks, objective, clusters))
    assignments = model.assignments(survey.ids, scores, [])
    naming, changes = Naming(np.arange(len(clusters)), len(clusters), {}), list[Any]()
    if precedent:
        naming, changes = precedent.succession(assignments.cluster, len(clusters))
    report = {
        "clusters": naming.clusters(model, describe_clusters(model, assignments, survey.context)),
        "numbers": naming.numbers.tolist(),
        "changes": changes,
        "objective_trace": end.trace,
        "converged": end.converged,
        "warnings": warnings,
        "selection": start.selection,
        "size_selection": start.size_selection,
        "metadata": {},
    }
    done = Outcome(model, report, naming.assignments(assignments), vectors)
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
    reporter.begin("refining", 0.95, "Refining the clusters")
    earlier = start.candidate.trace[:-1] if start.whole and not objective.coupling else []
    strength = float(objective.strengths(sizes).sum())
    end = descend(
        objective,
        sweep_over(workers, objective),
        blocks,
        start.candidate.clusters,
        max(1, params.max_iter - len(earlier)),
        params.tol * strength * objective.global_weight,
        lambda trace: reporter.advance(1 - 0.9 ** len(trace), trace[-1]),
    )
    # The search ran in single precision: values within its rounding of the end say nothing.
    return replace(end, trace=[value for value in earlier if value > end.trace[0]] + end.trace)


def _assign(
    workers: Workers, blocks: Blocks, objective: Objective, clusters: Clusters
) -> tuple[Clusters, GroupScores]:
    """GroupScores as a prediction would, with the clusters that have members, largest first."""
    clusters = _heaviest_components_first(clusters)
    scores = None
    while True:
        if scores is None:
            terms = objective.cost_terms(clusters)
            scores = GroupScores.join(workers.gather(score, blocks, objective, terms))
        sizes = np.bincount(scores.odds.argmax(axis=1), minlength=len(clusters))
        order: Ints = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        # A new order can settle exact ties differently, so it is checked again.
        if np.array_equal(order, np.arange(len(clusters))):
            return clusters, scores
        clusters = clusters.take(order)
        scores = GroupScores(scores.odds[:, order], scores.distances[:, order], scores.sizes)
        if objective.coupling and not sizes.all():
            scores = None  # Groups were pulled by a cluster that is now gone.


def _observed(workers: Workers, blocks: Blocks, objective: Objective, clusters: Clusters) -> Floats:
    """The moments of the observations that each component takes, with no prior."""
    found = workers.sum(_statistics, blocks, objective, objective.cost_terms(clusters))
    trace = 1e-12  # A component that takes nothing stays as it is.
    totals = found.totals.reshape(clusters.moments.shape) + trace * clusters.moments
    return totals / (found.mass[:, :, None] + trace)


def _statistics(state: State, objective: Objective, terms: CostTerms) -> Statistics:
    return block_statistics(block_of(state), objective, terms)


def _heaviest_components_first(clusters: Clusters) -> Clusters:
    order = np.argsort(-clusters.weights, axis=1, kind="stable")
    rows = np.arange(len(clusters))[:, None]
    return replace(
        clusters, weights=clusters.weights[rows, order], moments=clusters.moments[rows, order]
    )

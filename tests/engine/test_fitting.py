"""What must hold for every fit. The clusters overlap here, so that small faults change results."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from benchmarks.generated import mixture_groups, topic_groups
from mct_engine import MCT, TokenGroups, fitting
from mct_engine.datasets import digits
from mct_engine.read.memory import as_groups
from tests.engine.cases import KINDS, PRESETS, partition, points, tokens
from tests.engine.tables import mixed_groups

every_kind = pytest.mark.parametrize("kind", KINDS)
both_presets = pytest.mark.parametrize("preset", PRESETS)
both_couplings = pytest.mark.parametrize("zeta", [0.0, 2.0])


def hard_groups(kind, seed=0):
    """Of uneven size, with context that has gaps, and with weights where they are points."""
    random = np.random.default_rng(seed)
    groups = [group[: random.integers(4, 30)] for group in KINDS[kind][0](24, 30, seed, 0.25)]
    is_points = isinstance(groups[0], np.ndarray)
    weights = [random.uniform(0.2, 2, len(group)) for group in groups] if is_points else None
    context = {
        "site": [None if j % 7 == 0 else "ab"[j % 3 == 0] for j in range(24)],
        "age": np.where(random.random(24) < 0.2, np.nan, random.normal(size=24)),
    }
    return as_groups(groups, weights=weights, context=context)


def estimator(kind, preset, zeta, **more):
    return MCT(3, preset=preset, zeta=zeta, n_init=2, **KINDS[kind][1], **more)


@every_kind
@both_presets
@both_couplings
def test_the_objective_never_rises(kind, preset, zeta, monkeypatch):
    """Watches every step that is tried, since the trace holds only those that were kept."""
    values, descend = [], fitting.descend

    def watched(objective, sweep, blocks, clusters, *rest):
        def watched_sweep(state, terms):
            state, statistics = sweep(state, terms)
            values.append(statistics.cost + objective.penalty(terms.clusters))
            return state, statistics

        blurred = 0.7 * clusters.moments + 0.3 * clusters.moments.mean(axis=(0, 1))
        return descend(objective, watched_sweep, blocks, replace(clusters, moments=blurred), *rest)

    monkeypatch.setattr(fitting, "descend", watched)
    trace = (
        estimator(kind, preset, zeta, tol=0, max_iter=25).fit(hard_groups(kind)).objective_trace_
    )
    rises = values[1:] > np.minimum.accumulate(values)[:-1] + 1e-7 * abs(values[0])
    # Only the step on balanced weights may overshoot, and its second shortening is exact.
    allowed = 2 if preset == "paper" else 0
    assert "r" * (allowed + 1) not in "".join(np.where(rises, "r", "-"))
    assert trace[-1] == min(values) < values[0]


@every_kind
@both_presets
@both_couplings
def test_predictions_repeat_the_fit(kind, preset, zeta):
    groups = hard_groups(kind)
    model = estimator(kind, preset, zeta, tol=0, max_iter=25).fit(groups)
    fitted = model.assignments_
    assert model.predict(groups).tolist() == model.labels_.tolist()
    for chosen in ([0], [5], [23], [9, 2, 17, 2]):
        some = model.assign(groups.take(chosen))
        assert some.cluster.tolist() == fitted.cluster[chosen].tolist()
        np.testing.assert_allclose(some.probabilities, fitted.probabilities[chosen], atol=1e-4)
        np.testing.assert_allclose(some.distance, fitted.distance[chosen], atol=1e-5)
        np.testing.assert_array_equal(some.outlier_score, fitted.outlier_score[chosen])


def shuffled(groups, random):
    """The groups, their rows and their vocabulary in another order, and the groups' order."""
    order = random.permutation(len(groups))
    moved = groups.take(order)
    owners = np.repeat(np.arange(len(moved)), np.diff(moved.offsets))
    rows = np.lexsort((random.random(len(owners)), owners))
    if not isinstance(moved, TokenGroups):
        return replace(moved, points=moved.points[rows], weights=moved.weights[rows]), order
    columns = random.permutation(len(moved.vocabulary))
    table = sparse.csr_array(moved.counts[rows][:, columns])
    return replace(moved, counts=table, vocabulary=[moved.vocabulary[v] for v in columns]), order


@pytest.mark.parametrize("kind", ["full", "poisson", "tokens", "sentences"])
@both_presets
@both_couplings
def test_order_changes_nothing(kind, preset, zeta):
    groups = hard_groups(kind, seed=2)
    others, order = shuffled(groups, np.random.default_rng(0))
    first, second = (estimator(kind, preset, zeta, max_iter=15).fit(g) for g in (groups, others))
    assert second.labels_.tolist() == first.labels_[order].tolist()
    assert second.objective_trace_[-1] == pytest.approx(first.objective_trace_[-1], rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [("points", {}), ("points", {"zeta": 1.0}), ("points", {"preset": "paper"}), ("tokens", {})],
)
def test_the_thread_count_changes_nothing(kind, settings):
    # Both are large enough to be cut into several blocks.
    groups = (mixture_groups(3, 600, 5) if kind == "points" else topic_groups(3, 2500, 60, 900))[0]
    one, many = (
        MCT(3, n_init=2, max_iter=4, n_threads=count, **settings).fit(groups) for count in (1, 3)
    )
    assert one.labels_.tolist() == many.labels_.tolist()
    # The last bits are left to the numeric libraries, which do not promise them.
    np.testing.assert_allclose(one.objective_trace_, many.objective_trace_, rtol=1e-6)
    first, second = one.assignments_.probabilities, many.assignments_.probabilities
    np.testing.assert_allclose(first, second, atol=1e-6)


def test_concurrent_predictions_agree_with_the_fit():
    groups = points(apart=0.3)
    model = MCT(3, zeta=1.0).fit(groups)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda group: model.predict([group])[0], groups))
    assert found == model.labels_.tolist()


@both_presets
def test_each_group_can_have_its_own_number_of_components(preset):
    groups, sizes = points(), [1, 2, 4] * 3 + [3] * 9
    model = MCT(3, preset=preset, n_local=sizes).fit(groups)
    assert [len(mixture.weights) for mixture in model.local_mixtures(groups)] == sizes
    assert partition(model.labels_) == [0, 1, 2] * 6
    assert model.predict(groups[4:9]).tolist() == model.labels_[4:9].tolist()


def test_identical_groups_get_identical_answers():
    groups = tokens(apart=0.2)
    found = MCT(3).fit(groups + groups).assignments_
    np.testing.assert_allclose(found.probabilities[:18], found.probabilities[18:], atol=1e-12)


def test_ties_on_a_grid_are_settled_the_same_in_any_order_and_units():
    groups = digits()[0].take(np.arange(600))
    others, order = shuffled(groups, np.random.default_rng(0))
    first = MCT(10).fit(groups)
    for moved in (others.points, others.points + 1.7e9, others.points * 1e-9):
        second = MCT(10).fit(replace(others, points=moved))
        assert second.labels_.tolist() == first.labels_[order].tolist()
        assert second.objective_trace_ == pytest.approx(first.objective_trace_, rel=1e-10)


@pytest.mark.parametrize("width", [2, 50])
def test_a_table_gives_the_same_answers_in_any_order(width):
    groups, random = mixed_groups(24, width=width, apart=0.5), np.random.default_rng(0)
    order = random.permutation(24)
    moved = groups.take(order)
    rows = random.permuted(np.arange(24 * 30).reshape(24, 30), axis=1).ravel()
    shop = moved.categories["shop"][rows]
    moved = replace(moved, points=moved.points[rows], categories={"shop": shop})
    first, second = (MCT(3).fit(one).assignments_.distance for one in (groups, moved))
    np.testing.assert_allclose(first[order], second, rtol=1e-4)

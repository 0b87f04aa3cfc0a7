"""Numbers that break clustering tools. Each case runs in both presets, and warns of no overflow."""

from collections import Counter

import numpy as np
import pytest

from mct_engine import MCT
from tests.engine.cases import (
    CENTRES,
    PRESETS,
    assert_true_clusters,
    counts,
    points,
    tokens,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(params=PRESETS)
def fit(request, tmp_path):
    def fit(groups, n_clusters=3, weights=None, **settings):
        model = MCT(n_clusters, preset=request.param, **settings).fit(groups, weights=weights)
        model.save(tmp_path / "model.mct")  # Refuses any number that is not finite.
        again = MCT.load(tmp_path / "model.mct").assign(groups, weights=weights)
        assert again.cluster.tolist() == model.labels_.tolist()
        np.testing.assert_allclose(again.probabilities.sum(axis=1), 1)
        assert np.isfinite(model.map_).all()
        return model

    return fit


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda group: group + np.array([1.7e9, 0]), id="timestamp"),
        pytest.param(lambda group: group.astype(np.float32), id="float32"),
        *(pytest.param(lambda g, by=by: g * by, id=str(by)) for by in (1e-200, 1e-9, 1e9, 1e140)),
    ],
)
def test_units_do_not_matter(fit, change):
    groups = [np.round(group * 64) / 64 for group in points(apart=0.2)]  # Exact in every form.
    clean, changed = (fit(g, n_init=2) for g in (groups, [change(group) for group in groups]))
    assert changed.labels_.tolist() == clean.labels_.tolist()
    assert clean.n_clusters_ > 1


def test_each_feature_may_have_its_own_unit():
    groups = points(apart=0.2)
    scaled = [group * [1e-9, 1e9] for group in groups]
    assert MCT(3).fit_predict(scaled).tolist() == MCT(3).fit_predict(groups).tolist()


def test_a_constant_column_gets_a_warning(fit):
    model = fit([np.c_[group, np.full(30, 7.0)] for group in points()])
    assert_true_clusters(model.labels_)
    assert model.warnings_ == ["Feature 'x2' is constant, so it plays no part."]
    assert model.clusters_[0]["components"][0]["mean"][2] == pytest.approx(7)


def with_first(group, rest):
    return [group, *rest[1:]]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


ODD_SHAPES = {
    "identical columns": lambda: [np.c_[group, group] for group in points()],
    "more features than points": lambda: [
        np.c_[np.tile(group, 5), noise(5, 20, seed=j)] for j, group in enumerate(points(18, 5))
    ],
    "hundreds of features": lambda: [
        np.c_[np.tile(group, 50), noise(30, 200, seed=j)] for j, group in enumerate(points())
    ],
    "one feature": lambda: [noise(30, 1, seed=j) + 5 * (j % 3) for j in range(18)],
    "a group of one point": lambda: with_first(CENTRES[:1], points()),
    "only groups of one point": lambda: points(n_points=1, apart=5),
    "identical points": lambda: with_first(np.tile(CENTRES[0], (30, 1)), points()),
    "one group 10,000 times the rest": lambda: with_first(
        noise(50_000, 2) + CENTRES[0], points(n_points=5)
    ),
    "one token a group": lambda: [["abc"[j % 3]] for j in range(18)],
    "one sentence a group": lambda: [[g[:20]] for g in tokens()],
}


@pytest.mark.parametrize("shape", ODD_SHAPES)
def test_odd_shapes(fit, shape):
    assert_true_clusters(fit(ODD_SHAPES[shape](), max_iter=5).labels_)


@pytest.mark.parametrize("n_wild", [1, 6, 12])
@pytest.mark.parametrize("value", [1e6, -1e30])
def test_wild_values_leave_the_clusters_alone(fit, n_wild, value):
    groups = points()
    for j in range(n_wild):
        groups[j][0, 0] = value * (j + 1)
    model = fit(groups)
    assert_true_clusters(model.labels_)
    assert "'x0' has a few values far outside" in model.warnings_[0]


def test_a_large_group_in_the_wrong_unit_leaves_the_others_alone(fit):
    groups = with_first(1e6 * noise(150, 2), points())
    assert_true_clusters(fit(groups, 4).labels_, skip=1)


def test_a_wild_value_in_a_flat_column(fit):
    groups = [np.c_[group, np.zeros(30)] for group in points()]
    groups[0][0, 2] = 1e6
    assert_true_clusters(fit(groups).labels_, skip=1)


def test_a_wild_count(fit):
    groups = counts()
    groups[0][0, 0] = 1e7
    assert_true_clusters(fit(groups, family="poisson").labels_)


def test_a_far_cluster_is_not_taken_for_wild_values(fit):
    model = fit([group + 1e6 * (j % 3 == 0) for j, group in enumerate(points())], 2)
    far = model.cluster_mixtures()[1]
    np.testing.assert_allclose(far.weights @ far.means, 1e6 + CENTRES[0], atol=0.5)
    assert model.warnings_ == []


WEIGHTS = {
    "huge": lambda j: np.full(30, 1e12),
    "beyond single precision": lambda j: np.full(30, 1e140),
    "tiny": lambda j: np.full(30, 1e-300),
    "huge in one group": lambda j: np.full(30, 1e12 if j == 0 else 1.0),
    "tiny beside huge": lambda j: np.repeat([1e-320, 1e10], 15),
    "some zero": lambda j: np.arange(30) % 2,
}


@pytest.mark.parametrize("case", WEIGHTS)
def test_extreme_weights(fit, case):
    assert_true_clusters(fit(points(), weights=[WEIGHTS[case](j) for j in range(18)]).labels_)


def test_one_huge_weight_does_not_set_the_scale(fit):
    weights = [np.r_[1e12 if j == 0 else 1, np.ones(29)] for j in range(60)]
    assert_true_clusters(fit(points(60), weights=weights).labels_, skip=1)


def test_a_point_of_zero_weight_plays_no_part(fit):
    groups = points(apart=0.3)
    padded = fit([np.r_[g, [[1e9, -50]]] for g in groups], weights=[np.r_[np.ones(30), 0]] * 18)
    assert padded.objective_trace_ == pytest.approx(fit(groups).objective_trace_)


@pytest.mark.parametrize("times", [1e-9, 1 / 60, 1e12, 1e90])
def test_extreme_token_counts(fit, times):
    bags = [{token: n * times for token, n in Counter(group).items()} for group in tokens()]
    assert_true_clusters(fit(bags).labels_)


def test_one_huge_token_count(fit):
    bags = [Counter(group) for group in tokens(60)]
    bags[0]["t00"] = 1e9
    assert_true_clusters(fit(bags).labels_, skip=1)


@pytest.mark.parametrize("times", [1e9, 1e15])
def test_huge_poisson_counts(fit, times):
    assert_true_clusters(fit(counts(times=times), family="poisson").labels_)


@pytest.mark.parametrize(
    ("groups", "settings", "distinct"),
    [
        (points(2) * 9, {}, 2),
        (tokens(2) * 9, {}, 2),
        ([np.ones((5, 2))] * 6, {}, 1),
        ([np.zeros((5, 2))] * 6, {"family": "poisson"}, 1),
        ([["a"]] * 6, {}, 1),
        ([[["a"]]] * 6, {}, 1),
    ],
)
def test_fewer_distinct_groups_than_clusters(fit, groups, settings, distinct):
    model = fit(groups, **settings)
    assert model.n_clusters_ == len(model.clusters_) == distinct
    assert any(f"Only {distinct} of the 3 clusters" in warning for warning in model.warnings_)
    assert fit(groups, "auto", **settings).n_clusters_ == distinct


@pytest.mark.parametrize("groups", [points(1), tokens(1), [np.ones((1, 1))]])
def test_one_group(fit, groups):
    found = fit(groups, "auto").assignments_
    assert (found.probabilities.tolist(), found.outlier_score.tolist()) == ([[1.0]], [0.0])


def test_as_many_clusters_as_groups(fit):
    groups = [noise(30, 2, seed=j) + 6 * np.array(divmod(j, 3)) for j in range(9)]
    assert sorted(fit(groups, 9).labels_) == list(range(9))


@pytest.mark.parametrize(
    "settings",
    [
        {"lambda_global": 1e-4},
        {"lambda_local": 1e-9},
        {"lambda_assign": 1e-12},
        {"zeta": 1e12},
        {"n_local": 1000},
        {"n_global": 60},
        {"max_iter": 1},
    ],
    ids=str,
)
def test_extreme_parameters(fit, settings):
    assert_true_clusters(fit(points(apart=3), **settings).labels_)

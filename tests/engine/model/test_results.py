"""What a fit reports: clusters in the user's units, assignments, context and explanations."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.generated import mixture_groups, topic_groups
from mct_engine import MCT, InvalidInput, composite_distance
from mct_engine.datasets import bars_study, gaussian_study
from tests.engine.cases import (
    CENTRES,
    KINDS,
    PRESETS,
    RATES,
    TOPICS,
    assert_true_clusters,
    counts,
    partition,
    points,
    sentences,
    tokens,
)

both_presets = pytest.mark.parametrize("preset", PRESETS)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("covariance", ["diagonal", "full"])
def test_gaussians_are_reported_in_the_users_units(preset, covariance):
    unit, origin = np.array([10.0, 30.0]), np.array([1e6, -40])
    groups = [group * unit + origin for group in points(n_points=400)]
    model = MCT(3, preset=preset, covariance=covariance, n_local=1, n_global=1).fit(groups)
    for j in range(3):
        (found,) = model.clusters_[model.labels_[j]]["components"]
        np.testing.assert_allclose((found["mean"] - origin) / unit, CENTRES[j], atol=0.1)
        np.testing.assert_allclose(found["covariance"] / np.outer(unit, unit), np.eye(2), atol=0.12)
        mixture = model.cluster_mixtures()[model.labels_[j]]
        np.testing.assert_allclose(mixture.means, [found["mean"]])


def test_the_default_finds_a_clusters_components():
    groups, _ = gaussian_study(n_groups=18, n_points=300)
    for cluster in MCT(6).fit(groups).clusters_:
        assert [part["weight"] for part in cluster["components"]] == pytest.approx([1 / 3] * 3, 0.2)
        for part in cluster["components"]:
            np.testing.assert_allclose(part["covariance"], np.eye(2), atol=0.35)


def test_rates_and_tokens_are_reported_near_the_truth():
    rates, words = MCT(3, family="poisson").fit(counts(n_points=200)), MCT(3).fit(tokens(18, 600))
    for j in range(3):
        cluster = rates.clusters_[rates.labels_[j]]
        mean = sum(part["weight"] * np.array(part["rates"]) for part in cluster["components"])
        np.testing.assert_allclose(mean, RATES[j], rtol=0.08)
        assert (
            cluster["distinctive"][0]["name"] == f"x{j}" and cluster["distinctive"][0]["score"] > 1
        )
        cluster = words.clusters_[words.labels_[j]]
        found = {t["token"]: t["probability"] for t in cluster["components"][0]["top_tokens"]}
        np.testing.assert_allclose([found[token] for token in sorted(found)], TOPICS[j], atol=0.02)
        own = {f"t{v:02}" for v in range(4 * j, 4 * j + 4)}
        assert {entry["name"] for entry in cluster["distinctive"]} == own


def test_spread_is_compared_with_the_spread_within_other_clusters():
    random = np.random.default_rng(0)
    shapes = [([0, 0], [1, 4]), ([-4, 0], [1, 1]), ([4, 0], [1, 1])]
    model = MCT(3).fit([random.normal(*shapes[j % 3], (300, 2)) for j in range(18)])
    middle, left, _ = (model.clusters_[m]["distinctive"] for m in model.labels_[:3])
    assert middle[0] == {"name": "x1", "aspect": "spread", "score": pytest.approx(2, abs=0.15)}
    assert all(abs(entry["score"]) < 0.1 for entry in middle[1:])
    assert left[0] == {"name": "x0", "aspect": "mean", "score": pytest.approx(-6, rel=0.15)}


def test_sizes_exemplars_and_outlier_scores():
    groups = points(17)
    groups[3] = groups[3] + 1.5
    model = MCT(3).fit(dict(zip("abcdefghijklmnopq", groups, strict=True)))
    found = model.assignments_
    assert [(c["cluster"], c["size"]) for c in model.clusters_] == [(0, 6), (1, 6), (2, 5)]
    assert [c["weight"] for c in model.clusters_] == [6 / 17, 6 / 17, 5 / 17]
    for m, cluster in enumerate(model.clusters_):
        closest = [found.ids[j] for j in np.argsort(found.distance) if found.cluster[j] == m]
        assert cluster["exemplars"] == closest[:5]
    new = model.assign([*points(6, seed=1), groups[0] + 15])
    for scored in (found, new):
        closer = (found.distance < scored.distance[:, None]).mean(axis=1)
        np.testing.assert_allclose(scored.outlier_score, closer)
    assert new.outlier_score[-1] == 1
    np.testing.assert_allclose(model.transform(groups)[range(17), found.cluster], found.distance)
    assert found.probabilities.argmax(axis=1).tolist() == found.cluster.tolist()


def test_the_map_keeps_clear_clusters_apart():
    places = MCT(3).fit(points()).map_
    middles = np.array([places[m::3].mean(axis=0) for m in range(3)])
    assert_true_clusters(np.linalg.norm(places[:, None] - middles, axis=2).argmin(axis=1))


@both_presets
@pytest.mark.parametrize("zeta", [0.0, 1.0])
@pytest.mark.parametrize("several", [False, True])
def test_unknown_tokens(preset, zeta, several):
    model = MCT(3, preset=preset, zeta=zeta).fit(sentences() if several else tokens())
    bags = [["t00", "t01"], ["t00", "new", "t01"], ["new", "newer"]]
    new = [[bag, ["new"]] for bag in bags] if several else bags
    found = model.assign(new)
    assert found.unknown.tolist() == [False, False, True]
    assert found.cluster[0] == model.labels_[0]
    np.testing.assert_allclose(found.probabilities[1:], [found.probabilities[0], np.ones(3) / 3])
    assert found.outlier_score[2] == 1
    assert "never saw 2" in found.warnings[0] and "such as '2'" in found.warnings[1]
    assert model.assign(new[2:]).unknown.tolist() == [True]
    assert np.sum(model.explain(new[2:])["plan"]) == pytest.approx(1)


@both_presets
def test_context_decides_where_the_points_cannot(preset):
    groups, truth = points(60, 10), np.arange(60) % 3
    context = pd.DataFrame({"site": np.array(["a", "b", "c"])[truth], "age": 20.0 + 10 * truth})
    context.loc[:5, "site"], context.loc[4:8, "age"] = None, np.nan
    model = MCT(3, preset=preset, context_weight=3000 if preset == "paper" else 30).fit(
        groups, context=context
    )
    assert_true_clusters(model.labels_)
    assert model.context_columns_ == {"age": "numeric", "site": "categorical"}
    assert model.clusters_[model.labels_[1]]["context"] == {"age": 30.0, "site": {"b": 1.0}}

    between = [np.r_[groups[1], groups[2]]] * 2
    told = {"group": [1, 0], "site": ["c", "b"], "age": [40, 30]}
    assert model.predict(between, context=told).tolist() == model.labels_[1:3].tolist()
    explained = [model.explain(between[:1], context={"site": [site]}) for site in "bc"]
    assert [one["cluster"] for one in explained] == model.labels_[1:3].tolist()
    blank = model.assign(between, context={"site": [None, "unseen"], "age": [None, np.nan]})
    without = model.assign(between)
    np.testing.assert_allclose(blank.probabilities, without.probabilities)
    assert not blank.warnings and "lack the context 'age', 'site'" in without.warnings[0]
    with pytest.raises(InvalidInput, match="'age': 'old' is not a finite number"):
        model.predict(between, context={"age": ["old", "young"]})


def test_labels_and_unweighted_context_never_reach_a_fit():
    groups, truth = points(apart=0.1), np.arange(18) % 3
    plain = MCT(3).fit(groups).objective_trace_
    assert MCT(3).fit(groups, truth, context={"label": truth}).objective_trace_ == pytest.approx(
        plain
    )
    assert MCT(3, context_weight=0).fit(
        groups, context={"site": truth}
    ).objective_trace_ == pytest.approx(plain)


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: mixture_groups(1, 30, 50), id="one mixture"),
        pytest.param(lambda: mixture_groups(2, 30, 50), id="two mixtures"),
        pytest.param(lambda: mixture_groups(7, 56, 60, 4), id="seven mixtures"),
        pytest.param(lambda: topic_groups(1, 60, 80, 100), id="one topic"),
        pytest.param(lambda: topic_groups(4, 60, 80, 100), id="four topics"),
        pytest.param(lambda: gaussian_study(n_groups=48, n_points=100), id="gaussian study"),
        pytest.param(lambda: bars_study(n_groups=100, n_observations=300), id="bars"),
    ],
)
def test_the_number_of_clusters_is_found(make):
    groups, labels = make()
    model = MCT().fit(groups)
    assert partition(model.labels_) == partition(labels)
    best = max(model.selection_, key=lambda entry: entry["score"])
    assert [entry for entry in model.selection_ if entry["chosen"]] == [best]
    assert best["n_clusters"] == model.params_["n_clusters"] == len(set(labels))


@both_presets
@pytest.mark.parametrize("kind", ["full", "poisson", "tokens", "sentences"])
def test_an_explanations_plan_joins_the_group_to_its_cluster(preset, kind):
    make, settings = KINDS[kind]
    groups = make()
    model = MCT(3, preset=preset, n_init=1, **settings).fit(groups)
    found = model.explain(groups[4:5])
    plan, parts = np.array(found["plan"]), model.clusters_[found["cluster"]]["components"]
    assert found["cluster"] == model.labels_[4]
    assert plan.shape == (len(found["components"]), len(parts))
    np.testing.assert_allclose(plan.sum(axis=1), [c["weight"] for c in found["components"]], 1e-6)
    if preset == "paper":
        np.testing.assert_allclose(plan.sum(axis=0), [c["weight"] for c in parts], atol=1e-6)
    observations = sorted(set(groups[4])) if kind == "tokens" else groups[4]
    assert len(found["observation_components"]) == len(observations)
    assert found.get("tokens") == (observations if kind == "tokens" else None)


def test_an_explanation_puts_each_point_with_its_component():
    model = MCT(3, n_local=2).fit(points())
    group = np.array([[5, 0], [0, 5], [5.1, 0], [0, 5.2], [0.2, 5]])
    found = model.explain([group], weights=[[1, 1, 1, 1, 0]])
    means = [found["components"][k]["mean"] for k in found["observation_components"]]
    np.testing.assert_allclose(means, group, atol=0.21)
    with pytest.raises(InvalidInput, match="one group, not 2"):
        model.explain([group, group])


def test_local_mixtures_are_nearest_to_their_own_cluster():
    groups = points()
    model = MCT(3, n_local=1).fit(groups)
    local, clusters = model.local_mixtures(groups), model.cluster_mixtures()
    np.testing.assert_allclose(local[0].means[0], groups[0].mean(axis=0), atol=1e-5)
    np.testing.assert_allclose(local[0].covariances[0], np.cov(groups[0].T, ddof=0), atol=1e-3)
    nearest = [np.argmin([composite_distance(p, q) for q in clusters]) for p in local]
    assert nearest == model.labels_.tolist()

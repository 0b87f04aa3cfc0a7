"""Scores and the overview, at sizes and in corners that no small fit reaches."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn import metrics

from mct_app import results
from mct_app.agreement import scores
from mct_engine import Assignments


@pytest.mark.parametrize(
    ("n", "n_labels", "n_clusters"),
    [(1, 1, 1), (9, 1, 3), (9, 3, 1), (4, 2, 2), (6, 99, 99), (30, 999, 3), (2000, 7, 12)],
)
def test_scores_are_those_of_scikit_learn(n, n_labels, n_clusters):
    random = np.random.default_rng(0)
    for noise in (0, 0.3, 1):
        truth = random.integers(n_labels, size=n)
        found = np.where(random.random(n) < noise, random.integers(99, size=n), truth) % n_clusters
        expected = {
            "nmi": metrics.normalized_mutual_info_score(truth, found),
            "ari": metrics.adjusted_rand_score(truth, found),
            "ami": metrics.adjusted_mutual_info_score(truth, found),
        }
        assert scores([str(label) for label in truth], found) == pytest.approx(expected, abs=1e-9)


def test_groups_without_a_label_are_not_scored():
    assert scores(["a", None, "b", "a"], np.array([0, 0, 1, 0]))["nmi"] == 1
    assert scores([None, None], np.array([0, 1])) is None
    assert scores(None, np.array([0, 1])) is None


def test_the_overview_of_many_groups_is_bounded_and_leaves_no_cluster_out():
    sizes = [30_000, 9_999, 1]
    cluster, n = np.repeat([0, 1, 2], sizes), sum(sizes)
    ids, rising = [str(j) for j in range(n)], np.linspace(0, 1, n)
    assignments = Assignments(
        ids=ids,
        cluster=cluster,
        probabilities=np.eye(3)[cluster],
        distance=rising,
        outlier_score=rising,
        unknown=np.zeros(n, bool),
        warnings=[],
    )
    space = SimpleNamespace(map=lambda rows: np.zeros((len(rows), 2)))
    found = SimpleNamespace(assignments=assignments, space=space)
    model = SimpleNamespace(
        assignments_=assignments, kind_="points", features_=[], insights_=found, clusters_=sizes
    )
    overview = results.overview(model, labels=ids)
    assert overview["map"]["sampled"]
    assert len(overview["map"]["group"]) == 20_000
    assert np.bincount(overview["map"]["cluster"]) == pytest.approx([15_000, 5_000, 1], rel=1e-3)
    assert [item["group"] for item in overview["outliers"]] == ids[:-51:-1]
    assert len(overview["labels"]["names"]) == 201
    assert np.sum(overview["labels"]["counts"], axis=1).tolist() == sizes

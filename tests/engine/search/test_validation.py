"""What a fit can tell without labels: how stable its clusters are, and which groups are odd."""

import numpy as np
import pytest

from mct_engine import MCT
from tests.engine import cases

MAKERS = [cases.points, cases.tokens]


def stabilities(model):
    return [cluster["stability"] for cluster in model.clusters_]


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("preset", cases.PRESETS)
def test_clear_clusters_are_stable_and_noise_is_called_chance(make, preset):
    clear = MCT(3, preset=preset).fit(make(36))
    assert stabilities(clear) == [1, 1, 1]
    assert not clear.warnings_
    noise = MCT(3, preset=preset).fit(make(36, apart=0))
    assert max(stabilities(noise)) == 0
    assert any("no better than chance" in warning for warning in noise.warnings_)


def test_the_halves_of_a_real_cluster_are_less_stable_than_a_whole_one():
    model = MCT(4).fit(cases.points(90))
    assert [cluster["size"] for cluster in model.clusters_[:2]] == [30, 30]
    assert min(stabilities(model)[:2]) > 0.9 > max(stabilities(model)[2:])


def with_a_far_group(away):
    return [np.random.default_rng(1).normal(away, 1, (30, 2)), *cases.points(36, apart=0.5)[1:]]


@pytest.mark.parametrize("n_clusters", [3, "auto"])
@pytest.mark.parametrize("away", [12, 60])
def test_a_far_group_takes_no_cluster_from_the_real_ones(n_clusters, away):
    groups = with_a_far_group(away)
    model = MCT(n_clusters).fit(groups)
    cases.assert_true_clusters(model.labels_, skip=1)
    assert model.n_clusters_ == 3
    assert model.assignments_.outlier_score[0] == 35 / 36
    assert any("far from all others" in text and "'0'" in text for text in model.warnings_)
    assert model.predict(groups[:1])[0] == model.labels_[0]


def test_a_far_group_may_keep_a_spare_cluster_and_still_scores_high(tmp_path):
    groups = with_a_far_group(20)
    model = MCT(4).fit(groups)
    cases.assert_true_clusters(model.labels_, skip=1)
    assert model.clusters_[3]["exemplars"] == ["0"]
    assert any("by themselves: '0'" in warning for warning in model.warnings_)
    model.save(tmp_path / "model.mct")
    again = MCT.load(tmp_path / "model.mct").assign(groups[:1])
    assert again.outlier_score[0] == model.assignments_.outlier_score[0] == 35 / 36


def test_a_group_of_foreign_tokens_takes_no_cluster():
    groups = [[f"other{i % 6}" for i in range(600)], *cases.tokens(36, apart=0.5)[1:]]
    model = MCT(3).fit(groups)
    cases.assert_true_clusters(model.labels_, skip=1)
    assert model.assignments_.outlier_score[0] == 35 / 36

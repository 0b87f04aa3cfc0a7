"""Steps blur counts and ratings, and reports hold the data's own variances."""

import numpy as np
import pytest

from mct_engine import MCT
from tests.engine.tables import alternating, reloaded, same_clusters, table


def variance_of(cluster):
    weights = np.array([part["weight"] for part in cluster["components"]])
    means = np.array([part["mean"][0] for part in cluster["components"]])
    within = np.array([part["covariance"][0][0] for part in cluster["components"]])
    return weights @ (within + (means - weights @ means) ** 2)


@pytest.mark.parametrize("seed", range(5))
def test_ratings_do_not_inflate_the_count(seed):
    truth, (x, y) = alternating(20), np.random.default_rng(seed).normal(size=(2, 20, 40))
    answers = {"x": 2.5 + 0.8 * (x + 1.5 * truth), "y": 2.5 + 0.8 * y}
    model = MCT().fit(table(20, {name: v.round().clip(1, 5) for name, v in answers.items()}))
    assert same_clusters(model.labels_, truth)
    own = answers["x"].round().clip(1, 5)[model.labels_ == 0]
    assert variance_of(model.clusters_[0]) == pytest.approx(own.var(), rel=0.01)


@pytest.mark.parametrize("covariance", ["full", "diagonal", "isotropic"])
@pytest.mark.parametrize("other_spread", [0.1, 500])
def test_a_tight_cluster_far_away_reports_its_own_variance(covariance, other_spread):
    places = [(0, 0.1), (20_000, other_spread)] * 3
    groups = [np.random.default_rng(j).normal(*place, (100, 2)) for j, place in enumerate(places)]
    model = MCT(2, covariance=covariance).fit(groups)
    tight = model.labels_[0]
    assert variance_of(model.clusters_[tight]) == pytest.approx(0.01, rel=0.2)
    mixture = reloaded(model).cluster_mixtures()[tight]
    assert mixture.covariances.max() == pytest.approx(0.01, rel=0.3)

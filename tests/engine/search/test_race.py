"""The starts of the search."""

import numpy as np
import pytest

from mct_engine import MCT


def same_types_in_other_shares(seed, n_types=10, n_features=30):
    random = np.random.default_rng(seed)
    types = 3.0 * (random.random((n_types, n_features)) < 0.3)
    shares = random.dirichlet(np.full(n_types, 3), 2)
    drawn = (
        random.choice(n_types, 1000, p=random.dirichlet(200 * shares[j % 2])) for j in range(60)
    )
    return [types[kinds] + random.normal(0, 0.5, (len(kinds), n_features)) for kinds in drawn]


@pytest.mark.parametrize("n_clusters", [2, "auto"])
def test_shares_tell_groups_apart_that_hold_more_types_than_a_cluster_has_components(n_clusters):
    model = MCT(n_clusters).fit(same_types_in_other_shares(0))
    assert np.array_equal(model.labels_ == model.labels_[0], np.arange(60) % 2 == 0)
    assert min(cluster["stability"] for cluster in model.clusters_) > 0.9
    assert not model.warnings_

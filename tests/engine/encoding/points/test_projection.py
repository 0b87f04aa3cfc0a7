"""Wide data is fitted in a projection, and told in its own columns."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from mct_engine import MCT, PointGroups
from tests.engine.tables import alternating, reloaded, same_clusters

TRUTH = alternating(40)


def wide(width=300):
    """Noise, most of it along ten directions that have nothing to do with the clusters."""
    random = np.random.default_rng(0)
    nuisance = random.normal(size=(40, 50, 10)) @ random.normal(size=(10, width)) / 3
    return random.normal(size=(40, 50, width)) + nuisance + 100


def packed(points):
    rows = points.reshape(-1, points.shape[2])
    return PointGroups([f"g{j}" for j in range(40)], np.arange(41) * 50, rows)


def test_a_small_shift_is_found_and_told_in_the_users_columns():
    points = wide()
    points[:, :, [7, 123, 250]] += 0.8 * TRUTH[:, :, None]
    model = MCT().fit(packed(points))
    assert same_clusters(model.labels_, TRUTH)
    cluster = model.clusters_[model.labels_[1]]
    assert {entry["name"] for entry in cluster["distinctive"][:3]} == {"x7", "x123", "x250"}
    weights, means, variances = (
        np.array([part[name] for part in cluster["components"]])
        for name in ("weight", "mean", "variances")
    )
    np.testing.assert_allclose(weights @ means, points[1::2].mean(axis=(0, 1)), atol=0.1)
    spread = weights @ (variances + (means - weights @ means) ** 2)
    np.testing.assert_allclose(spread, points[1::2].var(axis=(0, 1)), rtol=0.15)
    alone = reloaded(model).assign(packed(points).take([3]))
    assert alone.distance == pytest.approx(model.assignments_.distance[3], rel=1e-6)


def test_a_difference_in_the_spread_of_a_few_columns_is_found():
    points = wide()
    points[:, :, :3] = (points[:, :, :3] - 100) * (1 + TRUTH[:, :, None])
    model = MCT(2).fit(packed(points))
    assert same_clusters(model.labels_, TRUTH)
    assert model.clusters_[0]["distinctive"][0]["aspect"] == "spread"


def test_groups_of_one_point():
    points = wide(60)[:, 0] + 3 * TRUTH
    assert same_clusters(MCT(2).fit_predict(list(points[:, None])), TRUTH)


def test_noise_is_one_cluster():
    assert MCT().fit(packed(wide())).n_clusters_ == 1


def test_blanks_among_many_columns():
    points = wide(60) + 0.4 * TRUTH[:, :, None]
    points[np.random.default_rng(1).random(points.shape) < 0.2] = np.nan
    points[:20, :, :15] = np.nan
    assert same_clusters(MCT().fit_predict(packed(points)), TRUTH)


def test_a_chosen_covariance_is_of_the_columns_themselves():
    model = MCT(2, covariance="diagonal").fit(packed(wide(60) + TRUTH[:, :, None]))
    assert model._model.encoder.family.n_features == 60


@pytest.mark.slow
def test_single_precision_input_is_never_copied_whole():
    points = np.random.default_rng(0).standard_normal((100_000, 600), np.float32)
    groups = replace(packed(points[None]), offsets=np.arange(41) * 2500)
    MCT(2).fit(packed(wide(50)))
    tracemalloc.start()
    MCT(2, n_threads=1).fit(groups)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < points.nbytes

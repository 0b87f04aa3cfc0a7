"""Heavy-tailed features."""

import io

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from mct_engine import MCT
from mct_engine.encoding.points.warp import undo_warp


def lognormal_groups():
    random, labels = np.random.default_rng(0), np.arange(60) % 3
    shifts = np.array([[0, 0, 0], [0.7, 0, 0], [0, 0.7, 0]])
    groups = [random.normal(shifts[label], 1.0, (150, 3)) for label in labels]
    return [np.column_stack([np.exp(1.5 * g[:, :2]), g[:, 2]]) for g in groups], labels


def test_heavy_tails_are_clustered_by_their_bulk_and_reported_in_the_users_units():
    groups, labels = lognormal_groups()
    model = MCT(3).fit(groups)
    assert adjusted_rand_score(labels, model.labels_) == 1
    assert any("logarithmic scale, for 'x0', 'x1'." in warning for warning in model.warnings_)
    for m, mixture in enumerate(model.cluster_mixtures()):
        members = np.vstack([groups[j] for j in np.flatnonzero(model.labels_ == m)])
        expected = members.mean(axis=0)
        np.testing.assert_allclose(mixture.weights @ mixture.means, expected, rtol=0.15, atol=0.02)

    model.save(file := io.BytesIO())
    np.testing.assert_allclose(MCT.load(file).transform(groups), model.transform(groups))
    assert MCT(3).fit_predict([1e6 * g + 3e9 for g in groups]).tolist() == model.labels_.tolist()


def test_a_small_distant_cluster_is_no_heavy_tail():
    random = np.random.default_rng(0)
    groups = [random.normal(30.0 * (j == 0), 1, (100, 2)) for j in range(40)]
    assert ["by themselves" in warning for warning in MCT(2).fit(groups).warnings_] == [True]


def test_undoing_the_warp_gives_the_moments_of_a_sample():
    warp = np.array([[0.3, 0, -1], [0.5, 0, 2], [0.2, 0, 0.1], [0.8, 0, 0.5]])
    mean = np.array([0.5, 2.0, -1.0])
    covariance = np.array([[0.6, 0.2, -0.3], [0.2, 1.0, 0.4], [-0.3, 0.4, 0.9]])
    sample = np.random.default_rng(0).multivariate_normal(mean, covariance, 400_000)
    for f in (0, 2):
        sample[:, f] = warp[0, f] + warp[1, f] * np.sinh(sample[:, f] * warp[3, f] + warp[2, f])
    means, covariances = undo_warp(warp, mean[None], covariance[None])
    assert means[0] == pytest.approx(sample.mean(axis=0), abs=0.01)
    np.testing.assert_allclose(covariances[0], np.cov(sample.T), atol=0.015)

"""Distances between groups, their neighbours and the map."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.metrics import silhouette_score

from mct_engine import MCT, InvalidInput
from mct_engine.insights.space import Space
from tests.engine.cases import KINDS, points


@pytest.mark.parametrize("kind", KINDS)
def test_a_groups_neighbours_are_of_its_own_kind(kind):
    make, fields = KINDS[kind]
    found = MCT(3, **fields).fit(make()).insights_
    distances = found.distances()
    assert np.array_equal(distances, distances.T) and not distances.diagonal().any()
    for j in range(18):
        near = found.neighbours(j, 5)
        assert {int(one["group"]) for one in near} == set(range(j % 3, 18, 3)) - {j}
        assert [one["distance"] for one in near] == pytest.approx(np.sort(distances[j])[1:6])


def test_distances_see_more_than_means_and_spreads():
    random = np.random.default_rng(0)
    tilts = [[[1, 0.9 * sign], [0.9 * sign, 1]] for sign in (1, -1)]
    groups = [random.multivariate_normal([0, 0], tilts[j % 2], 300) for j in range(12)]
    near, _ = MCT(1).fit(groups).insights_.space.all_nearest(5)
    assert (near % 2 == np.arange(12)[:, None] % 2).all()


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_distances_do_not_depend_on_the_clusters(preset):
    one, three = (MCT(n, preset=preset, n_init=1).fit(points()).insights_ for n in (1, 3))
    np.testing.assert_allclose(one.distances(), three.distances())


def test_the_map_shows_noise_as_one_cloud_and_keeps_the_distances():
    noise, clear = (MCT(3).fit(points(90, apart=apart)) for apart in (0, 1))
    assert silhouette_score(noise.map_, noise.labels_) < 0.3
    assert silhouette_score(clear.map_, clear.labels_) > 0.8
    true = pdist(clear.insights_.space.vectors)
    assert np.abs(pdist(clear.map_) - true).mean() < 0.1 * true.mean()


def test_groups_beyond_the_landmarks_are_placed_truly_also_a_far_one():
    plane = np.random.default_rng(0).normal(size=(600, 2)) * [3, 1]
    plane[7] = 40, 40
    vectors = np.hstack([plane, np.zeros((600, 3))]).astype(np.float32)
    np.testing.assert_allclose(pdist(Space(vectors).map()), pdist(plane), atol=0.3)


@pytest.mark.parametrize("groups", [points(1), points(1) * 3, [["a"], ["a"]]])
def test_one_group_or_identical_ones_lie_on_one_point(groups):
    found = MCT(1).fit(groups).insights_
    assert np.abs(found.map).max() < 1e-3 and found.distances().max() < 1e-5
    assert len(found.neighbours(0)) == len(groups) - 1
    assert len(found.to_pandas("neighbours")) == len(groups) * (len(groups) - 1)


@pytest.mark.slow
def test_many_groups_get_nearly_exact_neighbours_and_no_table():
    random = np.random.default_rng(0)
    space = Space((random.normal(size=(20_001, 8)) * np.geomspace(1, 0.1, 8)).astype("f"))
    near, _ = space.all_nearest(5)
    hits = [np.isin(near[j], space.nearest(j, 5)[0]).mean() for j in range(0, 20_000, 500)]
    assert np.mean(hits) > 0.97 and (np.diff(np.sort(near), axis=1) > 0).all()
    with pytest.raises(InvalidInput, match=r"20,000 groups.*`neighbours`"):
        space.distances()

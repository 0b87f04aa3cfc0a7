"""Taking, slicing and packing keep every block in step."""

import json

import numpy as np
import pytest
from scipy import sparse

from mct_engine.groups import Category, PointGroups, TokenGroups, unpacked

POINTS = PointGroups(
    ["a", "b", "c"],
    np.array([0, 1, 3, 4]),
    np.array([[1], [2], [np.nan], [4]], np.float32),
    ["x"],
    np.array([1.0, 2, 3, 4]),
    {"age": np.array([7.0, 8, 9])},
    {"shop": Category(np.array([0, 2, -1, 1], np.int32), ["north", "south", "west"])},
    np.array([5, 2, 9, 3], np.uint32),
    ["monday", None, "friday"],
)
SUBSETS = {
    "take": lambda groups: groups.take([1, 2]),
    "slice": lambda groups: groups.slice(1, 3),
    "stored": lambda groups: stored(groups.slice(1, 3).compact()),
}


def stored(groups):
    header, arrays = groups.packed()
    return unpacked(json.loads(json.dumps(header)), arrays)


@pytest.mark.parametrize("subset", SUBSETS)
def test_points_keep_their_columns(subset):
    some = SUBSETS[subset](POINTS)
    shop = some.categories["shop"]
    assert (some.ids, some.batches) == (["b", "c"], [None, "friday"])
    assert (some.offsets.tolist(), some.context["age"].tolist()) == ([0, 2, 3], [8, 9])
    assert (some.rows.tolist(), some.weights.tolist()) == ([2, 9, 3], [2, 3, 4])
    assert [[*shop.levels, None][code] for code in shop.codes] == ["west", None, "south"]
    np.testing.assert_array_equal(some.points, POINTS.points[1:], strict=True)


@pytest.mark.parametrize("subset", SUBSETS)
def test_tokens_keep_their_names(subset):
    counts = sparse.csr_array(np.diag([1.0, 2, 3]))
    groups = TokenGroups(["a", "b", "c"], np.arange(4), counts, [*"xyz"], batches=[*"112"])
    some = SUBSETS[subset](groups)
    assert [some.vocabulary[column] for column in some.counts.indices] == ["y", "z"]
    assert (some.counts.data.tolist(), some.batches) == ([2, 3], ["1", "2"])

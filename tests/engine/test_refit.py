"""`start_from`: clusters keep their numbers and names, and the fit says what changed."""

import io

import numpy as np
import pandas as pd
import pytest

from mct_engine import MCT, InvalidInput
from tests.engine.cases import KINDS, points, tokens

PLACES = {
    "a": (0, 0),
    "b": (6, 0),
    "c": (0, 6),
    "new": (14, -5),
    "b moved": (7, 0),
    "between": (9, 9),
}


def month(seed, **counts):
    random = np.random.default_rng(seed)
    return {
        f"{kind} {seed}-{j}": random.normal(PLACES[kind], 1, (40, 2))
        for kind, count in counts.items()
        for j in range(count)
    }


@pytest.fixture(scope="module")
def first():
    model = MCT(3).fit(month(0, a=14, b=10, c=6))
    return model.rename("March", {0: "a", 1: "b", 2: "c"})


def numbers(model):
    found = model.to_pandas()
    return found.groupby(found["group"].str.rsplit(n=1).str[0])["cluster"].agg(set).to_dict()


def statuses(model):
    return [change["status"] for change in model.changes_]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("preset", ["default", pytest.param("paper", marks=pytest.mark.slow)])
def test_numbers_hold_when_the_sizes_change(kind, preset):
    make, fields = KINDS[kind]
    earlier = MCT(3, preset=preset, n_init=2, **fields).fit(make())
    smallest = earlier.labels_.tolist().index(2)
    groups = make(seed=1) + make(36, seed=2)[smallest::3]
    later = MCT(preset=preset, start_from=earlier, **fields).fit(groups)
    assert later.labels_.tolist() == earlier.labels_.tolist() + [2] * 12
    assert later.predict(groups).tolist() == later.labels_.tolist()
    assert statuses(later) == ["kept"] * 3


@pytest.mark.parametrize("n_clusters", ["auto", 4])
def test_a_new_kind_gets_a_new_number_though_it_outnumbers_its_neighbour(first, n_clusters):
    later = MCT(n_clusters, start_from=first).fit(month(1, a=5, b=6, c=9, new=20))
    assert numbers(later) == {"a": {0}, "b": {1}, "c": {2}, "new": {3}}
    assert statuses(later) == ["kept", "kept", "kept", "appeared"]
    assert later.cluster_names_ == {0: "a", 1: "b", 2: "c"} and later.name is None


@pytest.mark.parametrize("n_clusters", ["auto", 2])
def test_a_vanished_cluster_leaves_its_number_empty(first, n_clusters):
    groups = month(1, a=6, c=12)
    later = MCT(n_clusters, start_from=first).fit(groups)
    file = io.BytesIO()
    later.save(file)
    for model in (later, MCT.load(file)):
        assert statuses(model) == ["kept", "vanished", "kept"] and model.n_clusters_ == 2
        assert [(c["name"], c["size"]) for c in model.clusters_] == [("a", 6), ("b", 0), ("c", 12)]
        expected = [0] * 6 + [2] * 12
        assert model.predict(groups).tolist() == expected
        assert model.predict_proba(groups).argmax(axis=1).tolist() == expected
        assert model.transform(groups).argmin(axis=1).tolist() == expected
        assert model.explain([groups["c 1-0"]])["cluster"] == 2
        assert model.cluster_mixtures()[1] is None
        assert model.clusters_[0]["rival"]["cluster"] == 2
    assert later.insights_.feature_table()["clusters"] == [0, 2]
    assert numbers(MCT(start_from=later).fit(month(2, a=6, c=6, new=6)))["new"] == {3}


@pytest.mark.parametrize("n_clusters", ["auto", 3])
def test_a_stranger_does_not_inherit_a_vanished_clusters_name(first, n_clusters):
    later = MCT(n_clusters, start_from=first).fit(month(1, a=8, c=8, new=8))
    assert numbers(later) == {"a": {0}, "c": {2}, "new": {3}}
    assert statuses(later) == ["kept", "vanished", "kept", "appeared"]


def test_a_new_kind_between_two_clusters_is_one_cluster(first):
    groups = month(1, a=8, b=8, c=8, between=16)
    for j in range(16):
        groups[f"between 1-{j}"][:, j % 2] += 1.5
    assert set(first.predict(groups)[-16:]) == {1, 2}
    later = MCT(start_from=first).fit(groups)
    assert numbers(later) == {"a": {0}, "b": {1}, "c": {2}, "between": {3}}


def test_two_new_kinds_are_two_clusters(first):
    later = MCT(start_from=first).fit(month(1, a=8, b=8, c=8, between=10, new=6))
    assert numbers(later) == {"a": {0}, "b": {1}, "c": {2}, "between": {3}, "new": {4}}


def test_a_cluster_that_moved_has_drifted(first):
    later = MCT(start_from=first).fit(month(1, **{"a": 9, "b moved": 9, "c": 9}))
    assert statuses(later) == ["kept", "drifted", "kept"]
    assert later.changes_[1]["summary"].startswith("higher x0")


def test_fewer_or_more_clusters_merge_and_split(first):
    groups = month(0, a=14, b=10, c=6)
    assert (
        "most of its groups are now in"
        in MCT(2, start_from=first).fit(groups).changes_[2]["summary"]
    )
    assert MCT(4, start_from=first).fit(groups).changes_[3]["summary"].startswith("split from")


def test_the_new_data_may_have_other_tokens_and_more_columns(tmp_path):
    earlier = MCT(3).fit(tokens())
    earlier.save(tmp_path / "earlier.mct")
    later = MCT(start_from=tmp_path / "earlier.mct").fit(
        [["aaa", *bag] for bag in tokens(seed=1)[1:]]
    )
    assert later.labels_.tolist() == earlier.labels_[1:].tolist()

    table = pd.DataFrame(np.concatenate(points()), columns=["x", "y"])
    table["group"] = np.repeat(np.arange(18), 30)
    earlier = MCT(3).fit(table)
    wider = table.assign(z=np.random.default_rng(0).normal(size=540))[["z", "y", "x", "group"]]
    assert MCT(start_from=earlier).fit(wider[30:]).labels_.tolist() == earlier.labels_[1:].tolist()
    with pytest.raises(InvalidInput, match=r"`start_from`.*'y'"):
        MCT(start_from=earlier).fit(table.drop(columns="y"))


@pytest.mark.parametrize(
    ("earlier", "message"), [(MCT(), "not fitted"), (3, "`start_from` is 3"), (None, "tokens")]
)
def test_a_wrong_start_is_refused(first, earlier, message):
    with pytest.raises(ValueError, match=message):
        MCT(start_from=first if earlier is None else earlier).fit(tokens())

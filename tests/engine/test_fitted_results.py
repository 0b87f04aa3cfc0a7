"""Names, comparisons, frames and the notebook's view of a fit."""

import io
import json
import pickle
from functools import partial
from html.parser import HTMLParser

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from mct_engine import MCT, InvalidInput, ShardedGroups
from mct_engine.insights.answers import TABLES
from mct_engine.read.memory import read_data
from tests.engine.cases import points, tokens

HOSTILE = "<img src=x onerror=alert(1)>"


def reloaded(model):
    file = io.BytesIO()
    model.save(file)
    return MCT.load(file)


def test_names_reach_assignments_predictions_and_the_model_file():
    model = MCT(3, name="March").fit(points()).rename(cluster_names={"0": "east", 2: "=1+1"})
    model.rename(cluster_names={2: "", 1: "north"})
    for named in (model, reloaded(model)):
        assert (named.name, named.cluster_names_) == ("March", {0: "east", 1: "north"})
        assert [cluster["name"] for cluster in named.clusters_] == ["east", "north", None]
        found = named.assign(points(3, seed=1)).to_polars().sort("cluster")
        assert found["cluster_name"].to_list() == ["east", "north", None]
    assert model.to_polars().filter(cluster=1)["cluster_name"].to_list() == ["north"] * 6
    assert model.fit(points()).cluster_names_ == {}


@pytest.mark.parametrize("names", [{3: "x"}, {"east": "x"}, {0: 5}, {0: "x" * 201}, {0: "\ud800"}])
def test_a_bad_name_changes_nothing(names):
    model = MCT(3).fit(points())
    with pytest.raises(InvalidInput, match="name"):
        model.rename("April", {1: "fine"} | names)
    assert (model.name, model.cluster_names_) == (None, {})


def test_two_fits_are_compared_on_the_groups_that_both_hold():
    groups = dict(zip("abcdefghijklmnopqr", points(), strict=True))
    first = MCT(3).fit(groups)
    second = MCT(3, random_state=1).fit(dict(list((groups | {"a": groups["b"]}).items())[-2::-1]))
    found = first.compare(second)
    before, after = first.labels_[:-1], second.labels_[::-1]
    assert found["moved"] == [{"group": "a", "from": before[0], "to": after[0]}]
    assert found["ari"] == pytest.approx(adjusted_rand_score(before, after))
    assert found["table"][before[1]][after[1]] == 6 and np.sum(found["table"]) == 17
    assert found["changed"]["seed"] == [0, 1] and "preset" not in found["changed"]
    assert first.compare(MCT(3).fit(points()))["ari"] is None


@pytest.mark.parametrize("make", [points, tokens])
def test_every_result_is_a_frame_of_both_libraries(make):
    model = MCT(3, start_from=MCT(3).fit(make()))
    model.fit(make(), annotations={"age": range(18), "arm": list("xy" * 9)})
    for result in (*TABLES, "changes"):
        table, other = model.to_pandas(result), model.to_polars(result)
        assert len(table) == len(other) > 0 and list(table) == other.columns
    assert model.to_pandas("features")["mean"].dtype == float
    with pytest.raises(InvalidInput, match=r"'share'.*shares"):
        model.to_pandas("share")


def test_a_group_may_be_called_group():
    table = MCT(1).fit(dict(zip(["group", "b"], points(2), strict=True))).to_pandas("distances")
    assert list(table) == ["group_", "group", "b"] and table["group"][0] == 0


@pytest.mark.parametrize("make", [points, tokens])
def test_a_loaded_model_finds_the_same_from_shards_and_from_what_was_stored(make):
    groups, annotations = read_data(make()).groups, {"age": np.arange(18.0)}
    model = MCT(3).fit(groups, annotations=annotations)
    shards = ShardedGroups([partial(groups.take, range(a, a + 6)) for a in (0, 6, 12)])
    loaded, fresh = reloaded(model), model.insights_
    again = loaded.insights(shards, model.assignments_, annotations)
    packed = {
        name: (json.loads(json.dumps(h)), arrays) for name, (h, arrays) in again.pack().items()
    }
    stored = loaded.insights(ShardedGroups([]), model.assignments_, stored=packed.get)
    for found in (again, stored, loaded.insights(make(), annotations=annotations)):
        np.testing.assert_allclose(found.distances(), fresh.distances(), atol=1e-5)
        np.testing.assert_allclose(found.populations.shares, fresh.populations.shares)
        np.testing.assert_allclose(found.feature_table()["values"], fresh.feature_table()["values"])
        assert found.associations == fresh.associations
        assert found.reasons(3, groups.take([3]))[0] == pytest.approx(
            model.explain("3")["reasons"][0]
        )
    with pytest.raises(InvalidInput, match="not the fitted groups"):
        loaded.insights(groups.take(range(17, -1, -1)), model.assignments_).pack()
    assert not hasattr(loaded, "map_")


def test_a_pickle_keeps_the_results_and_not_the_rows():
    groups = points(n_points=2000)
    model = MCT(3).fit(groups).rename(cluster_names={0: "east"})
    pickled = pickle.dumps(model)
    assert len(pickled) < sum(group.nbytes for group in groups) / 10
    copy = pickle.loads(pickled)
    assert np.array_equal(copy.map_, model.map_) and copy.to_pandas().equals(model.to_pandas())
    with pytest.raises(InvalidInput, match=r"insights\(groups\)"):
        copy.to_pandas("shares")
    assert copy.insights(groups).to_pandas("shares").equals(model.to_pandas("shares"))


def test_explain_takes_a_fitted_groups_id():
    groups = points()
    model = MCT(3).fit(groups)
    by_id, by_rows = model.explain("4"), model.explain([groups[4]])
    assert {name: by_id[name] for name in by_rows} == by_rows
    assert by_id["neighbours"] == model.insights_.neighbours(4) and model.explain(4) == by_id
    with pytest.raises(InvalidInput, match="no group 'x'"):
        model.explain("x")


def test_a_notebook_shows_users_text_as_text():
    model = MCT(3).fit(
        {f"{HOSTILE}{j}": [HOSTILE + t for t in bag] for j, bag in enumerate(tokens())}
    )
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(model.rename(HOSTILE, {0: f"name {HOSTILE}"})._repr_html_())
    assert "img" not in tags and {HOSTILE, f"name {HOSTILE}", model.clusters_[1]["summary"]} < set(
        texts
    )
    assert MCT()._repr_html_() is None

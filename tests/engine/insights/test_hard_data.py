"""Every result is finite JSON, with no warning from NumPy, on data that is hard to summarise."""

import json
from dataclasses import replace

import numpy as np
import pytest

from mct_engine import MCT
from mct_engine.insights.answers import TABLES
from mct_engine.read.memory import as_groups
from tests.engine.cases import counts, points, sentences, tokens
from tests.engine.tables import mixed_groups

PLAIN = as_groups(points())


def with_points(change):
    return replace(PLAIN, points=change(PLAIN.points.copy()))


def stray(values):
    values[0, 0] = 1e12
    return values


def blank_for_a_cluster(values):
    values.reshape(6, 3, 30, 2)[:, 0, :, 1] = np.nan
    return values


CASES = {
    "tiny": (with_points(lambda x: x * 1e-120), {}),
    "vast": (with_points(lambda x: x * 1e120), {}),
    "constant column": (with_points(lambda x: np.column_stack([x, np.full(len(x), 0.1)])), {}),
    "stray value": (with_points(stray), {}),
    "blank for a cluster": (with_points(blank_for_a_cluster), {}),
    "zero weights": (replace(PLAIN, weights=np.arange(540) % 3 * 1e-3), {}),
    "single points": (points(n_points=1), {}),
    "one component": (points(), {"n_local": 1}),
    "a K for each": (points(), {"n_local": [2, 3] * 9, "zeta": 1.0}),
    "as many clusters as groups": (points(3), {}),
    "large counts": (counts(times=1e9), {"family": "poisson"}),
    "one token each": ([[token] for token in "abcabcabd"], {}),
    "paper's tokens": (tokens(), {"preset": "paper"}),
    "paper's sentences": (sentences(), {"preset": "paper"}),
    "mixed and wide": (mixed_groups(18, width=50), {}),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
def test_results_are_finite(case):
    groups, fields = CASES[case]
    model = MCT(3, n_init=1, **fields).fit(groups)
    found, first = model.insights_, model.assignments_.ids[0]
    tables = [found.feature_table(), found.population_table(), found.populations.components]
    again = MCT(start_from=model, **fields).fit(groups)
    json.dumps([*tables, model.clusters_, model.explain(first), again.changes_], allow_nan=False)
    assert np.isfinite(found.map).all() and all(len(model.to_pandas(t)) for t in TABLES[:6])
    np.testing.assert_allclose(found.populations.shares.sum(axis=1), 1)
    assert again.labels_.tolist() == model.labels_.tolist()
    assert {change["status"] for change in again.changes_} == {"kept"}


def test_a_constant_column_is_no_reason_and_colours_nothing():
    model = MCT(3).fit(CASES["constant column"][0])
    assert all(reason["name"] != "x2" for reason in model.explain("0")["reasons"])
    assert [row[2] for row in model.insights_.feature_table()["scores"]] == [0, 0, 0]


def test_a_stray_value_is_its_groups_first_reason():
    assert MCT(3).fit(CASES["stray value"][0]).explain("0")["reasons"][0]["name"] == "x0"


def test_the_order_of_rows_changes_no_result():
    groups = points()
    one, other = (MCT(3).fit(g).insights_ for g in (groups, [rows[::-1] for rows in groups]))
    np.testing.assert_allclose(one.map, other.map, atol=1e-5)
    np.testing.assert_allclose(one.populations.shares, other.populations.shares)

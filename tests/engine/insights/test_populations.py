"""Components that all groups share."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from mct_engine import MCT
from tests.engine.cases import KINDS

CENTRES = np.array([[100.0, 0], [108, 0], [100, 8], [110, 10]])
SHARES = np.array([[0.6, 0.3, 0.1, 0], [0.2, 0.3, 0.47, 0.03]])


def cells(n_features=2):
    """Four types of cell, one of them rare, with each group's rows scattered."""
    random = np.random.default_rng(0)
    groups = random.integers(12, size=3600)
    types = np.array([random.choice(4, p=SHARES[j % 2]) for j in groups])
    axes = np.linalg.qr(random.normal(size=(n_features, 2)))[0].T if n_features > 2 else np.eye(2)
    values = CENTRES[types] @ axes + random.normal(size=(3600, n_features))
    return pd.DataFrame(values).add_prefix("m").assign(group=groups.astype(str)), types


@pytest.mark.parametrize("fields", [{}, {"preset": "paper"}, {"covariance": "diagonal"}])
def test_populations_are_the_types_of_cell(fields):
    table, types = cells()
    model = MCT(2, **fields).fit(table)
    rows = model.to_pandas("observations").sort_values("row")
    assert rows["group"].tolist() == table["group"].tolist()
    assert adjusted_rand_score(types, rows["population"]) > 0.99
    found = model.insights_.populations.components
    np.testing.assert_allclose([p["mean"] for p in found], CENTRES, atol=0.4)
    assert found[0]["summary"] in ("lower m0 and m1", "lower m1 and m0")

    counted = pd.crosstab(rows["group"], rows["population"], normalize="index")
    shares = model.to_pandas("shares").set_index("group").filter(like="population")
    np.testing.assert_allclose(shares, counted.loc[shares.index])
    by_cluster = np.array(model.insights_.population_table()["by_cluster"])
    np.testing.assert_allclose(by_cluster[np.argsort(-by_cluster[:, 0])], SHARES, atol=0.04)


def test_the_populations_of_wide_data_are_told_in_its_own_columns():
    table, types = cells(60)
    model = MCT(2).fit(table)
    rows = model.to_pandas("observations").sort_values("row")
    assert adjusted_rand_score(types, rows["population"]) > 0.95
    found = model.insights_.population_table()
    first = table.filter(like="m")[rows["population"].to_numpy() == 0]
    assert [column["name"] for column in found["columns"]] == list(first)
    np.testing.assert_allclose(found["values"][0], first.mean(), atol=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_group_is_made_of_its_own_population(kind):
    make, fields = KINDS[kind]
    shares = MCT(3, **fields).fit(make()).insights_.populations.shares
    assert shares.shape == (18, 3) and shares.max(axis=1).min() > 0.8
    assert adjusted_rand_score(shares.argmax(axis=1), np.arange(18) % 3) == 1
    np.testing.assert_allclose(shares.sum(axis=1), 1)


def test_a_document_of_two_topics_has_both():
    sea, farm = ["sail", "ship", "wave"], ["cow", "hay", "barn"]
    model = MCT(2).fit([sea * 9] * 8 + [farm * 9] * 8 + [sea * 3 + farm])
    assert sorted(model.insights_.populations.shares[-1]) == pytest.approx([0.25, 0.75])
    last = model.to_pandas("observations").query("group == '16'")
    assert sorted(last.groupby("population")["token"].agg(sorted)) == [sorted(farm), sea]

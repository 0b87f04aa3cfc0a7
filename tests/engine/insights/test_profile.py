"""The cluster × feature table, a group's reasons, and the words for both."""

import numpy as np
import pandas as pd
import pytest

from mct_engine import MCT
from tests.engine.cases import points, tokens
from tests.engine.tables import alternating, mixed_groups
from tests.engine.tables import table as packed


def shoppers(offset=0.0):
    random, groups = np.random.default_rng(0), np.repeat(np.arange(40), 50)
    table = pd.DataFrame(random.normal(size=(2000, 3)), columns=["price", "items", "hour"])
    table["price"] += offset + 6 * (groups % 2)
    table.loc[groups == 4, "hour"] += 1.5
    table.loc[groups == 7, "items"] *= 3
    return table.assign(group=[f"g{j}" for j in groups])


@pytest.mark.parametrize("offset", [0, 1.7e9])
def test_the_table_holds_each_clusters_real_means_and_spreads(offset):
    table = shoppers(offset)
    model = MCT(2).fit(table)
    cluster = table["group"].map(model.to_pandas().set_index("group")["cluster"])
    by_cluster, found = (
        table.drop(columns="group").groupby(cluster),
        model.insights_.feature_table(),
    )
    np.testing.assert_allclose(found["values"], by_cluster.mean(), rtol=0, atol=1e-5)
    np.testing.assert_allclose(found["spreads"], by_cluster.std(ddof=0), rtol=1e-5)
    assert found["columns"][0]["spread"] == pytest.approx(table["price"].std(ddof=0))
    prices = table.groupby("group", sort=False)["price"].mean()
    np.testing.assert_allclose(model.insights_.values("price"), prices, rtol=0, atol=1e-5)


def test_reasons_lead_with_what_is_odd_and_not_with_what_the_cluster_shares():
    table = shoppers()
    model = MCT(2).fit(table)
    shifted, wide = (model.explain(group)["reasons"][0] for group in ("g4", "g7"))
    assert (shifted["name"], shifted["aspect"]) == ("hour", "mean") and shifted["score"] > 6
    assert (wide["name"], wide["aspect"]) == ("items", "spread") and wide["score"] > 6
    hours = table.groupby("group")["hour"].mean()
    assert shifted["observed"] == pytest.approx(hours["g4"])
    assert shifted["usual"] == pytest.approx(
        hours[[f"g{j}" for j in range(0, 40, 2) if j != 4]].mean()
    )
    assert all(abs(reason["score"]) < 3 for reason in model.explain("g10")["reasons"])


def test_a_group_alone_in_its_cluster_is_compared_with_all_the_others():
    groups = points(12, apart=0)
    groups[5] += [0, 30]
    model = MCT(2).fit(groups)
    assert model.clusters_[1]["size"] == 1
    first = model.explain("5")["reasons"][0]
    assert first["name"] == "x1" and first["text"].startswith("x1 averages 29.7")


def test_an_odd_token_is_a_reason():
    groups = tokens(36)
    groups[0] += ["zebra"] * 20
    first = MCT(3).fit(groups).explain("0")["reasons"][0]
    assert first["text"] == "“zebra” makes up 25%, where 0% is usual" and "aspect" not in first


def test_clusters_that_differ_from_the_rest_alike_are_told_apart():
    random, lengths = np.random.default_rng(0), [10, 14, 40, 44]
    model = MCT(4).fit([random.normal(lengths[j % 4], 1, (4000, 1)) for j in range(16)])
    shortest, short = (model.clusters_[m] for m in model.labels_[:2])
    assert shortest["summary"] == f"lower x0; x0 10, against 14 in cluster {short['cluster']}"
    assert (shortest["rival"]["cluster"], shortest["rival"]["summary"]) == (
        short["cluster"],
        "lower x0",
    )
    assert (short["rival"]["cluster"], short["rival"]["summary"]) == (
        shortest["cluster"],
        "higher x0",
    )
    assert len({cluster["summary"] for cluster in model.clusters_}) == 4


def test_categories_and_blanks_are_counted_among_the_values_that_are_there():
    groups = mixed_groups(36)
    model = MCT(3).fit(groups)
    shop = groups.categories["shop"]
    table = pd.DataFrame(groups.points, columns=groups.features)
    for code, level in enumerate(shop.levels):
        table[level] = np.where(shop.codes < 0, np.nan, shop.codes == code)
    by_group = table.groupby(np.repeat(np.arange(36), 30)).mean()
    found = model.insights_.feature_table()
    columns = [column.get("value", column["name"]) for column in found["columns"]]
    np.testing.assert_allclose(found["values"], by_group.groupby(model.labels_).mean()[columns])
    np.testing.assert_allclose(model.insights_.values("shop = shop1"), by_group["shop1"])
    assert all("shop" not in reason["name"] for reason in model.explain("g0")["reasons"])
    assert "mostly shop1" in model.clusters_[model.labels_[1]]["summary"]


def test_a_table_of_categories_alone():
    random, kind = np.random.default_rng(0), alternating(24)
    shop, pay = random.integers(2, size=(2, 24, 60))
    pay = np.where(random.random((24, 60)) < 0.95, shop ^ kind, pay)
    model = MCT(2).fit(packed(24, shop=shop, pay=pay))
    near, _ = model.insights_.space.all_nearest(5)
    assert (near % 2 == kind).all()
    assert "combine" in model.clusters_[0]["summary"]
    shares = model.insights_.populations.shares
    assert np.abs(shares[::2].mean(axis=0) - shares[1::2].mean(axis=0)).sum() > 1.5

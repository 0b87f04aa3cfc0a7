"""Numbers and categories in one model."""

from dataclasses import replace

import numpy as np
import pytest

from mct_engine import MCT, ShardedGroups
from mct_engine.groups import Category
from tests.engine.cases import PRESETS
from tests.engine.tables import alternating, reloaded, same_clusters, table

TRUTH = alternating(24)


def shops(seed=0):
    """The first cluster buys mostly in shop 0, and a little dearer."""
    random = np.random.default_rng(seed)
    shop = (random.random((24, 60)) < np.where(TRUTH, 0.85, 0.15)).astype(int)
    price = random.normal(size=(24, 60)) - 1.2 * TRUTH
    return table(24, {"price": price}, shop=shop, day=random.integers(7, size=(24, 60)))


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_groups_differ_only_in_which_category_goes_with_which_value(preset, family):
    random = np.random.default_rng(0)
    shop = random.integers(2, size=(24, 80))
    spent = random.poisson(np.where(shop == TRUTH, 4, 16))
    model = MCT(2, preset=preset, family=family)
    assert same_clusters(model.fit_predict(table(24, {"spent": spent}, shop=shop)), TRUTH)


@pytest.mark.parametrize("preset", PRESETS)
def test_categories_alone(preset):
    groups = replace(shops(), points=np.empty((24 * 60, 0)), features=[])
    model = MCT(preset=preset).fit(groups)
    assert same_clusters(model.labels_, TRUTH)
    assert reloaded(model).predict(shops(1)).tolist() == model.labels_.tolist()


@pytest.mark.parametrize("preset", PRESETS)
def test_categories_that_differ_only_in_how_they_pair(preset):
    first = np.random.default_rng(0).integers(3, size=(24, 60))
    groups = table(24, a=first, b=(first + TRUTH) % 3)
    assert same_clusters(MCT(preset=preset).fit_predict(groups), TRUTH)


def test_results_name_levels_with_the_datas_shares():
    groups = shops()
    model = MCT(2).fit(groups)
    cluster = model.clusters_[model.labels_[0]]
    share = sum(
        c["weight"] * c["categories"]["shop"].get("shop0", 0) for c in cluster["components"]
    )
    codes = groups.categories["shop"].codes.reshape(24, 60)
    assert share == pytest.approx((codes[::2] == 0).mean(), abs=0.005)
    level, feature = cluster["distinctive"][:2]
    assert level == {"name": "shop", "value": "shop0", "score": pytest.approx(1.55, abs=0.2)}
    assert (feature["name"], feature["aspect"]) == ("price", "mean")
    assert model.explain(groups.take([0]))["components"][0]["categories"].keys() == {"shop", "day"}


def test_absent_columns_and_unseen_levels_are_blank_and_named():
    model, new = reloaded(MCT(2).fit(shops())), shops(1)
    day, codes = new.categories["day"], new.categories["shop"].codes
    found = [
        model.assign(replace(new, categories={"day": day} | shop))
        for shop in (
            {"shop": Category(np.full_like(codes, -1), [])},
            {},
            {"shop": Category(codes, ["east", "west"])},
        )
    ]
    assert all(one.cluster.tolist() == model.predict(new).tolist() for one in found)
    assert all(np.array_equal(one.distance, found[0].distance) for one in found)
    assert [one.warnings for one in found] == [
        [],
        ["The groups lack the column 'shop', which counts as blank."],
        ["The fit never saw 'east', 'west' in 'shop', which counts as blank."],
    ]


def test_shards_may_number_their_levels_differently():
    groups = shops()
    shop = groups.categories["shop"]
    flipped = groups.categories | {"shop": Category(1 - shop.codes, shop.levels[::-1])}
    shards = [groups.slice(0, 10), replace(groups, categories=flipped).slice(10, 24)]
    model = MCT(2).fit(ShardedGroups([lambda shard=shard: shard for shard in shards]))
    np.testing.assert_allclose(model.transform(groups), MCT(2).fit_transform(groups), rtol=1e-4)


def test_thousands_of_levels_are_pooled_by_the_groups_that_share_them():
    random, truth = np.random.default_rng(0), alternating(100)
    product = random.integers(1500, size=(100, 150)) + 1500 * truth
    model = MCT(2).fit(table(100, product=product))
    assert same_clusters(model.labels_, truth)
    assert model._model.clusters.moments.shape[2] <= 64
    fresh = table(100, product=random.permuted(product, axis=1)[:, :20] // 2 * 2)
    assert model.predict(fresh).tolist() == model.labels_.tolist()


def test_thousands_of_meaningless_levels_make_no_clusters():
    random = np.random.default_rng(0)
    numbers = {"x": random.normal(size=(60, 100))}
    assert (
        MCT().fit(table(60, numbers, code=random.integers(3000, size=(60, 100)))).n_clusters_ == 1
    )

"""Blanks lose no group, and form no clusters of their own."""

from dataclasses import replace

import numpy as np
import pytest

from mct_engine import MCT, InvalidInput
from tests.engine.cases import PRESETS
from tests.engine.tables import alternating, reloaded, same_clusters, table

TRUTH = alternating(48)
SHAPE = (48, 60)
SPOILED = (np.arange(48) % 4 < 2)[:, None]  # Half of each cluster.
PATTERNS = {
    "cells": lambda random: random.random(SHAPE) < 0.3,
    "cells of some groups": lambda random: SPOILED & (random.random(SHAPE) < 0.7),
    "whole groups": lambda random: SPOILED & np.ones(SHAPE, bool),
    "nearly all": lambda random: random.random(SHAPE) < 0.97,
}


def spoiled(pattern, family="gaussian", apart=1.0, seed=0):
    """`y` and `shop` have the blanks. They tell the clusters apart, and `y` follows `x` closely."""
    random = np.random.default_rng(seed)
    if family == "poisson":
        x, y = random.poisson([4 + 5 * apart * TRUTH, 20 - 12 * apart * TRUTH], (2, *SHAPE))
    else:
        x = random.normal(size=SHAPE) + 1.5 * apart * TRUTH
        y = x + 0.4 * random.normal(size=SHAPE) + 2 * apart * TRUTH
    shop = (random.random(SHAPE) < 0.2 + 0.6 * apart * TRUTH).astype(int)
    blank = PATTERNS[pattern]
    y, shop = np.where(blank(random), np.nan, y), np.where(blank(random), -1, shop)
    return table(48, {"x": x, "y": y}, shop=shop)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_blanks_form_no_clusters(pattern, family):
    assert same_clusters(MCT(family=family).fit_predict(spoiled(pattern, family)), TRUTH)
    assert MCT(family=family).fit(spoiled(pattern, family, apart=0)).n_clusters_ == 1


@pytest.mark.parametrize("preset", PRESETS)
def test_a_fitted_group_keeps_its_answer_alone_reordered_and_from_the_file(preset):
    groups = spoiled("cells of some groups")
    model = MCT(2, preset=preset).fit(groups)
    assert same_clusters(model.labels_, TRUTH)
    one = groups.take([5])
    backwards = {"points": one.points[::-1], "categories": {"shop": one.categories["shop"][::-1]}}
    alone = reloaded(model).assign(replace(one, **backwards))
    assert alone.distance == pytest.approx(model.assignments_.distance[5], rel=1e-6)


@pytest.mark.parametrize("n_rows", [1, 60])
def test_the_model_file_holds_made_up_rows_like_the_real_ones(n_rows):
    x, y, z = np.random.default_rng(0).normal(size=(3, 48, n_rows))
    x[0], z[1:9] = x[0] + 8, np.nan  # The first group is of a kind of its own.
    groups = table(48, {"x": x, "y": x + y, "z": z})
    encoder = reloaded(MCT(2).fit(groups))._model.encoder
    real, kept = encoder.numbers.transform(groups.points)[:, :2], encoder.donors.rows[:, :2]
    assert np.abs(real[:, None] - kept).max(axis=2).min() > 1e-5
    assert np.diff(encoder.donors.offsets).min() >= 10
    assert np.cov(kept.T) == pytest.approx(np.cov(real.T), rel=1e-4)


def test_a_blank_column_takes_the_shape_that_it_has_in_other_groups():
    random = np.random.default_rng(0)
    x = random.normal(size=SHAPE) + TRUTH
    y = np.where(SPOILED, np.nan, random.choice([-3, 3], SHAPE) + random.normal(size=SHAPE))
    assert same_clusters(MCT().fit_predict(table(48, {"x": x, "y": y})), TRUTH)


@pytest.mark.parametrize("seed", range(4))
def test_groups_that_lack_the_only_telling_column_are_no_cluster(seed):
    x, y = np.random.default_rng(seed).normal(size=(2, *SHAPE))
    model = MCT().fit(table(48, {"x": np.where(SPOILED, np.nan, x + 3 * TRUTH), "y": y}))
    assert model.n_clusters_ == 2
    assert same_clusters(model.labels_[~SPOILED[:, 0]], TRUTH[~SPOILED])


def test_only_a_feature_that_had_blanks_may_be_absent():
    model, new = MCT(2).fit(spoiled("cells")), spoiled("cells", seed=1)
    found = model.assign(replace(new, points=new.points[:, :1], features=["x"]))
    assert found.cluster.tolist() == model.labels_.tolist()
    assert found.warnings == ["The groups lack the column 'y', which counts as blank."]
    with pytest.raises(InvalidInput, match="lack the feature 'x'"):
        model.assign(replace(new, points=new.points[:, 1:], features=["y"]))


def test_blanks_in_a_prediction_where_the_fit_had_none():
    whole = table(48, {"x": np.random.default_rng(0).normal(size=SHAPE) + 2 * TRUTH})
    model, points = MCT(2).fit(whole), whole.points.copy()
    points[::3] = np.nan
    found = model.assign(replace(whole, points=points))
    assert found.cluster.tolist() == model.labels_.tolist()
    assert "blanks in 'x', where the fit had none" in found.warnings[0]


def test_a_wholly_blank_group_or_column_is_kept():
    x = np.random.default_rng(0).normal(size=SHAPE) + 2 * TRUTH
    x[0] = np.nan
    groups = table(48, {"x": x, "y": x * np.nan}, shop=np.full(SHAPE, -1))
    model = reloaded(MCT(2).fit(groups))
    found = model.assign(groups)
    assert same_clusters(found.cluster[1:], TRUTH[1:])
    assert found.probabilities[0].max() < 0.6
    assert model.warnings_[0] == "Feature 'y' is always blank, so it plays no part."
    assert model.warnings_[1].startswith("Some groups have no value at all in 'x'.")
    assert model.explain(groups.take([0]))["points"][0] == [None, None]

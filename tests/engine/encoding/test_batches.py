"""Batch effects are removed, in fits and in predictions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from mct_engine import MCT, TokenGroups
from tests.engine.tables import reloaded, same_clusters, table

BATCH = np.repeat(np.arange(3), 20)
EVEN = np.arange(60) % 2
SKEWED = np.where(BATCH == 1, np.arange(60) % 5 < 4, np.arange(60) % 5 < 1).astype(int)


def gaussian(truth, seed=0):
    random = np.random.default_rng(seed)
    shifts, scales = random.normal(0, 4, (3, 3)), np.exp(random.normal(0, 0.4, (3, 3)))
    values = random.normal(size=(3, 60, 50))
    values[0] += 1.5 * truth[:, None]
    values = values * scales[:, BATCH, None] + shifts[:, BATCH, None]
    return table(60, dict(zip("xyz", values, strict=True)), [f"{seed}-{b}" for b in BATCH])


def poisson(truth, seed=0):
    random = np.random.default_rng(seed)
    rates = np.array([5 + 5 * truth, 8 + 0 * truth]) * np.exp(random.normal(size=(2, 3)))[:, BATCH]
    values = random.poisson(rates[:, :, None], (2, 60, 50))
    return table(60, dict(zip("xy", values, strict=True)), [f"{seed}-{b}" for b in BATCH])


def tokens(truth, seed=0):
    random = np.random.default_rng(seed)
    odds = (
        np.where(np.arange(40) % 2 == truth[:, None], 2, 1)
        * np.exp(random.normal(0, 0.7, (3, 40)))[BATCH]
    )
    counts = sparse.csr_array(random.multinomial(600, odds / odds.sum(axis=1, keepdims=True)) * 1.0)
    batches = [f"{seed}-{b}" for b in BATCH]
    return TokenGroups([f"g{j}" for j in range(60)], np.arange(61), counts, batches=batches)


def estimator(make):
    return MCT(2, family="poisson" if make is poisson else None)


every_kind = pytest.mark.parametrize("make", [gaussian, poisson, tokens])


@every_kind
@pytest.mark.parametrize("truth", [EVEN, SKEWED], ids=["even", "skewed"])
def test_the_clusters_are_the_kinds_and_not_the_batches(make, truth):
    groups = make(truth)
    assert not same_clusters(estimator(make).fit_predict(replace(groups, batches=None)), truth)
    model = estimator(make).fit(groups)
    assert same_clusters(model.labels_, truth)
    assert all(truth is SKEWED and "mostly one kind" in warning for warning in model.warnings_)


@every_kind
def test_known_batches_are_remembered_and_new_ones_estimated(make):
    groups = make(EVEN)
    model = estimator(make).fit(groups)
    alone = reloaded(model).assign(groups.take([25]))
    assert alone.distance == pytest.approx(model.assignments_.distance[25], rel=1e-6)
    assert alone.warnings == []

    new = make(SKEWED, seed=1)
    found = reloaded(model).assign(new)
    assert found.cluster.tolist() == model.labels_[SKEWED].tolist()
    assert "Batch '1-0', '1-1', '1-2' is new" in found.warnings[0]
    assert "fewer than 3 groups" in model.assign(new.take([0])).warnings[0]
    assert "name no batch" in model.assign(replace(new, batches=None)).warnings[0]


def test_a_batch_too_small_in_the_fit_stays_uncorrected_in_any_company():
    groups = gaussian(EVEN)
    groups = replace(groups, batches=["tiny", None, *groups.batches[2:]])
    model = MCT(2).fit(groups)
    assert ["'tiny' has fewer" in model.warnings_[0], "no batch" in model.warnings_[1]] == [
        True
    ] * 2
    crowd = model.assign(replace(groups.take(range(20)), batches=["tiny"] * 20))
    assert crowd.distance[0] == pytest.approx(model.assignments_.distance[0], rel=1e-6)


def test_batches_of_one_kind_are_warned_of():
    one_pure = np.where(BATCH == 2, 1, EVEN)
    assert "Batch '0-2' seems to hold one kind" in MCT(2).fit(gaussian(one_pure)).warnings_[0]
    assert "removed the kinds" in MCT(2).fit(gaussian(BATCH % 2)).warnings_[0]


@pytest.mark.parametrize("seed", range(3))
def test_token_batches_that_are_nine_tenths_one_kind_are_warned_of(seed):
    tenth = np.arange(60) % 10 == 0
    lopsided = np.where(BATCH == 1, ~tenth, tenth).astype(int)
    assert "mostly one kind" in MCT(2).fit(tokens(lopsided, seed)).warnings_[0]
    assert MCT(2).fit(tokens(tenth.astype(int), seed)).warnings_ == []

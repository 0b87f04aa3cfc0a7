"""Programs written against a release keep working."""

import json
from pathlib import Path

import numpy as np

from mct_engine import MCT
from tests.support.surface import breaks, surface

RELEASED = json.loads((Path(__file__).parents[1] / "fixtures" / "surface.json").read_text())


def test_nothing_that_was_released_is_lost():
    assert list(breaks(RELEASED, surface())) == []


def test_a_fitted_estimator_keeps_its_attributes():
    model = MCT(2).fit(list(np.random.default_rng(0).normal(size=(6, 20, 2))))
    released = """assignments_ clusters_ context_columns_ converged_ features_ kind_ labels_ map_
        metadata_ n_clusters_ objective_trace_ params_ selection_ size_selection_ warnings_"""
    assert [name for name in released.split() if not hasattr(model, name)] == []


def test_a_loss_and_a_new_demand_are_breaks_and_an_addition_is_none():
    released = {"f": ["a", "b", "needs:a"], "g": []}
    current = {"f": ["a", "c", "needs:c"], "h": []}
    assert list(breaks(released, current)) == ["f: lost b", "f: now needs:c", "g is gone"]

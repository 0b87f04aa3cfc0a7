"""The transport kernels against POT."""

from itertools import pairwise

import numpy as np
import ot
import pytest
from scipy.special import xlogy

from mct_engine.arrays import offsets_of
from mct_engine.transport import Screen, balanced_transport, relaxed_transport


def problems(n_groups, n_global, scale=1.0, seed=0, most=6):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, most + 1, n_groups)
    weights = np.concatenate([random.dirichlet(np.ones(size)) for size in sizes])
    costs = scale * random.random((2, n_global, len(weights)))
    return costs, weights, offsets_of(sizes), random.dirichlet(np.ones(n_global), 2)


def each(found, costs, weights, offsets, targets):
    for m, target in enumerate(targets):
        for j, (a, b) in enumerate(pairwise(offsets)):
            plan = (found.shares[m, :, a:b] * weights[a:b]).T
            yield plan, found.values[m, j], weights[a:b], target, costs[m, :, a:b].T.copy()


@pytest.mark.parametrize(
    ("n_groups", "n_global", "reg"), [(70, 15, 0.5), (10, 4, 0.1), (5, 1, 1.0), (4, 3, 0.01)]
)
def test_balanced_plans_and_values_agree_with_pot(n_groups, n_global, reg):
    costs, *rest = problems(n_groups, n_global)
    found = balanced_transport(costs.copy(), *rest, reg)
    for plan, value, a, b, cost in each(found, costs, *rest):
        expected = ot.sinkhorn(a, b, cost, reg, "sinkhorn_log", 100_000, stopThr=1e-10)
        np.testing.assert_allclose(plan, expected, atol=1e-7)
        assert value == pytest.approx(
            (expected * cost + reg * xlogy(expected, expected)).sum(), abs=1e-7
        )


@pytest.mark.parametrize(("n_global", "most"), [(15, 5), (3, 20)])
@pytest.mark.parametrize(("scale", "reg"), [(1e3, 1e-4), (1e4, 1.0), (1.0, 1e-6)])
def test_a_tiny_regulariser_gives_the_exact_cost(scale, reg, n_global, most):
    costs, weights, offsets, targets = problems(40, n_global, scale, most=most)
    targets[0, 0], weights[offsets[:-1][np.diff(offsets) > 1]] = 0.0, 0.0
    targets /= targets.sum(axis=1, keepdims=True)
    weights /= np.repeat(np.add.reduceat(weights, offsets[:-1]), np.diff(offsets))
    found = balanced_transport(costs.copy(), weights, offsets, targets, reg)
    for plan, value, a, b, cost in each(found, costs, weights, offsets, targets):
        exact = ot.emd2(a, b, cost)
        np.testing.assert_allclose(plan.sum(axis=0), b, atol=1e-6)
        assert (plan * cost).sum() == pytest.approx(exact, abs=3 * reg + 1e-6 * scale)
        assert value == pytest.approx(exact, abs=5 * reg + 1e-6 * scale)


def test_a_problem_does_not_depend_on_its_neighbours_or_its_start():
    costs, weights, offsets, targets = problems(100, 6, scale=20.0)
    together = balanced_transport(costs.copy(), weights, offsets, targets, 1.0)
    a, b = offsets[77:79]
    alone = balanced_transport(
        costs[:, :, a:b].copy(), weights[a:b], offsets[77:79] - a, targets, 1.0
    )
    np.testing.assert_allclose(alone.shares, together.shares[:, :, a:b], atol=1e-12)

    warm = balanced_transport(costs.copy(), weights, offsets, targets, 1.0, together.potentials + 3)
    np.testing.assert_allclose(warm.values, together.values, atol=1e-7)


@pytest.mark.parametrize("n_global", [1, 5])
def test_relaxed_transport_is_the_optimum_over_the_free_marginal(n_global):
    costs, *rest = problems(8, n_global, scale=3.0)
    found = relaxed_transport(costs.copy(), *rest, 0.7)
    for plan, value, a, b, cost in each(found, costs, *rest):
        expected = ot.unbalanced.sinkhorn_unbalanced(a, b, cost, 0.7, (np.inf, 0.0), reg_type="kl")
        np.testing.assert_allclose(plan, expected, atol=1e-9)
        assert value == pytest.approx(
            (plan * cost + 0.7 * xlogy(plan, plan / np.outer(a, b))).sum()
        )


def test_a_screen_solves_every_pair_that_matters_and_bounds_the_rest():
    costs, *rest = problems(80, 5, scale=10.0)
    exact = balanced_transport(costs.copy(), *rest, 0.3)
    handicaps = np.array([[0.0], [0.5]])
    found = balanced_transport(costs.copy(), *rest, 0.3, screen=Screen(handicaps, slack=0.4))

    totals = exact.values + handicaps
    matters = totals < totals.min(axis=0) + 0.4
    np.testing.assert_allclose(found.values[matters], exact.values[matters], atol=1e-7)
    assert (found.values <= exact.values + 1e-7).all()
    assert (found.values < exact.values - 1e-4).any()

"""The paper's building blocks, against POT, integration and known answers."""

import itertools

import numpy as np
import ot
import pytest
from scipy import stats
from scipy.special import rel_entr, xlogy

from mct_engine import InvalidInput, Mixture, barycenter, composite_distance, fit_mixture

FORMS = ("isotropic", "diagonal", "full", "poisson", "categorical")
every_form = pytest.mark.parametrize("form", FORMS)
GRID = np.stack(np.meshgrid(*[np.arange(-16, 16, 0.2)] * 2), axis=-1).reshape(-1, 2)
COUNTS = np.array(list(itertools.product(range(60), repeat=2)))


def random_mixture(form, k, seed):
    random = np.random.default_rng(seed)
    weights = random.dirichlet(np.full(k, 3.0))
    if form == "poisson":
        return Mixture.poisson(weights, random.uniform(0.5, 9, (k, 2)))
    if form == "categorical":
        return Mixture.categorical(weights, random.dirichlet(np.ones(5), k))
    roots = random.normal(0, 0.6, (k, 2, 2))
    full = roots @ roots.mT + 0.4 * np.eye(2)
    spreads = {"isotropic": full[:, 0, 0], "diagonal": np.einsum("kdd->kd", full), "full": full}
    return Mixture.gaussian(weights, random.normal(0, 2, (k, 2)), spreads[form])


def log_densities(mixture, rows):
    """By SciPy, shape (rows, components)."""
    if mixture.family == "gaussian":
        pairs = zip(mixture.means, mixture.covariances, strict=True)
        return np.array([stats.multivariate_normal(m, c).logpdf(rows) for m, c in pairs]).T
    if mixture.family == "poisson":
        return stats.poisson.logpmf(rows[:, None], mixture.means).sum(axis=2)
    return np.array([stats.multinomial.logpmf(rows, rows.sum(axis=1), p) for p in mixture.means]).T


def integrated_kl(source, target):
    support = {"gaussian": GRID, "poisson": COUNTS, "categorical": np.eye(5)}[source.family]
    p, q = log_densities(source, support), log_densities(target, support)
    cell = 0.2**2 if source.family == "gaussian" else 1
    return cell * np.einsum("xk,xkl->kl", np.exp(p), p[:, :, None] - q[:, None])


def draw(mixture, size, seed=0):
    random = np.random.default_rng(seed)
    parts = random.choice(len(mixture.weights), size, p=mixture.weights)
    if mixture.family == "poisson":
        return random.poisson(mixture.means[parts])
    if mixture.family == "categorical":
        return random.multinomial(20, mixture.means[parts])
    spreads = [c if c.ndim == 2 else np.eye(2) * c for c in mixture.covariances]
    roots = np.linalg.cholesky(spreads)[parts]
    return mixture.means[parts] + np.einsum("nde,ne->nd", roots, random.normal(size=(size, 2)))


def pot_plan(a, b, costs, reg):
    costs = np.ascontiguousarray(costs)
    if reg == 0:
        return ot.emd(a, b, costs)
    costs = costs - costs.min(axis=1)[:, None]
    return ot.sinkhorn(a, b, costs, reg, numItermax=20_000, stopThr=1e-8, warn=False)


def pot_cost(a, b, costs, reg):
    return (pot_plan(a, b, costs, reg) * costs).sum()


def settings(form):
    return {"family": form} if form in ("poisson", "categorical") else {"covariance": form}


@every_form
def test_distances_agree_with_pot_on_integrated_kl(form):
    source, target = random_mixture(form, 3, 0), random_mixture(form, 4, 1)
    costs = integrated_kl(source, target)
    for reg in (0, 0.7):
        expected = pot_cost(source.weights, target.weights, costs, reg)
        assert composite_distance(source, target, reg) == pytest.approx(expected, rel=1e-6)
    assert composite_distance(source, source) == pytest.approx(0, abs=1e-12)


def test_covariance_forms_can_be_mixed():
    for forms in itertools.permutations(FORMS[:3], 2):
        source, target = (random_mixture(form, 1, seed) for seed, form in enumerate(forms))
        assert composite_distance(source, target) == pytest.approx(
            integrated_kl(source, target)[0, 0]
        )


@every_form
@pytest.mark.parametrize("reg", [0, 1.0])
def test_the_distance_from_a_sample(form, reg):
    mixture = random_mixture(form, 3, 0)
    sample, weights = draw(mixture, 12), np.arange(1, 13) / 78
    logs = log_densities(mixture, sample)
    found = composite_distance(sample, mixture, reg, source_weights=weights)
    assert found == pytest.approx(pot_cost(weights, mixture.weights, -logs, reg), rel=1e-6)
    np.testing.assert_allclose(mixture.log_density(sample), np.log(np.exp(logs) @ mixture.weights))


@pytest.mark.parametrize("reg", [0, 0.7])
def test_the_distance_between_mixtures_of_mixtures(reg):
    left, right = (
        [random_mixture("poisson", 2, s) for s in seeds] for seeds in ((0, 1), (2, 3, 4))
    )
    costs = np.array(
        [[pot_cost(p.weights, q.weights, integrated_kl(p, q), reg) for q in right] for p in left]
    )
    found = composite_distance(left, right, reg, source_weights=[1, 3])
    assert found == pytest.approx(pot_cost([0.25, 0.75], np.ones(3) / 3, costs, reg), rel=1e-6)


def test_a_tiny_regulariser_far_components_and_zero_weights():
    source = Mixture.gaussian([0.3, 0.0, 0.7], [0, 50, 1000], np.ones(3))
    target = Mixture.gaussian([0.5, 0.5, 0.0], [1, 1001, 7], np.ones(3))
    exact = 0.3 * 0.5 + 0.5 * 0.5 + 0.2 * 999**2 / 2
    assert composite_distance(source, target) == pytest.approx(exact)
    assert composite_distance(source, target, 1e-4) == pytest.approx(exact, rel=1e-6)


def test_a_large_offset_costs_no_precision():
    source, target = (Mixture.gaussian([1], [[1.7e9 + shift]], [1]) for shift in (0, 2))
    assert composite_distance(source, target) == pytest.approx(2)


def test_far_apart_components_cost_no_precision():
    source, target = (Mixture.gaussian([1, 1], [shift, 1e9 + shift], [1, 1]) for shift in (0, 2))
    assert composite_distance(source, target, 0.1) == pytest.approx(2)
    assert source.log_density([1e9]) == pytest.approx(np.log(stats.norm.pdf(0) / 2))
    with pytest.raises(InvalidInput, match="standard deviations apart"):
        barycenter([source, target])


def test_fitting_copes_with_far_components_unlike_units_and_a_constant():
    sample = np.random.default_rng(0).normal(np.repeat([[0, 0], [1e4, 0]], 500, axis=0))
    unit = np.array([1e-6, 1e6])
    found = fit_mixture(np.c_[sample * unit, np.full(1000, 1.7e9 + 0.1)], 2)
    np.testing.assert_allclose(np.sort(found.means[:, 0]) / unit[0], [0, 1e4], atol=0.15)
    np.testing.assert_allclose(np.einsum("kdd->kd", found.covariances)[:, :2] / unit**2, 1, 0.2)


def assert_descends(trace):
    assert (np.diff(trace) <= 1e-9).all()
    assert trace[-1] < trace[0]


@every_form
@pytest.mark.parametrize(("seed", "reg"), [(0, 0.5), (1, 1.0), (2, 2.5)])
def test_fitting_a_mixture_descends_on_its_stated_objective(form, seed, reg):
    sample = draw(random_mixture(form, 3, seed), 60, seed)
    weights = np.random.default_rng(seed).dirichlet(np.full(60, 5.0))
    found = fit_mixture(sample, 3, reg=reg, weights=weights, max_iter=25, **settings(form))
    assert_descends(found.objective_trace)
    costs = -log_densities(found, sample)
    plan = pot_plan(weights, found.weights, costs, reg)
    value = (plan * costs).sum() + reg * xlogy(plan, plan).sum()
    assert found.objective_trace[-1] == pytest.approx(value, abs=1e-2)


KNOWN = {
    "isotropic": Mixture.gaussian([0.3, 0.7], [[-4, 0], [4, 1]], [0.5, 2]),
    "diagonal": Mixture.gaussian([0.3, 0.7], [[-4, 0], [4, 1]], [[0.5, 2], [1, 0.2]]),
    "full": Mixture.gaussian([0.3, 0.7], [[-4, 0], [4, 1]], [[[1, 0.7], [0.7, 1]], np.eye(2)]),
    "poisson": Mixture.poisson([0.3, 0.7], [[1, 20], [15, 2]]),
    "categorical": Mixture.categorical([0.3, 0.7], [[7, 2, 1], [1, 2, 7]]),
}


@every_form
def test_fitting_recovers_a_known_mixture(form):
    truth = KNOWN[form]
    found = fit_mixture(draw(truth, 4000), 2, **settings(form))
    order = np.argsort(found.weights)
    np.testing.assert_allclose(found.weights[order], truth.weights, atol=0.02)
    np.testing.assert_allclose(found.means[order], truth.means, rtol=0.05, atol=0.08)
    if truth.covariances is not None:
        np.testing.assert_allclose(found.covariances[order], truth.covariances, atol=0.15)


def test_fitting_token_indices_and_degenerate_samples():
    found = fit_mixture([0, 0, 0, 2], 1, "categorical")
    np.testing.assert_allclose(found.means, [[0.75, 0, 0.25]])
    same = fit_mixture(np.full((5, 2), 3.0), 4)
    assert (same.weights.tolist(), same.means.tolist()) == ([1.0], [[3.0, 3.0]])


@every_form
@pytest.mark.parametrize(("seed", "reg"), [(0, 1.0), (1, 2.0)])
def test_the_barycenter_descends_on_its_stated_objective(form, seed, reg):
    mixtures, importance = (
        [random_mixture(form, k, 9 * seed + k) for k in (2, 3, 4)],
        [0.5, 0.2, 0.3],
    )
    found = barycenter(mixtures, 3, reg, weights=importance, max_iter=5, random_state=seed)
    assert_descends(found.objective_trace)
    value = 0
    for share, mixture in zip(importance, mixtures, strict=True):
        costs = integrated_kl(found, mixture)
        plan = pot_plan(found.weights, mixture.weights, costs, reg)
        value += share * ((plan * costs).sum() + reg * xlogy(plan, plan).sum())
    assert found.objective_trace[-1] == pytest.approx(value, abs=1e-5)


def test_the_barycenter_of_single_components_averages_natural_parameters():
    normals = [Mixture.gaussian([1], [[0]], [1]), Mixture.gaussian([1], [[6]], [4])]
    found = barycenter(normals, weights=[1, 4])
    assert (found.means.item(), found.covariances.item()) == pytest.approx((3, 2.5))
    rates = barycenter([Mixture.poisson([1], [[2]]), Mixture.poisson([1], [[8]])])
    assert rates.means.item() == pytest.approx(4)
    coins = barycenter([Mixture.categorical([1], [odds]) for odds in ([9, 1], [1, 1])])
    assert rel_entr(coins.means, [0.75, 0.25]).sum() == pytest.approx(0, abs=1e-12)


@every_form
def test_the_barycenter_of_copies_is_their_mixture(form):
    found = barycenter([KNOWN[form]] * 3, reg=0.02)
    assert composite_distance(found, KNOWN[form]) == pytest.approx(0, abs=1e-5)


def test_covariances_are_judged_whatever_their_units():
    assert Mixture.gaussian([1], [[0, 0]], [[[1e18, 0.5], [0.5, 1e-18]]]).weights.tolist() == [1]
    with pytest.raises(InvalidInput, match="symmetric"):
        Mixture.gaussian([1], [[0, 0]], [[[1e-12, 5e-13], [0, 1e-12]]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Mixture.gaussian([1], [[0]], [-1]), "positive definite"),
        (lambda: Mixture.gaussian([1], [[0]], [1, 2]), "shape"),
        (lambda: Mixture.gaussian([1], [[0]], "wide"), "`covariances` must be an array"),
        (lambda: Mixture.poisson([1], [[-1]]), "0 or more"),
        (lambda: Mixture.poisson([0], [[1]]), "not all 0"),
        (lambda: Mixture.poisson(["a"], [[1]]), "`weights` must be an array"),
        (lambda: composite_distance(KNOWN["full"], KNOWN["poisson"]), "same family"),
        (lambda: composite_distance(KNOWN["full"], KNOWN["full"], -1), "`reg` is -1"),
        (lambda: composite_distance(KNOWN["full"], KNOWN["full"], None), "`reg` is None"),
        (lambda: composite_distance(KNOWN["full"], np.ones((2, 2))), "a sample and then"),
        (lambda: composite_distance(np.ones((2, 3)), KNOWN["full"]), "3 columns"),
        (lambda: fit_mixture([[np.nan]], 1), "finite"),
        (lambda: fit_mixture([[1.0]], 1.5), "`n_components` is 1.5"),
        (lambda: fit_mixture([[1.0]], 1, "normal"), "`family` must be"),
        (lambda: fit_mixture([0.5], 1, "poisson"), "whole numbers"),
        (lambda: fit_mixture([[0, 0]], 1, "categorical"), "no token"),
        (lambda: fit_mixture([1], 1, random_state=-1), "`random_state` is -1"),
        (lambda: barycenter([]), "at least one"),
        (lambda: barycenter(KNOWN["full"]), "a list"),
        (lambda: barycenter([KNOWN["full"]], reg=0), "above 0"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InvalidInput, match=message):
        call()

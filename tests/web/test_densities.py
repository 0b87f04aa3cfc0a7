"""The densities that the browser draws, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from mct_app.web.modules import join_modules

GAUSSIANS = [
    {"weight": 0.3, "mean": [1, 9, -2], "covariance": [[2, 0, 1.1], [0, 1, 0], [1.1, 0, 0.9]]},
    {"weight": 0.7, "mean": [-1, 9, 0], "covariance": [[1, 0, -0.4], [0, 1, 0], [-0.4, 0, 3]]},
]


@pytest.fixture(scope="module")
def call(browser):
    """`call(name, *arguments)` runs a function of charts/mixture.js."""
    page = browser.new_page()
    page.add_script_tag(content=join_modules("charts/mixture.js"))
    script = "([name, values]) => modules['charts/mixture.js'][name](...values)"
    return lambda name, *arguments: page.evaluate(script, [name, list(arguments)])


def test_the_joint_density_of_two_correlated_features(call):
    xs, ys = np.linspace(-4, 4, 41), np.linspace(-5, 3, 33)
    plane = np.dstack(np.meshgrid(xs, ys))
    expected = sum(
        part["weight"]
        * stats.multivariate_normal(part["mean"][::2], np.array(part["covariance"])[::2, ::2]).pdf(
            plane
        )
        for part in GAUSSIANS
    )
    found = call("jointDensity", GAUSSIANS, [0, 2], xs.tolist(), ys.tolist())
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("rate", [0, 0.05, 3.5, 40])
def test_poisson_probabilities(call, rate):
    counts = list(range(80))
    found = call("density", [{"weight": 1, "rates": [rate]}], 0, counts)
    np.testing.assert_allclose(found, stats.poisson(rate).pmf(counts), rtol=1e-4)


def test_a_peak_narrower_than_the_grid_keeps_its_mass(call):
    spike = [{"weight": 1, "mean": [0.25], "variances": [1e-12]}]
    found = call("density", spike, 0, np.arange(-5, 5, 0.5).tolist())
    assert 0.5 * sum(found) == pytest.approx(1, abs=0.02)


def test_a_light_far_component_does_not_stretch_the_axis(call):
    mixture = [
        {"weight": 0.999, "mean": [1.7e9], "variances": [1]},
        {"weight": 0.001, "mean": [1.7e9 + 1e6], "variances": [1]},
    ]
    low, high = np.array(call("featureRange", [mixture], 0)) - 1.7e9
    assert -4 < low < -2 and 2 < high < 4

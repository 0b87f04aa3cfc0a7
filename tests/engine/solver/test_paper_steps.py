"""The fast solver against the plain version of the paper's algorithm, step for step."""

import numpy as np
import pytest

from benchmarks.generated import mixture_groups, packed, topic_groups
from mct_engine.progress import Reporter
from mct_engine.solver.descent import descend, sweep_over
from mct_engine.workers.threads import ThreadWorkers
from tests.engine.same_start import plain_parts, same_start

COUNTS = np.random.default_rng(0).poisson(np.tile([[2, 9], [7, 3], [5, 5]], (40, 1))).astype(float)
CASES = {
    "gaussian": (mixture_groups(2, 8, 30)[0], {"lambda_global": 6.0}),
    "poisson": (packed(COUNTS, 8), {"family": "poisson", "lambda_global": 1.0}),
    "categorical": (topic_groups(2, 8, 15, 12)[0], {"lambda_local": 0.8, "lambda_global": 0.3}),
}


@pytest.mark.parametrize("zeta", [1.0, 12.0])
@pytest.mark.parametrize("family", CASES)
def test_the_solver_matches_the_plain_version(family, zeta):
    groups, settings = CASES[family]
    sizes = {"n_clusters": 2, "n_local": 3, "n_global": 4}
    start = same_start(groups, zeta=zeta, lambda_assign=0.5, **sizes, **settings)
    sweep = sweep_over(ThreadWorkers(1, Reporter(None, None)), start.objective)

    fast = descend(start.objective, sweep, start.blocks, start.clusters, 5, threshold=0.0)
    trace, clusters = start.paper.run(start.plain_groups, start.plain_clusters, 5)

    assert trace[-1] < trace[0] - 1e-3
    np.testing.assert_allclose(fast.trace, trace, rtol=1e-7, atol=1e-7)
    for m, (weights, parts) in enumerate(clusters):
        np.testing.assert_allclose(fast.clusters.weights[m], weights, atol=1e-5)
        found = plain_parts(start.objective.family, fast.clusters.moments[m])
        np.testing.assert_allclose(found, parts, atol=1e-5)

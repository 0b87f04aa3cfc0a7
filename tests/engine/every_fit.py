"""Runs every kind of fit and prediction after warming up. Needs a new process."""

import io
import sys
from dataclasses import replace

import numpy as np
from numba.core.dispatcher import Dispatcher

from benchmarks.generated import mixture_groups, topic_groups
from mct_engine import MCT
from mct_engine.read.memory import as_groups
from mct_engine.runtime import warm_up
from tests.engine.cases import KINDS, PRESETS, points
from tests.engine.tables import mixed_groups


def signatures():
    return {
        f"{function.py_func.__module__}.{function.__name__}{signature}"
        for name, module in list(sys.modules.items())
        if name.startswith("mct_engine")
        for function in vars(module).values()
        if isinstance(function, Dispatcher)
        for signature in function.signatures
    }


def use(groups, n_clusters=2, **settings):
    file = io.BytesIO()
    MCT(n_clusters, max_iter=2, n_init=3, **settings).fit(groups).save(file)
    model = MCT.load(file)
    model.predict(groups)
    model.explain(groups.take([0]))
    model.local_mixtures(groups.take([0, 1]))


def late_signatures():
    warm_up()
    warm = signatures()
    assert warm
    context = {"site": ["a", "b", None] * 2, "age": np.arange(6)}
    for preset in PRESETS:
        for make, settings in KINDS.values():
            groups = as_groups(make(6), context=context)
            use(groups, preset=preset, zeta=1.0, **settings)
            use(replace(groups, context={}), preset=preset, zeta=0.0, n_global=1, **settings)
        use(as_groups(points(6)), "auto", preset=preset, n_local=1, lambda_global=1e-4)
        use(mixture_groups(2, 6, 9, 1)[0], 1, preset=preset, covariance="full")
        use(mixture_groups(2, 6, 9, 70)[0], preset=preset)
        for width in (1, 2, 50):
            use(mixed_groups(6, width=width), preset=preset)
        use(replace(mixed_groups(6), points=np.empty((180, 0)), features=[]), preset=preset)
    use(mixture_groups(2, 6, 3000, 12)[0])
    use(mixture_groups(2, 1100, 3)[0], 12)
    use(topic_groups(2, 300, 20, 2000)[0], 12)
    heavy = np.random.default_rng(0).lognormal(0, 2, (12, 100, 2))
    use(as_groups(heavy))
    plain = as_groups(points(6), weights=[np.arange(30)] * 6)
    frozen = {name: getattr(plain, name).copy() for name in ("points", "weights", "offsets")}
    for array in frozen.values():
        array.flags.writeable = False
    use(replace(plain, **frozen))
    use(replace(plain, points=np.asfortranarray(plain.points, np.float32)))
    return sorted(signatures() - warm)

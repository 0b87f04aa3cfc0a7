"""Does `n_clusters: "auto"` find the true number, and what does it cost on real data?

python -m benchmarks.selection [--seeds N]
"""

import argparse

import numpy as np

from benchmarks.generated import mixture_groups, topic_groups
from benchmarks.measure import timed
from benchmarks.real_sets import nmi, real_sets
from mct_engine import MCT
from mct_engine.datasets import bars_study, gaussian_study
from mct_engine.runtime import warm_up

GENERATED = {
    "Gaussian study": (6, gaussian_study),
    "bars study": (5, bars_study),
    **{
        f"points, {c}": (c, lambda seed, c=c: mixture_groups(c, max(100, 20 * c), 100, seed=seed))
        for c in (1, 2, 12, 25)
    },
    **{
        f"tokens, {c}": (c, lambda seed, c=c: topic_groups(c, max(200, 30 * c), 60, 500, seed))
        for c in (1, 2, 12, 25)
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="for the real sets")
    seeds = range(parser.parse_args().seeds)
    warm_up()
    for name, (truth, make) in GENERATED.items():
        found = [MCT(random_state=seed).fit(make(seed)[0]).n_clusters_ for seed in range(10)]
        print(f"{name}: {found.count(truth)} of 10 seeds found {truth}; {found}", flush=True)

    print("| data set | true C | chosen | NMI, true C | NMI, auto |")
    scores, seconds = [], np.zeros(2)
    for name, data in real_sets().items():
        given = [timed(data.fit, seed) for seed in seeds]
        chosen = [timed(data.fit, seed, n_clusters="auto") for seed in seeds]
        pair = [
            np.mean([nmi(data.labels, fit.labels_) for fit, _ in runs]) for runs in (given, chosen)
        ]
        seconds += [sum(taken for _, taken in runs) for runs in (given, chosen)]
        scores.append(pair)
        counts = ", ".join(str(fit.n_clusters_) for fit, _ in chosen)
        row = (name, data.fields["n_clusters"], counts, *(f"{score:.3f}" for score in pair))
        print("|", " | ".join(map(str, row)), "|", flush=True)
    true, automatic = np.mean(scores, axis=0)
    print(
        f"mean NMI {automatic:.3f} of {true:.3f}: {automatic / true:.1%} kept (target: 93%), "
        f"in {seconds[1] / seconds[0]:.1f} times the time (target: at most 6)"
    )


if __name__ == "__main__":
    main()

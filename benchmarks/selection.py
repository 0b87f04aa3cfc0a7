"""Does `n_clusters: "auto"` find the true number in generated data?

python -m benchmarks.selection
"""

from benchmarks.generated import mixture_groups, topic_groups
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
    warm_up()
    for name, (truth, make) in GENERATED.items():
        found = [MCT(random_state=seed).fit(make(seed)[0]).n_clusters_ for seed in range(10)]
        print(f"{name}: {found.count(truth)} of 10 seeds found {truth}; {found}", flush=True)


if __name__ == "__main__":
    main()

"""On generated groups: subtle differences, group context, and borrowing strength through ζ.

python -m benchmarks.studies
"""

import numpy as np

from benchmarks.generated import mixture_groups, subtle_groups, true_mixtures
from benchmarks.real_sets import nmi
from mct_engine import MCT

SEEDS = range(10)


def subtle_differences() -> None:
    print("40 groups of 2,000 points: groups misplaced, in each of 10 seeds")
    for difference in ("shift", "rare"):
        for n_features in (2, 5, 10, 20):
            errors = []
            for seed in SEEDS:
                groups, labels = subtle_groups(difference, n_features, seed=seed)
                wrong = int((MCT(2, random_state=seed).fit_predict(groups) != labels).sum())
                errors.append(min(wrong, len(labels) - wrong))
            print(f"  {difference}, {n_features} features: {errors}", flush=True)


def context() -> None:
    print("400 groups of 8 points in 4 clusters that overlap: mean NMI")
    scores: dict[str, list[float]] = {"no context": [], "telling": [], "noise": []}
    for seed in SEEDS:
        groups, labels = mixture_groups(4, 400, 8, spread=1.2, seed=seed)
        random = np.random.default_rng(seed)
        guesses = random.integers(4, size=400)
        sites = np.where(random.random(400) < 0.6, labels, guesses).astype(str).astype(object)
        ages = labels + random.normal(size=400)
        sites[random.random(400) < 0.2], ages[random.random(400) < 0.2] = None, np.nan
        noise = {"site": random.permutation(sites), "age": random.permutation(ages)}
        for name, columns in zip(scores, (None, {"site": sites, "age": ages}, noise), strict=True):
            found = MCT(4, random_state=seed).fit_predict(groups, context=columns)
            scores[name].append(nmi(labels, found))
    print(" ", "; ".join(f"{name} {np.mean(values):.3f}" for name, values in scores.items()))


def borrowing_strength() -> None:
    print("120 groups of 10 points: median KL from a group's true mixture to its local one")
    groups, labels = mixture_groups(3, 120, 10)
    # Many more points of the same clusters stand in for their true densities.
    fresh, fresh_labels = mixture_groups(3, 3, 2000, part=1)
    samples = dict(zip(fresh_labels, fresh.points.reshape(3, 2000, 2), strict=True))
    truth = true_mixtures(3)
    for preset, zetas in (("default", (0, 0.3, 1, 3)), ("paper", (0, 1, 40, 120))):
        gaps = []
        for zeta in zetas:
            settings = {"n_local": 3, "n_global": 3, "lambda_local": 1, "lambda_global": 1}
            local = MCT(3, preset=preset, zeta=zeta, **settings).fit(groups).local_mixtures(groups)
            each = [
                np.mean(truth[label].log_density(samples[label]) - one.log_density(samples[label]))
                for one, label in zip(local, labels, strict=True)
            ]
            gaps.append(f"ζ {zeta}: {np.median(each):.2f}")
        print(f"  {preset}:", "; ".join(gaps), flush=True)


if __name__ == "__main__":
    subtle_differences()
    context()
    borrowing_strength()

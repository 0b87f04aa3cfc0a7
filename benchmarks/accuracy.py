"""How good are the default's clusters, beside the best of the peers'?

    python -m benchmarks.accuracy [--public] [--seeds N] [SET ...]

Every set goes through a real server: once given `n_clusters`, and once left to choose it. Counts
are given their `family`. With `--public`, the sets are those of benchmarks/public.py.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.stats import spearmanr
from sklearn.metrics.cluster import contingency_matrix

from benchmarks.peers import peers_for
from benchmarks.public import write_sets
from benchmarks.real_sets import SHARED, RealSet, nmi, real_sets, served
from mct_client import Client

BANDS = (0.0, 0.6, 0.8, 0.95, 0.99, 1.01)


def judged(client: Client, data: RealSet, seeds: range) -> tuple[dict, pd.DataFrame]:
    """The set's scores, and a row for each group of each fit that was given the count."""
    dataset, groups, scores, counts = client.datasets.create(data.file), [], [], []
    for seed in seeds:
        for count in ("auto", data.fields["n_clusters"]):
            fields = data.fields | {"n_clusters": count, "seed": seed}
            fit = client.fits.create(dataset, **fields).wait(progress=False)
            rows, clusters = list(fit.assignments()), list(fit.clusters())
            assert len(rows) == len(data.label_of), "a group was lost"
            labels, found = data.label_of[[row.group for row in rows]], [r.cluster for r in rows]
            scores.append(nmi(labels, found))
            counts.append(len(clusters))
        stability = {cluster.cluster: cluster.stability for cluster in clusters}
        columns = {
            "confidence": [max(row.probabilities) for row in rows],
            "stability": [stability[cluster] for cluster in found],
            "wrong": mistakes(labels, np.array(found)),
        }
        groups.append(pd.DataFrame(columns | {"weight": 1 / len(rows)}))
    table = pd.concat(groups)
    found = {"clusters": count, "MCT": np.mean(scores[1::2]), "auto": np.mean(scores[::2])}
    chosen = ", ".join(map(str, counts[::2]))
    return found | {"it chose": chosen, "stability": table["stability"].mean()}, table


def mistakes(labels: pd.Series, found: np.ndarray) -> np.ndarray:
    """Which groups are wrong, once clusters are matched one to one with labels."""
    truth, found = (np.unique(one, return_inverse=True)[1] for one in (labels, found))
    matched = np.full(found.max() + 1, -1)
    clusters, partners = linear_sum_assignment(contingency_matrix(found, truth), maximize=True)
    matched[clusters] = partners
    return matched[found] != truth


def own_peers(data: RealSet, seeds: range) -> pd.Series:
    ids, peers = peers_for(data.file, data.fields["n_clusters"])
    labels = data.label_of[ids]
    return pd.Series(
        {name: np.mean([nmi(labels, run(s)) for s in seeds]) for name, run in peers.items()}
    )


def recorded_peers(data: RealSet, _: range) -> pd.Series:
    """The scores that come with the shared sets, each a mean of three seeds."""
    table = pd.read_csv(SHARED / "data/peers.csv", index_col=["dataset", "peer"])
    return table.loc[data.name, "nmi"].rename(lambda name: name.replace("kmeans", "k-means"))


def show_row(name: str, values: pd.Series) -> None:
    cells = (f"{value:.3f}" if isinstance(value, float) else str(value) for value in values)
    print("|", " | ".join([name, *cells]), "|", flush=True)


def show_mistakes(groups: pd.DataFrame, by: str) -> None:
    print(f"| {by} | share of groups | wrong |  (each set weighs the same)")
    for band, inside in groups.groupby(pd.cut(groups[by], BANDS, right=False), observed=True):
        share = inside["weight"].sum() / groups["weight"].sum()
        wrong = np.average(inside["wrong"], weights=inside["weight"])
        print(f"| {band.left} to {min(band.right, 1)} | {share:.0%} | {wrong:.0%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--public", action="store_true")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("sets", nargs="*")
    options, rows, groups = parser.parse_args(), {}, []
    seeds = range(options.seeds)
    warnings.filterwarnings("ignore", module="sklearn|umap")
    with tempfile.TemporaryDirectory() as folder, served() as client:
        sets = map(RealSet, write_sets(Path(folder))) if options.public else real_sets().values()
        for data in (one for one in sets if not options.sets or one.name in options.sets):
            row, table = judged(client, data, seeds)
            peers = (own_peers if options.public else recorded_peers)(data, seeds)
            row |= {"best peer": peers.max(), "which": peers.idxmax()}
            row |= {"k-means on means": peers["k-means on means"]}
            if not rows:
                show_row("data set", pd.Series(list(row)))
            show_row(data.name, rows.setdefault(data.name, pd.Series(row)))
            groups.append(table)
    scores = pd.DataFrame(rows).T[["MCT", "auto", "best peer", "k-means on means", "stability"]]
    scores = scores.astype(float)
    print("means:", *(f"{name} {value:.3f};" for name, value in scores.mean().items()))
    rank = spearmanr(scores["stability"], scores["MCT"])
    print(f"stability against NMI: Spearman {rank.statistic:.2f}, p {rank.pvalue:.3f}")
    for by in ("confidence", "stability"):
        show_mistakes(pd.concat(groups, ignore_index=True), by)


if __name__ == "__main__":
    main()

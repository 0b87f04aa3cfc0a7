"""How good are the default's clusters, and how long do they take, beside the peers'?

    python -m benchmarks.accuracy [--seeds N] [--peer-seeds N]

Every set goes through a real server, given only `n_clusters` (and `family` for counts).
"""

import argparse
import tempfile

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import roc_auc_score
from sklearn.metrics.cluster import contingency_matrix

from benchmarks.measure import peak_bytes, timed
from benchmarks.real_sets import RealSet, nmi, real_sets
from mct_client import Client
from tests.support.server import running_server

BANDS = (0.0, 0.6, 0.8, 0.95, 0.99, 1.01)


def mistakes(labels: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Which groups are wrong, once clusters are matched one to one with labels."""
    truth = np.unique(labels, return_inverse=True)[1]
    clusters, matched = linear_sum_assignment(contingency_matrix(found, truth), maximize=True)
    return matched[np.searchsorted(clusters, found)] != truth


def through_the_service(client: Client, data: RealSet, seeds: int) -> dict:
    dataset = client.datasets.create(data.file)
    scores, seconds, confidence, wrong = [], [], [], []
    for seed in range(seeds):
        fit, taken = timed(
            lambda seed=seed: client.fits.create(dataset, **data.fields, seed=seed).wait(
                progress=False
            )
        )
        assert sum(cluster.size for cluster in fit.clusters()) == len(data.labels)
        rows = {row.group: row for row in fit.assignments()}
        found = np.array([rows[group].cluster for group in data.groups.ids])
        scores.append(nmi(data.labels, found))
        seconds.append(taken)
        confidence += [max(rows[group].probabilities) for group in data.groups.ids]
        wrong += mistakes(data.labels, found).tolist()
    return {
        "nmi": np.mean(scores),
        "seconds": np.mean(seconds),
        "confidence": np.array(confidence),
        "wrong": np.array(wrong),
    }


def by_the_peers(data: RealSet, seeds: int) -> dict:
    scores, seconds = {}, 0.0
    for name, run in data.peers().items():
        runs = [timed(run, seed) for seed in range(seeds)]
        scores[name] = np.mean([nmi(data.labels, found) for found, _ in runs])
        seconds += np.mean([taken for _, taken in runs])
    best = max(scores, key=scores.get)
    return {"means": scores["kmeans on means"], "best": scores[best], "name": best, "all": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer-seeds", type=int, default=3)
    options, sets = parser.parse_args(), real_sets()
    with tempfile.TemporaryDirectory() as folder, running_server(folder) as server:
        with server.client() as plain:
            server.wait_for(lambda: plain.get("/readyz").is_success)
        rows, peak = [], 0
        print("| data set | MCT | best peer | which | k-means on means | MCT, s | peers, s | AUC |")
        with Client(server.url) as client:
            for name, data in sets.items():
                row = through_the_service(client, data, options.seeds)
                peak = max(peak, *(peak_bytes(child.pid) for child in server.children()))
                rows.append(row := row | by_the_peers(data, options.peer_seeds))
                wrong = row["wrong"]
                auc = f"{roc_auc_score(wrong, -row['confidence']):.2f}" if wrong.any() else "-"
                line = "{nmi:.3f} | {best:.3f} | {name} | {means:.3f} | {seconds:.2f} | {all:.2f}"
                print(f"| {name} | {line.format(**row)} | {auc} |", flush=True)

    column = {key: np.array([row[key] for row in rows]) for key in ("nmi", "best", "means")}
    print("mean NMI:", *(f"{key} {values.mean():.3f}" for key, values in column.items()))
    print(f"furthest below its best peer: {(column['best'] - column['nmi']).max():.3f}")
    plain = [
        row for row, data in zip(rows, sets.values(), strict=True) if "family" not in data.fields
    ]
    ours, theirs = (sum(row[key] for row in plain) for key in ("seconds", "all"))
    print(
        f"without the Poisson set: mean NMI {np.mean([row['nmi'] for row in plain]):.3f}; "
        f"{ours:.1f} s beside {theirs:.1f} s for one seed of all peers, ratio {ours / theirs:.2f}"
    )
    print(f"the worker's peak memory: {peak / 2**20:.0f} MiB")

    print("| top probability | share of groups | wrong |  (each set weighs the same)")
    confidence, wrong = (
        np.concatenate([row[key] for row in rows]) for key in ("confidence", "wrong")
    )
    weights = np.concatenate([np.full(len(row["wrong"]), 1 / len(row["wrong"])) for row in rows])
    bands = np.digitize(confidence, BANDS) - 1
    for band in np.unique(bands):
        inside = bands == band
        share, rate = (
            weights[inside].sum() / len(rows),
            np.average(wrong[inside], weights=weights[inside]),
        )
        print(f"| {BANDS[band]} to {min(BANDS[band + 1], 1)} | {share:.0%} | {rate:.0%} |")


if __name__ == "__main__":
    main()

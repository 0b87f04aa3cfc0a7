"""What one would run instead: turn each group into one vector, and cluster the vectors."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from sklearn.cluster import KMeans, MiniBatchKMeans, SpectralClustering
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.kernel_approximation import RBFSampler
from sklearn.preprocessing import normalize

Seeded = Callable[[int], np.ndarray]


def of_points(rows: pd.DataFrame, group: np.ndarray) -> dict[str, Seeded]:
    """Categories are one-hot, a blank is its column's median, and all is standardised."""
    weights = rows.pop("weight").to_numpy() if "weight" in rows else np.ones(len(rows))
    rows = pd.get_dummies(rows, dtype=float)
    rows = rows.fillna(rows.median())
    points = ((rows - rows.mean()) / rows.std()).to_numpy(np.float32)
    shares = (weights / np.bincount(group, weights)[group]).astype(np.float32)

    def average(values: np.ndarray) -> np.ndarray:
        return pd.DataFrame(values * shares[:, None]).groupby(group).sum().to_numpy()

    def means_and_spreads(_: int) -> np.ndarray:
        means = average(points)
        return np.hstack([means, average((points - means[group]) ** 2) ** 0.5])

    def codebook_histograms(seed: int) -> np.ndarray:
        codes = MiniBatchKMeans(64, random_state=seed).fit_predict(points, sample_weight=weights)
        return pd.crosstab(group, codes, shares, aggfunc="sum").fillna(0).to_numpy() ** 0.5

    def kernel_means(seed: int) -> np.ndarray:
        typical = np.median(pdist(np.random.default_rng(seed).choice(points, 500)))
        waves = RBFSampler(gamma=2 / typical**2, n_components=400, random_state=seed)
        return average(waves.fit_transform(points))

    return {
        "means": lambda _: average(points),
        "means and spreads": means_and_spreads,
        "codebook histograms": codebook_histograms,
        "kernel means": kernel_means,
    }


def of_tokens(rows: pd.DataFrame, group: np.ndarray) -> dict[str, Seeded]:
    counts = pd.crosstab(group, rows["token"]).to_numpy()
    weighted = TfidfTransformer(sublinear_tf=True).fit_transform(counts).toarray()
    rank = min(100, counts.shape[1] // 2)
    return {
        "means": lambda _: normalize(counts, "l1"),
        "tf-idf": lambda _: weighted,
        "LSA": lambda seed: normalize(
            TruncatedSVD(rank, random_state=seed).fit_transform(weighted)
        ),
    }


def k_means(vectors: np.ndarray, k: int, seed: int) -> np.ndarray:
    return KMeans(k, n_init=10, random_state=seed).fit_predict(vectors)


def spectral(vectors: np.ndarray, k: int, seed: int) -> np.ndarray:
    return SpectralClustering(k, affinity="nearest_neighbors", random_state=seed).fit_predict(
        vectors
    )


def umap_and_k_means(vectors: np.ndarray, k: int, seed: int) -> np.ndarray:
    from umap import UMAP

    embedder = UMAP(n_components=5, min_dist=0.0, random_state=seed, n_jobs=1)
    return k_means(embedder.fit_transform(vectors), k, seed)


def peers_for(file: Path, k: int) -> tuple[list[str], dict[str, Seeded]]:
    """The groups' ids, and each method on each kind of vector: from a seed to their clusters."""
    rows = pd.read_csv(file, dtype={"group": str})
    group, ids = pd.factorize(rows.pop("group"))
    methods = {"k-means": k_means, "spectral": spectral}
    methods |= {"UMAP": umap_and_k_means} if find_spec("umap") else {}

    def run(method: Callable[..., np.ndarray], vectors: Seeded, seed: int) -> np.ndarray:
        return method(vectors(seed), k, seed)

    return list(ids), {
        f"{name} on {kind}": partial(run, method, vectors)
        for kind, vectors in (of_tokens if "token" in rows else of_points)(rows, group).items()
        for name, method in methods.items()
    }

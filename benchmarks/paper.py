"""The paper's experiments, with `preset: "paper"` and its own sizes and λ.

    python -m benchmarks.paper [--figures DIR]

Its two real data sets are not to be had. scenes8 and uiuc_sports_tags stand in for them, so
those two scores cannot be compared with the paper's tables.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics.cluster import contingency_matrix

from benchmarks.real_sets import SHARED, nmi, real_sets
from mct_engine import MCT
from mct_engine.datasets import (
    CLUSTER_BARS,
    bar_topics,
    bars_study,
    gaussian_clusters,
    gaussian_study,
)

LABELME = {"n_local": 5, "n_global": 15, "lambda_local": 3, "lambda_global": 3}
NUS_WIDE = {"n_local": 2, "n_global": 4, "lambda_local": 1, "lambda_global": 1.6}


def grid_of(titles: tuple[str, ...], n_columns: int) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(1.5 * n_columns, 1.5 * len(titles)), layout="constrained")
    axes = figure.subplots(len(titles), n_columns, subplot_kw={"xticks": [], "yticks": []})
    for row, title in zip(axes, titles, strict=True):
        row[0].set_ylabel(title)
    return figure, axes


def matched(model: MCT, labels: list[str]) -> list:
    """For each true cluster, the found one that holds most of its groups."""
    mixtures = model.cluster_mixtures()
    return [mixtures[m] for m in contingency_matrix(labels, model.labels_).argmax(axis=1)]


def gaussians(folder: Path) -> None:
    groups, labels = gaussian_study()
    settings = {"n_local": 3, "n_global": 3, "lambda_local": 1.3, "lambda_global": 10}
    model = MCT(6, preset="paper", **settings).fit(groups)
    print(f"Gaussian study: NMI {nmi(labels, model.labels_):.3f}", flush=True)
    figure, axes = grid_of(("true", "found"), 6)
    x, y = np.meshgrid(*[np.linspace(-14, 14, 140)] * 2)
    rows = ((gaussian_clusters(), "Oranges"), (matched(model, labels), "Blues"))
    for row, (mixtures, colours) in zip(axes, rows, strict=True):
        for axis, mixture in zip(row, mixtures, strict=True):
            density = np.exp(mixture.log_density(np.column_stack([x.ravel(), y.ravel()])))
            axis.imshow(density.reshape(x.shape), origin="lower", cmap=colours)
    figure.savefig(folder / "paper-gaussians.png", dpi=90)


def bars(folder: Path) -> None:
    groups, labels = bars_study()
    model = MCT(5, preset="paper", **NUS_WIDE | {"n_local": 4}).fit(groups)
    print(f"bars study: NMI {nmi(labels, model.labels_):.3f}", flush=True)
    figure, axes = grid_of(("true", "data", "found"), 5)
    counts, names = groups.counts.toarray(), np.array(labels)
    rows = (
        [bar_topics()[list(chosen)].mean(axis=0) for chosen in CLUSTER_BARS],
        [counts[names == name].sum(axis=0) for name in np.unique(names)],
        [mixture.weights @ mixture.means for mixture in matched(model, labels)],
    )
    for row, heats, colours in zip(axes, rows, ("Oranges", "Greys", "Blues"), strict=True):
        for axis, heat in zip(row, heats, strict=True):
            axis.imshow(heat.reshape(5, 5), cmap=colours, vmin=0)
    figure.savefig(folder / "paper-bars.png", dpi=70)


def stand_ins() -> None:
    if not SHARED.is_dir():
        return print("Skipped scenes8 and uiuc_sports_tags: ../shared is absent.")
    sets = real_sets()
    for name, source, settings in (
        ("scenes8", "LabelMe", LABELME),
        ("uiuc_sports_tags", "NUS-WIDE", NUS_WIDE),
    ):
        data = sets[name]
        paper = nmi(data.labels, data.fit(preset="paper", **settings).labels_)
        kmeans = nmi(data.labels, data.peers()["kmeans on means"](0))
        print(f"{name}, standing in for {source}: NMI {paper:.3f}; k-means on means {kmeans:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", type=Path, default=Path("docs/images"))
    figures = parser.parse_args().figures
    figures.mkdir(parents=True, exist_ok=True)
    gaussians(figures)
    bars(figures)
    stand_ins()

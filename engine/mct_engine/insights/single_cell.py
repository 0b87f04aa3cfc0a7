"""A fit's results, written into the AnnData object that it was fitted on."""

from __future__ import annotations

from typing import Any

import numpy as np

from mct_engine.arrays import Ints
from mct_engine.errors import InvalidInput
from mct_engine.insights.answers import Insights

_MOST_DISTANCES = 5000


def annotate(adata: Any, found: Insights, column: str | None, key: str) -> None:
    """Cells that the fit left out are blank. All that is written survives `write_h5ad`."""
    import pandas as pd

    populations, clusters = np.full((2, len(adata.obs)), -1)
    for batch in found.observations():
        rows = batch["row"].astype(np.int64) - 1
        if "token" in batch or not _same_samples(adata.obs, column, rows, batch["group"]):
            raise InvalidInput(
                "These are not the fitted cells in their order. Give the object that was fitted."
            )
        populations[rows], clusters[rows] = batch["population"], batch["cluster"]
    names = [cluster.get("name") or str(m) for m, cluster in enumerate(found.clusters)]
    names = [f"{name} ({m})" if names.count(name) > 1 else name for m, name in enumerate(names)]
    numbers = [str(p) for p in range(len(found.populations.prior))]
    adata.obs[f"{key}_cluster"] = pd.Categorical.from_codes(
        clusters, names
    ).remove_unused_categories()
    adata.obs[f"{key}_population"] = pd.Categorical.from_codes(populations, numbers)
    assignments = found.assignments
    adata.uns[key] = {
        "groups": np.array(assignments.ids, object),
        "cluster": assignments.cluster,
        "outlier_score": assignments.outlier_score,
        "cluster_names": np.array(names, object),
        "map": found.map,
        "shares": found.populations.shares,
        "populations": np.array([p["summary"] for p in found.populations.components], object),
    } | ({"distances": found.distances()} if len(assignments.ids) <= _MOST_DISTANCES else {})


def _same_samples(obs: Any, column: str | None, rows: Ints, groups: Ints) -> bool:
    """Whether the cells at `rows` share a sample just where the fitted ones shared a group."""
    if column not in obs or rows.max() >= len(obs):
        return False
    samples = obs[column].iloc[rows].to_numpy()
    return np.array_equal(samples[1:] != samples[:-1], groups[1:] != groups[:-1])

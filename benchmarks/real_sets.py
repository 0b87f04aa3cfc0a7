"""The labelled data sets and the peer methods, which live beside the checkout."""

import importlib.util
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import normalized_mutual_info_score

from mct_engine import MCT
from mct_engine.groups import Groups
from mct_engine.read.memory import as_groups

SHARED = Path(__file__).resolve().parents[2] / "shared"


def nmi(truth: Any, found: Any) -> float:
    return float(normalized_mutual_info_score(truth, found))


@dataclass
class RealSet:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def file(self) -> Path:
        return next(self.folder.glob("*.csv.gz"))

    @cached_property
    def table(self) -> pd.DataFrame:
        blanks = [""] if self.has_records else []
        text = {"group": str, "token": str}
        return pd.read_csv(self.file, dtype=text, keep_default_na=False, na_values=blanks)

    @property
    def has_records(self) -> bool:
        """Whether it is an ordinary table, with categories, dates and blanks."""
        return self.file.name.startswith("records")

    @cached_property
    def groups(self) -> Groups:
        if self.has_records:
            return as_groups(self.table.select_dtypes("number").join(self.table["group"]).dropna())
        return as_groups(self.table)

    @cached_property
    def labels(self) -> np.ndarray:
        table = pd.read_csv(self.folder / "labels.csv", dtype=str, keep_default_na=False)
        return table.set_index("group")["label"].loc[list(self.groups.ids)].to_numpy()

    @property
    def fields(self) -> dict[str, Any]:
        """All that a fit is told: the number of clusters, and that counts are counts."""
        family = {"family": "poisson"} if self.name.endswith("_counts") else {}
        return {"n_clusters": len(set(self.labels)), **family}

    def fit(self, seed: int = 0, **fields: Any) -> MCT:
        return MCT(**self.fields | fields, random_state=seed).fit(self.groups)

    def peers(self) -> dict[str, Callable[[int], np.ndarray]]:
        """Each takes a seed, and gives clusters."""
        return _peers().prepared(self.folder)[1]


@cache
def _peers() -> Any:
    warnings.filterwarnings("ignore", "Graph is not fully connected|Number of distinct")
    spec = importlib.util.spec_from_file_location("peers", SHARED / "peers.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def real_sets() -> dict[str, RealSet]:
    folders = sorted(path.parent for path in SHARED.glob("data/*/labels.csv"))
    if not folders:
        sys.exit("This benchmark needs the labelled data sets in ../shared/data.")
    return {folder.name: RealSet(folder) for folder in folders}

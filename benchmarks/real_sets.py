"""The labelled data sets and the peer methods, which live beside the checkout."""

import importlib.util
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import normalized_mutual_info_score

from mct_client import Client
from mct_engine import MCT
from mct_engine.groups import Groups
from mct_engine.read.memory import as_groups
from tests.support.server import running_server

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
    def groups(self) -> Groups:
        return as_groups(self.file)

    @cached_property
    def label_of(self) -> pd.Series:
        table = pd.read_csv(self.folder / "labels.csv", dtype=str, keep_default_na=False)
        return table.set_index("group")["label"]

    @cached_property
    def labels(self) -> np.ndarray:
        return self.label_of[list(self.groups.ids)].to_numpy()

    @property
    def fields(self) -> dict[str, Any]:
        """All that a fit is told: the number of clusters, and that counts are counts."""
        family = {"family": "poisson"} if self.name.endswith("_counts") else {}
        return {"n_clusters": self.label_of.nunique(), **family}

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


@contextmanager
def served() -> Iterator[Client]:
    """A client of a new server that is ready to fit."""
    with tempfile.TemporaryDirectory() as folder, running_server(folder) as server:
        with server.client() as plain:
            server.wait_for(lambda: plain.get("/readyz").is_success)
        with Client(server.url) as client:
            yield client


def real_sets() -> dict[str, RealSet]:
    folders = sorted(path.parent for path in SHARED.glob("data/*/labels.csv"))
    if not folders:
        sys.exit("This benchmark needs the labelled data sets in ../shared/data.")
    return {folder.name: RealSet(folder) for folder in folders}

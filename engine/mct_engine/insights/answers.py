"""A fit's findings in the shapes that users get: JSON, and tables for CSV and data frames."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.encoding.base import Entry
from mct_engine.encoding.cells import cells_of
from mct_engine.errors import InvalidInput
from mct_engine.groups import Groups
from mct_engine.insights.findings import Findings
from mct_engine.tables import Batch, frame, from_records, name_column

NEIGHBOURS = 10
ODD_GROUPS = 50
TABLES = (
    *("assignments", "clusters", "features", "map", "distances", "neighbours", "reasons"),
    *("populations", "shares", "observations", "associations"),
)


class Insights(Findings):
    """A fit's results beyond its clusters. `j` is a group's position among the fitted ones."""

    @cached_property
    def map(self) -> Floats:
        """(J, 2): positions whose distances are as near the groups' own as a plane allows."""
        return self.space.map()

    def distances(self) -> Floats:
        """(J, J), between the groups' mixtures."""
        return self.space.distances()

    def neighbours(self, j: int, n: int = NEIGHBOURS) -> list[Entry]:
        near, gaps = self.space.nearest(j, n)
        ids = self.assignments.ids
        return [
            {"group": ids[i], "distance": float(gap)} for i, gap in zip(near, gaps, strict=True)
        ]

    def reasons(self, j: int, group: Groups) -> list[Entry]:
        """How the fitted group j, whose rows these are, differs from what is usual."""
        return self.profile.reasons(cells_of(group), int(self.assignments.cluster[j]))

    def find(self, group_id: str) -> tuple[int, Groups]:
        """A fitted group's position and its rows."""
        if group_id not in self.assignments.ids:
            raise InvalidInput(
                f"The fit has no group {group_id!r}. Its ids are such as "
                f"{self.assignments.ids[0]!r}. For a new group, give a list that holds it."
            )
        j = self.assignments.ids.index(group_id)
        return j, next(part.take([j - at.start]) for at, part in self.parts() if j < at.stop)

    def feature_table(self) -> Entry:
        return self.profile.table(self.profile.clusters, "clusters")

    def population_table(self) -> Entry:
        labels, n = self.assignments.cluster, len(self.clusters)
        totals = np.column_stack([np.bincount(labels, s, n) for s in self.populations.shares.T])
        by_cluster = totals / np.maximum(np.bincount(labels, minlength=n), 1)[:, None]
        table = self.profile.table(self.profile.populations, "populations")
        return table | {"by_cluster": by_cluster.tolist()}

    def observations(self) -> Iterator[Batch]:
        """Each observation's population. Its `row` is its position, where it has none in a file."""
        done, populations = 0, self.populations
        for place, groups in self.parts():
            cells, found = self.populations_of(groups, populations.prior, populations.moments)
            owners = cells.owners
            batch = {
                "row": done + 1 + np.arange(len(found)) if cells.rows is None else cells.rows,
                "group": np.array(groups.ids, object)[owners],
                "cluster": self.assignments.cluster[place][owners],
                "population": found,
            }
            if cells.tokens is not None:
                batch["token"] = np.array([name for name, _ in cells.levels], object)[cells.tokens]
            done += len(found)
            yield batch | self._names(batch["cluster"])

    def table(self, name: str) -> Iterator[Batch]:
        """One of `TABLES`, in batches of rows."""
        if name not in TABLES:
            raise InvalidInput(f"There is no result {name!r}. Use one of {', '.join(TABLES)}.")
        if name == "observations":
            return self.observations()
        return iter([getattr(self, f"_{name}_table")()])

    def to_pandas(self, result: str = "assignments") -> Any:
        return frame("pandas", self.table(result))

    def to_polars(self, result: str = "assignments") -> Any:
        return frame("polars", self.table(result))

    def _names(self, clusters: Any) -> Batch:
        return name_column(clusters, self.assignments.cluster_names)

    def _by_group(self, columns: Batch) -> Batch:
        ids, clusters = np.array(self.assignments.ids, object), self.assignments.cluster
        return {"group": ids, "cluster": clusters} | columns | self._names(clusters)

    def _assignments_table(self) -> Batch:
        return self.assignments.table()

    def _clusters_table(self) -> Batch:
        return cluster_table(self.clusters)

    def _map_table(self) -> Batch:
        return self._by_group({"x": self.map[:, 0], "y": self.map[:, 1]})

    def _shares_table(self) -> Batch:
        return self._by_group(
            {f"population_{p}": s for p, s in enumerate(self.populations.shares.T)}
        )

    def _distances_table(self) -> Batch:
        ids, first = self.assignments.ids, "group"
        while first in ids:
            first += "_"
        return {first: np.array(ids, object)} | dict(zip(ids, self.distances(), strict=True))

    def _neighbours_table(self) -> Batch:
        near, gaps = self.space.all_nearest(NEIGHBOURS)
        ids, (n, count) = np.array(self.assignments.ids, object), near.shape
        return {
            "group": np.repeat(ids, count),
            "rank": np.tile(np.arange(1, count + 1), n),
            "neighbour": ids[near.ravel()],
            "distance": gaps.ravel(),
        }

    def _reasons_table(self) -> Batch:
        """For the groups with the highest outlier scores."""
        found = self.assignments
        odd = np.lexsort((-found.distance, -found.outlier_score))[:ODD_GROUPS].tolist()
        reasons = {
            j: self.reasons(j, part.take([j - place.start]))
            for place, part in self.parts()
            for j in odd
            if place.start <= j < place.stop
        }
        records = [{"group": found.ids[j]} | reason for j in odd for reason in reasons[j]]
        return from_records(records, "group name value aspect score observed usual text")

    def _features_table(self) -> Batch:
        records = _cells(self.feature_table(), "cluster")
        table = from_records(records, "cluster name value mean spread overall score")
        return table | self._names(table["cluster"].astype(int))

    def _populations_table(self) -> Batch:
        components = self.populations.components
        records = [
            components[cell["population"]] | cell
            for cell in _cells(self.population_table(), "population")
        ]
        return from_records(
            records, "population weight summary name value mean spread overall score"
        )

    def _associations_table(self) -> Batch:
        records = [
            item | ({"highest": str(item["highest"])} if "highest" in item else {})
            for item in self.associations
        ]
        return from_records(
            records, "name population measure effect p_value q_value highest n_groups"
        )


def cluster_table(clusters: list[Entry]) -> Batch:
    records = [
        cluster | {"rival": rival.get("cluster"), "against_rival": rival.get("summary")}
        for cluster in clusters
        for rival in [cluster.get("rival") or {}]
        if cluster["size"]
    ]
    return from_records(records, "cluster name size weight stability summary rival against_rival")


def _cells(table: Entry, key: str) -> list[Entry]:
    """A table by feature as one record a cell. A level's `mean` is its share."""
    rows = zip(table[f"{key}s"], table["values"], table["spreads"], table["scores"], strict=True)
    return [
        column | {key: number, "mean": mean, "spread": spread, "score": score}
        for number, *cells in rows
        for column, mean, spread, score in zip(table["columns"], *cells, strict=True)
    ]

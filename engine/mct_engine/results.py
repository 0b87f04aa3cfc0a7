"""The half of `MCT` that reads a finished fit: its names, its insights and its frames."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from os.path import isfile
from typing import Any, Self

from mct_engine import tables
from mct_engine.arrays import Floats
from mct_engine.encoding.base import Entry
from mct_engine.errors import InvalidInput
from mct_engine.groups import Context, Groups, Packed
from mct_engine.insights import Insights, compare
from mct_engine.insights.answers import cluster_table
from mct_engine.insights.associations import checked_annotations
from mct_engine.insights.naming import Naming, checked_name
from mct_engine.insights.notebook import fit_html
from mct_engine.insights.single_cell import annotate
from mct_engine.model.explain import explain
from mct_engine.model.fitted import Assignments, Model
from mct_engine.read.shards import ShardedGroups
from mct_engine.sklearn_protocol import not_fitted


class FittedResults:
    name: str | None
    params_: dict[str, Any]
    clusters_: list[Entry]
    changes_: list[Entry] | None
    warnings_: list[str]
    metadata_: dict[str, Any]
    assignments_: Assignments
    _naming: Naming
    _insights: Insights

    @property
    def _model(self) -> Model:
        raise NotImplementedError

    def _groups(self, data: Any, **options: Any) -> Groups:
        raise NotImplementedError

    @property
    def insights_(self) -> Insights:
        """Distances, neighbours, populations, explanations and tests, each found when asked."""
        if self._named and "_insights" not in vars(self):
            raise NoGroups(
                "A model file holds no groups. Give the fitted ones to `model.insights(groups)`."
            )
        return self._insights

    @property
    def map_(self) -> Floats:
        return self.insights_.map

    @property
    def cluster_names_(self) -> dict[int, str]:
        return dict(self._named.names)

    @property
    def _named(self) -> Naming:
        if "_naming" not in vars(self):
            raise not_fitted()
        return self._naming

    def insights(
        self,
        groups: Any,
        assignments: Assignments | None = None,
        annotations: Context | None = None,
        stored: Callable[[str], Packed] | None = None,
    ) -> Insights:
        """`insights_` for a model that was loaded or unpickled, given its fitted groups."""
        if not isinstance(groups, ShardedGroups):
            groups = self._groups(groups)
        known = assignments or vars(self).get("assignments_") or self._assign(self._groups(groups))
        if annotations is None:
            annotations = vars(self).get("annotations_")
        annotations = checked_annotations(annotations, len(known.ids))
        return replace(self._insights_on(groups, known, annotations, None), stored=stored)

    def _insights_on(
        self,
        groups: Groups | ShardedGroups,
        found: Assignments,
        annotations: Context,
        vectors: Floats | None,
    ) -> Insights:
        loaders = list(groups.loaders) if isinstance(groups, ShardedGroups) else [lambda: groups]
        found = replace(found, cluster_names=self._named.names)
        return Insights(self._model, self._worded(), found, loaders, annotations, vectors)

    def _assign(self, groups: Groups) -> Assignments:
        return self._named.assignments(self._model.assign(groups))

    def _is_id(self, group: Any) -> bool:
        """A text may also be a file of one group."""
        fitted = self.assignments_.ids if "assignments_" in vars(self) else ()
        return isinstance(group, str | Integral) and (group in fitted or not isfile(str(group)))

    def _explain(self, group: Groups) -> Entry:
        explained = explain(self._model, group)
        return explained | {"cluster": int(self._naming.numbers[explained["cluster"]])}

    def _explain_fitted(self, group_id: str) -> Entry:
        found = self.insights_
        j, group = found.find(group_id)
        outlier_score = float(found.assignments.outlier_score[j])
        odd = {"outlier_score": outlier_score, "reasons": found.reasons(j, group)}
        return odd | {"neighbours": found.neighbours(j)} | self._explain(group)

    def summaries(self) -> list[Entry]:
        """Each cluster's `summary` and `rival`, which the clusters of format 1 lack."""
        return [{key: cluster[key] for key in ("summary", "rival")} for cluster in self._worded()]

    def _worded(self) -> list[Entry]:
        naming, clusters = self._named, self.clusters_
        return clusters if "summary" in clusters[0] else naming.clusters(self._model, clusters)

    def rename(
        self, name: str | None = None, cluster_names: Mapping[Any, str | None] | None = None
    ) -> Self:
        """Names the fit, or clusters by their numbers. An empty name removes one."""
        naming = self._named.renamed(cluster_names or {})
        self.name = self.name if name is None else checked_name(name)
        self._naming = naming
        self.clusters_ = [c | {"name": naming.names.get(c["cluster"])} for c in self.clusters_]
        if "_insights" in vars(self):
            self.assignments_ = replace(self.assignments_, cluster_names=naming.names)
            self._insights.clusters, self._insights.assignments = self.clusters_, self.assignments_
        return self

    def compare(self, other: FittedResults) -> Entry:
        """`ari`, the cross-`table`, the groups that `moved` and the fields that `changed`."""
        fits = (self.insights_.assignments, other.insights_.assignments)
        return compare(*fits, self.params_, other.params_)

    def annotate(self, adata: Any, key: str = "mct") -> None:
        """Writes `obs[key_cluster]`, `obs[key_population]` and `uns[key]` of the fitted AnnData."""
        found = self.insights_
        annotate(
            adata, found, self.metadata_.get("reader", {}).get("columns", {}).get("group"), key
        )

    def to_pandas(self, result: str = "assignments") -> Any:
        """A result as a data frame. docs/python.md lists them."""
        return tables.frame("pandas", self.table(result))

    def to_polars(self, result: str = "assignments") -> Any:
        return tables.frame("polars", self.table(result))

    def table(self, result: str) -> Iterable[tables.Batch]:
        """A result in batches of named columns, for those too long to hold at once."""
        if result == "clusters":
            return [cluster_table(self._worded())]
        if result == "changes":
            columns = "cluster name status size earlier_size overlap summary"
            named = [c | {"name": self._named.names.get(c["cluster"])} for c in self.changes_ or ()]
            return [tables.from_records(named, columns)]
        return self.insights_.table(result)

    def _repr_html_(self) -> str | None:
        if "clusters_" not in vars(self):
            return None
        return fit_html(self.name or repr(self), self._worded(), self.changes_, self.warnings_)


class NoGroups(InvalidInput, AttributeError):
    """An `AttributeError` too, so that `hasattr(model, "map_")` answers."""

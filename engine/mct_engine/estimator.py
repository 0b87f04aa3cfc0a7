"""The estimator: the engine's front door."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mct_engine import fitting, parameters
from mct_engine.arrays import Floats, Ints
from mct_engine.errors import InvalidInput
from mct_engine.groups import Groups
from mct_engine.insights.associations import batch_warnings, checked_annotations
from mct_engine.insights.naming import Naming, checked_name
from mct_engine.mixtures.from_model import cluster_mixtures, local_mixtures
from mct_engine.mixtures.mixture import Mixture
from mct_engine.mixtures.space import check_count
from mct_engine.model import file as model_file
from mct_engine.model.fitted import Assignments, Model
from mct_engine.parameters import Auto
from mct_engine.progress import Progress, Reporter
from mct_engine.read import ReadResult
from mct_engine.read.memory import read_data, recipe_for
from mct_engine.read.shards import ShardedGroups
from mct_engine.refit import Earlier
from mct_engine.results import FittedResults
from mct_engine.sklearn_protocol import Clusterer, defaults, not_fitted, with_groups_keyword


class MCT(Clusterer, FittedResults):
    """Clusters groups of observations by optimal transport between their mixtures.

    Follows scikit-learn's conventions. A parameter left at None takes the preset's value, and
    `params_` holds every value as resolved. docs/method.md explains each one.

    Groups may be a file, a long data frame, a list of (n_j, d) arrays, of token lists or of texts,
    a sparse count matrix, or packed or sharded groups. docs/python.md lists every form.

    >>> random = np.random.default_rng(0)
    >>> groups = [random.normal(0, 1 + 3 * (j > 3), (200, 2)) for j in range(6)]
    >>> MCT(n_clusters=2).fit_predict(groups).tolist()
    [0, 0, 0, 0, 1, 1]
    """

    def __init__(
        self,
        n_clusters: int | Auto = "auto",
        *,
        family: str | None = None,
        preset: str = "default",
        n_local: int | Sequence[int] | Auto = "auto",
        n_global: int | Auto = "auto",
        lambda_local: float | None = None,
        lambda_global: float | None = None,
        lambda_assign: float | None = None,
        zeta: float | None = None,
        covariance: str | None = None,
        max_iter: int | None = None,
        tol: float | None = None,
        n_init: int | None = None,
        context_weight: float | None = None,
        neighbours: int | Auto = "auto",
        timeout_seconds: float | None = None,
        random_state: int | None = 0,
        name: str | None = None,
        start_from: MCT | model_file.File | None = None,
        group_column: str = "group",
        n_threads: int | None = None,
        dask_client: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.family = family
        self.preset = preset
        self.n_local = n_local
        self.n_global = n_global
        self.lambda_local = lambda_local
        self.lambda_global = lambda_global
        self.lambda_assign = lambda_assign
        self.zeta = zeta
        self.covariance = covariance
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.context_weight = context_weight
        self.neighbours = neighbours
        self.timeout_seconds = timeout_seconds
        self.random_state = random_state
        self.name = name
        self.start_from = start_from
        self.group_column = group_column
        self.n_threads = n_threads
        self.dask_client = dask_client

    def _fields(self) -> parameters.FitFields:
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = int(seed.randint(2**32, dtype=np.int64))
        elif seed is None or isinstance(seed, np.random.Generator):
            seed = int(np.random.default_rng(seed).integers(2**32))
        if self.n_threads is not None:
            check_count(self.n_threads, "n_threads")
        checked_name(self.name)
        names = parameters.FitFields.model_fields.keys() - {"seed"}
        return parameters.PythonFields.of({n: getattr(self, n) for n in names} | {"seed": seed})

    def _earlier(self) -> Earlier | None:
        if (fit := self.start_from) is None:
            return None
        if isinstance(fit, str | os.PathLike) or hasattr(fit, "read"):
            fit = MCT.load(fit)  # type: ignore[arg-type]
        if not isinstance(fit, MCT):
            raise InvalidInput(f"`start_from` is {fit!r}. Use a fitted MCT, or a model file.")
        return Earlier(fit._model, fit._naming, [cluster["size"] for cluster in fit.clusters_])

    def plan(self, *, kind: str, n_groups: int, n_rows: int, width: int) -> parameters.Plan:
        """Checks the parameters against a data set's shape, without its data."""
        if (
            kind not in ("points", "tokens")
            or min(n_groups, n_rows, width + (kind == "points")) < 1
        ):
            raise InvalidInput('`kind` must be "points" or "tokens", and each size 1 or more.')
        return parameters.plan(self._fields(), parameters.Shape(kind, n_groups, n_rows, width))

    @with_groups_keyword
    def fit(
        self,
        groups: Any,
        y: None = None,
        *,
        weights: Sequence[Any] | None = None,
        context: Any = None,
        annotations: Mapping[str, Sequence[Any] | Floats] | None = None,
        progress: Callable[[Progress], None] | None = None,
        **options: Any,
    ) -> MCT:
        """`options` are the read options, `group_ids` and `groups_table`.

        `y` is ignored. An exception raised in `progress` stops the fit.
        """
        self._fit(groups, progress, annotations, weights=weights, context=context, **options)
        return self

    def _adopt(self, model: Model, report: dict[str, Any]) -> None:
        self._fitted = model
        self.params_ = model.params.model_dump()
        self.n_clusters_ = len(model.clusters)
        self.kind_, self.features_ = model.encoder.kind, model.encoder.features
        self.context_columns_ = {column.name: column.kind for column in model.context.columns}
        self.clusters_: list[dict[str, Any]] = report["clusters"]
        self._naming = Naming.of(self.clusters_, report["numbers"])
        self.changes_ = report["changes"] or None
        self.objective_trace_: list[float] = report["objective_trace"]
        self.converged_: bool = report["converged"]
        self.warnings_: list[str] = report["warnings"]
        self.selection_: list[dict[str, Any]] = report["selection"]
        self.size_selection_: list[dict[str, Any]] = report["size_selection"]
        self.metadata_: dict[str, Any] = report["metadata"]

    def _fit(
        self,
        data: Any,
        progress: Callable[[Progress], None] | None,
        annotations: Any = None,
        **options: Any,
    ) -> Any:
        """Returns the groups as read, since `data` may be an iterator."""
        fields, earlier = self._fields(), self._earlier()
        if not isinstance(data, ShardedGroups):
            read: ReadResult | None = self._read(data, None, options)
            groups = read.groups if read else data
        elif any(value is not None for value in options.values()):
            raise InvalidInput("Sharded groups carry their own weights, context and read options.")
        else:
            read, groups = None, data
        reporter = Reporter(progress, fields.timeout_seconds)
        done = fitting.fit(groups, fields, self.n_threads, self.dask_client, reporter, earlier)
        if done.sample:
            read, groups = done.sample, data.following(done.sample)
        annotations = checked_annotations(annotations, len(done.assignments.ids))
        annotations = {**(read.annotations if read else {}), **annotations}
        self._adopt(done.model, done.report)
        self.assignments_, self.labels_ = done.assignments, done.assignments.cluster
        self.annotations_ = annotations
        self._insights = self._insights_on(groups, done.assignments, annotations, done.vectors)
        if getattr(groups, "batches", None) is None:
            self.warnings_ += batch_warnings(self.labels_, annotations)
        self.read_as_ = read and read.read_as
        if read:
            self.warnings_[:0] = read.warnings
            self.metadata_.update({"reader": read.recipe} if read.recipe else {})
        return groups

    @property
    def _model(self) -> Model:
        if "_fitted" not in vars(self):
            raise not_fitted()
        return self._fitted

    def _read(
        self, data: Any, recipe: dict[str, Any] | None, options: dict[str, Any]
    ) -> ReadResult:
        if isinstance(data, ShardedGroups):
            raise InvalidInput("Only `fit` takes sharded groups. Pass each shard's groups in turn.")
        named = {} if self.group_column == "group" else {"group_column": self.group_column}
        return read_data(data, recipe, **named | options)

    def _read_new(self, data: Any, options: dict[str, Any]) -> ReadResult:
        """New groups, read as the fitted ones were."""
        if "_fitted" not in vars(self):
            raise not_fitted()
        return self._read(data, recipe_for(self), options)

    def _groups(self, data: Any, **options: Any) -> Groups:
        """For the methods whose answers have no place for the reader's warnings."""
        read = self._read_new(data, options)
        for warning in read.warnings:
            warnings.warn(warning, stacklevel=4)
        return read.groups

    @with_groups_keyword
    def fit_predict(self, groups: Any, y: None = None, **extras: Any) -> Ints:
        return self.fit(groups, **extras).labels_

    @with_groups_keyword
    def fit_transform(self, groups: Any, y: None = None, **extras: Any) -> Floats:
        return self.transform(self._fit(groups, extras.pop("progress", None), **extras))

    @with_groups_keyword
    def assign(
        self, groups: Any, *, weights: Any = None, context: Any = None, **options: Any
    ) -> Assignments:
        """Each group's cluster, probabilities, distance and outlier score. Thread-safe."""
        read = self._read_new(groups, options | {"weights": weights, "context": context})
        found = self._assign(read.groups)
        return replace(found, warnings=read.warnings + found.warnings) if read.warnings else found

    @with_groups_keyword
    def predict(
        self, groups: Any, *, weights: Any = None, context: Any = None, **options: Any
    ) -> Ints:
        new = self._groups(groups, weights=weights, context=context, **options)
        return self._assign(new).cluster

    @with_groups_keyword
    def predict_proba(
        self, groups: Any, *, weights: Any = None, context: Any = None, **options: Any
    ) -> Floats:
        new = self._groups(groups, weights=weights, context=context, **options)
        return self._assign(new).probabilities

    @with_groups_keyword
    def transform(
        self, groups: Any, *, weights: Any = None, context: Any = None, **options: Any
    ) -> Floats:
        """The transport distance from each group to each cluster, shape (groups, clusters)."""
        new = self._groups(groups, weights=weights, context=context, **options)
        distances = self._model.scores(new).distances
        return self._as_output(self._naming.by_number(distances, np.inf), new.ids)

    @with_groups_keyword
    def explain(
        self, group: Any, *, weights: Any = None, context: Any = None, **options: Any
    ) -> dict[str, Any]:
        """For a list of one group: its local mixture, and its transport plan to its cluster.

        For a fitted group's id, also its `reasons` and `neighbours`.
        """
        if self._is_id(group):
            return self._explain_fitted(str(group))
        return self._explain(self._groups(group, weights=weights, context=context, **options))

    def cluster_mixtures(self) -> list[Any]:
        """A `Mixture` for each cluster, or None where one has vanished."""
        mixtures = dict(zip(self._named.numbers, cluster_mixtures(self._model), strict=True))
        return [mixtures.get(number) for number in range(self._naming.width)]

    @with_groups_keyword
    def local_mixtures(
        self, groups: Any, *, weights: Any = None, context: Any = None, **options: Any
    ) -> list[Mixture]:
        """Each group's mixture. A K for each group applies when the groups are as many."""
        new = self._groups(groups, weights=weights, context=context, **options)
        return local_mixtures(self._model, new)

    def save(self, file: model_file.File) -> None:
        report = {name: getattr(self, f"{name}_", None) for name in model_file.REPORT}
        report |= {"name": checked_name(self.name) or "", "changes": report["changes"] or []}
        model_file.save(file, self._model, report | {"numbers": self._named.numbers.tolist()})

    @classmethod
    def load(cls, file: model_file.File) -> MCT:
        model, report = model_file.load(file)
        params = {name: value for name, value in model.params if name in defaults(cls)}
        estimator = cls(**params, random_state=model.params.seed)
        estimator.name = report["name"] or None
        estimator._adopt(model, report)
        return estimator

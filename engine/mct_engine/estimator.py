"""The estimator: the engine's front door."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mct_engine import fitting, parameters
from mct_engine.arrays import Floats, Ints
from mct_engine.errors import InvalidInput, NotFitted
from mct_engine.groups import Groups, ShardedGroups
from mct_engine.inputs import as_groups
from mct_engine.mixtures.from_model import cluster_mixtures, local_mixtures
from mct_engine.mixtures.mixture import Mixture
from mct_engine.mixtures.space import check_count
from mct_engine.model import file as model_file
from mct_engine.model.explain import explain
from mct_engine.model.fitted import Assignments, Model
from mct_engine.parameters import Auto
from mct_engine.progress import Progress, Reporter


class MCT:
    """Clusters groups of observations by optimal transport between their mixtures.

    Follows scikit-learn's conventions. A parameter left at None takes the preset's value, and
    `params_` holds every value as resolved. docs/method.md explains each one.

    Groups may be a list of (n_j, d) arrays; a list of token lists or of token counts; a long data
    frame with a group column; a sparse count matrix; or packed or sharded groups.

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
        timeout_seconds: float | None = None,
        random_state: int | None = 0,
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
        self.timeout_seconds = timeout_seconds
        self.random_state = random_state
        self.group_column = group_column
        self.n_threads = n_threads
        self.dask_client = dask_client

    # scikit-learn's protocol, written out: its base class would double the time to import.

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _DEFAULTS}

    def set_params(self, **params: Any) -> MCT:
        if unknown := sorted(set(params) - set(_DEFAULTS)):
            raise InvalidInput(f"MCT has no parameter {unknown[0]!r}. It has {list(_DEFAULTS)}.")
        vars(self).update(params)
        return self

    def __sklearn_clone__(self) -> MCT:
        params: dict[str, Any] = copy.deepcopy(self.get_params() | {"dask_client": None})
        params["dask_client"] = self.dask_client
        return type(self)(**params)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type="clusterer", target_tags=TargetTags(required=False))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"dask_client": None}  # A connection cannot be pickled.

    def __repr__(self) -> str:
        changed = (
            f"{k}={v!r}" for k, v in self.get_params().items() if repr(v) != repr(_DEFAULTS[k])
        )
        return f"MCT({', '.join(changed)})"

    def _fields(self) -> parameters.FitFields:
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = int(seed.randint(2**32, dtype=np.int64))
        elif seed is None or isinstance(seed, np.random.Generator):
            seed = int(np.random.default_rng(seed).integers(2**32))
        if self.n_threads is not None:
            check_count(self.n_threads, "n_threads")
        names = parameters.FitFields.model_fields.keys() - {"seed"}
        return parameters.PythonFields.of({n: getattr(self, n) for n in names} | {"seed": seed})

    def plan(self, *, kind: str, n_groups: int, n_rows: int, width: int) -> parameters.Plan:
        """Checks the parameters against a data set's shape, without its data."""
        if kind not in ("points", "tokens") or min(n_groups, n_rows, width) < 1:
            raise InvalidInput('`kind` must be "points" or "tokens", and each size 1 or more.')
        return parameters.plan(self._fields(), parameters.Shape(kind, n_groups, n_rows, width))

    def fit(
        self,
        groups: Any,
        y: None = None,
        *,
        weights: Sequence[Any] | None = None,
        context: Any = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> MCT:
        """`y` is ignored. An exception raised in `progress` stops the fit."""
        fields = self._fields()
        if not isinstance(groups, ShardedGroups):
            groups = as_groups(
                groups, weights=weights, context=context, group_column=self.group_column
            )
        elif weights is not None or context is not None:
            raise InvalidInput("Sharded groups carry their own weights and context.")
        reporter = Reporter(progress, fields.timeout_seconds)
        done = fitting.fit(groups, fields, self.n_threads, self.dask_client, reporter)
        self._adopt(done.model, done.report)
        self.assignments_, self.map_ = done.assignments, done.map
        self.labels_ = done.assignments.cluster
        return self

    def _adopt(self, model: Model, report: dict[str, Any]) -> None:
        self._fitted = model
        self.params_ = model.params.model_dump()
        self.n_clusters_ = len(model.clusters)
        self.kind_, self.features_ = model.encoder.kind, model.encoder.features
        self.context_columns_ = {column.name: column.kind for column in model.context.columns}
        self.clusters_: list[dict[str, Any]] = report["clusters"]
        self.objective_trace_: list[float] = report["objective_trace"]
        self.converged_: bool = report["converged"]
        self.warnings_: list[str] = report["warnings"]
        self.selection_: list[dict[str, Any]] = report["selection"]
        self.size_selection_: list[dict[str, Any]] = report["size_selection"]
        self.metadata_: dict[str, Any] = report["metadata"]

    @property
    def _model(self) -> Model:
        if "_fitted" not in vars(self):
            raise NotFitted("This MCT is not fitted yet. Call `fit`, or use `MCT.load`.")
        return self._fitted

    def _groups(self, groups: Any, **extras: Any) -> Groups:
        features = self._model.encoder.features
        return as_groups(groups, group_column=self.group_column, features=features, **extras)

    def fit_predict(self, groups: Any, y: None = None, **extras: Any) -> Ints:
        return self.fit(groups, **extras).labels_

    def fit_transform(self, groups: Any, y: None = None, **extras: Any) -> Floats:
        progress = extras.pop("progress", None)
        groups = as_groups(groups, group_column=self.group_column, **extras)  # May be an iterator.
        return self.fit(groups, progress=progress).transform(groups)

    def assign(self, groups: Any, *, weights: Any = None, context: Any = None) -> Assignments:
        """Each group's cluster, probabilities, distance and outlier score. Thread-safe."""
        return self._model.assign(self._groups(groups, weights=weights, context=context))

    def predict(self, groups: Any, *, weights: Any = None, context: Any = None) -> Ints:
        return self.assign(groups, weights=weights, context=context).cluster

    def predict_proba(self, groups: Any, *, weights: Any = None, context: Any = None) -> Floats:
        return self.assign(groups, weights=weights, context=context).probabilities

    def transform(self, groups: Any, *, weights: Any = None, context: Any = None) -> Floats:
        """The transport distance from each group to each cluster, shape (groups, clusters)."""
        return self._model.scores(self._groups(groups, weights=weights, context=context)).distances

    def explain(self, group: Any, *, weights: Any = None, context: Any = None) -> dict[str, Any]:
        """For a list of one group: its local mixture, and its transport plan to its cluster."""
        return explain(self._model, self._groups(group, weights=weights, context=context))

    def cluster_mixtures(self) -> list[Mixture]:
        return cluster_mixtures(self._model)

    def local_mixtures(
        self, groups: Any, *, weights: Any = None, context: Any = None
    ) -> list[Mixture]:
        """Each group's mixture. A K for each group applies when the groups are as many."""
        return local_mixtures(self._model, self._groups(groups, weights=weights, context=context))

    def save(self, file: model_file.File) -> None:
        report = {name: getattr(self, f"{name}_", None) for name in model_file.REPORT}
        model_file.save(file, self._model, report)

    @classmethod
    def load(cls, file: model_file.File) -> MCT:
        model, report = model_file.load(file)
        params = {name: value for name, value in model.params if name in _DEFAULTS}
        estimator = cls(**params, random_state=model.params.seed)
        estimator._adopt(model, report)
        return estimator


_DEFAULTS = {name: value.default for name, value in inspect.signature(MCT).parameters.items()}

"""scikit-learn's protocol, written out: its base class would double the time to import."""

import copy
import inspect
import sys
from collections.abc import Callable, Sequence
from functools import cache, wraps
from importlib import import_module
from reprlib import recursive_repr
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from mct_engine.errors import InvalidInput, NotFitted

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Clusterer:
    clusters_: list[dict[str, Any]]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in defaults(type(self))}

    def set_params(self, **params: Any) -> Self:
        known = list(defaults(type(self), inherited=True))
        if unknown := sorted(set(params) - set(known)):
            raise InvalidInput(f"MCT has no parameter {unknown[0]!r}. It has {known}.")
        vars(self).update(params)
        return self

    def set_output(self, *, transform: str | None = None) -> Self:
        """Make `transform` give a "pandas" or "polars" frame, or by "default" an array."""
        if transform not in (None, "default", "pandas", "polars"):
            raise InvalidInput(
                f'`transform` is {transform!r}, not "default", "pandas" or "polars".'
            )
        if transform:
            self._output = transform
        return self

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """The columns of `transform`: one for each cluster."""
        if "clusters_" not in vars(self):
            raise not_fitted()
        return np.array([f"mct{cluster}" for cluster in range(len(self.clusters_))], object)

    def _as_output(self, values: NDArray[np.float64], ids: Sequence[str]) -> Any:
        sklearn = sys.modules.get("sklearn")
        usual = sklearn.get_config()["transform_output"] if sklearn else "default"
        library = getattr(self, "_output", usual)
        if library == "default":
            return values
        columns = dict(zip(self.get_feature_names_out(), values.T, strict=True))
        index = {"index": list(ids)} if library == "pandas" else {}
        return import_module(library).DataFrame(columns, **index)

    def __sklearn_clone__(self) -> Self:
        params = self.get_params()
        connection = {"dask_client": params.pop("dask_client")} if "dask_client" in params else {}
        clone = type(self)(**copy.deepcopy(params), **connection)
        return clone.set_output(transform=getattr(self, "_output", None))

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type="clusterer", target_tags=TargetTags(required=False))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"dask_client": None}  # A connection cannot be pickled.

    @recursive_repr()  # A model may start from itself.
    def __repr__(self) -> str:
        usual = defaults(type(self))
        changed = (f"{k}={v!r}" for k, v in self.get_params().items() if repr(v) != repr(usual[k]))
        return f"{type(self).__name__}({', '.join(changed)})"


def defaults(estimator: type, *, inherited: bool = False) -> dict[str, Any]:
    """A constructor's parameters, with its base's where it passes `**kwargs` on."""
    found: dict[str, Any] = {}
    for base in estimator.__mro__[: estimator.__mro__.index(Clusterer)]:
        own = inspect.signature(base).parameters.values()
        found = {
            p.name: p.default for p in own if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        } | found
        if not inherited and all(p.kind != p.VAR_KEYWORD for p in own):
            break
    return found


def not_fitted() -> NotFitted:
    """It is scikit-learn's own error too, for whoever has imported that to catch it."""
    theirs = sys.modules.get("sklearn.exceptions")
    kind = _also(theirs.NotFittedError) if theirs else NotFitted
    return kind("This MCT is not fitted yet. Call `fit`, or use `MCT.load`.")


@cache
def _also(error: type) -> type[NotFitted]:
    return type("NotFitted", (NotFitted, error), {"__reduce__": lambda e: (NotFitted, e.args)})


def with_groups_keyword(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`groups` names the data. After other data, it is each row's group, or the groups table."""

    @wraps(method)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if len(args) > 1 and "groups" in kwargs:
            second = kwargs.pop("groups")
            is_vector = isinstance(second, list | tuple) or len(getattr(second, "shape", ())) == 1
            kwargs["group_ids" if is_vector else "groups_table"] = second
        return method(*args, **kwargs)

    return call

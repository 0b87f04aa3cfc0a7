"""From a fit's fields to an estimator that is known to suit the data. No HTTP, no SQL."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mct_app.datasets.shape import DataShape
from mct_app.errors import Invalid
from mct_app.fits.schemas import FitFields

if TYPE_CHECKING:
    from mct_engine import MCT


def make_estimator(fields: FitFields, **runtime: Any) -> MCT:
    """An unfitted estimator. `runtime` holds `n_threads` or `dask_client`."""
    from mct_engine import MCT

    params = fields.model_dump(include=set(FitFields.model_fields))
    return MCT(random_state=params.pop("seed"), **params, **runtime)


def check_fit(fields: FitFields, shape: DataShape, max_memory_bytes: int) -> dict[str, Any]:
    """The fields as far as they resolve before fitting. Raises `Invalid` for a hopeless fit."""
    from mct_engine import InvalidInput

    try:
        plan = make_estimator(fields).plan(
            kind=shape.kind, n_groups=shape.n_groups, n_rows=shape.n_rows, width=shape.width
        )
    except InvalidInput as error:
        raise Invalid(str(error)) from None
    check_counts(plan.params["family"], shape.not_counts)
    if plan.memory_bytes > max_memory_bytes:
        raise Invalid(
            f"This fit needs about {plan.memory_bytes:,} bytes of memory, more than the limit of "
            f"{max_memory_bytes:,}. Lower n_clusters, n_global or n_local, choose a diagonal "
            "covariance, use fewer features, or raise the setting MCT_MAX_FIT_MEMORY_BYTES."
        )
    return dict(plan.params)


def check_counts(family: str, not_counts: str | None) -> None:
    """Refuse to fit or assign fractions and negative values with the Poisson family."""
    if family == "poisson" and not_counts:
        raise Invalid(not_counts)

"""A fit's fields, declared and checked once, and what each preset fills in for the data's shape.

The command line's help reads this module, so it imports no NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from mct_engine.errors import InvalidInput

MAX_FULL_FEATURES = 40  # Full covariance costs d² a component; past this the default projects.
PROJECTED_FEATURES = 24
MAX_AUTO_CLUSTERS = 100
_MAX_COUNT = 1_000_000_000
_LOCAL_VALUES = 1 << 25  # Automatic K keeps local moments under this, or under the data's size.
_FAMILIES = {"points": ("gaussian", "poisson"), "tokens": ("categorical",)}


def _whole(value: object) -> object:
    # JSON has one kind of number: R and JavaScript may well send 8 as 8.0.
    return int(value) if isinstance(value, float) and value.is_integer() else value


Auto = Literal["auto"]
FamilyName = Literal["gaussian", "categorical", "poisson"]
Count = Annotated[int, Field(strict=True, ge=1, le=_MAX_COUNT), BeforeValidator(_whole)]
Starts = Annotated[int, Field(strict=True, ge=1, le=1_000_000), BeforeValidator(_whole)]
Neighbours = Annotated[int, Field(strict=True, ge=0, le=200), BeforeValidator(_whole)]
Seed = Annotated[int, Field(strict=True, ge=0, le=2**32 - 1), BeforeValidator(_whole)]
Positive = Annotated[float, Field(strict=True, ge=1e-12, le=1e12, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e12, allow_inf_nan=False)]
Seconds = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]


class FitFields(BaseModel):
    """How to fit. A field left out takes the preset's value."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    n_clusters: Count | Auto = Field(
        "auto", description="How many clusters to find, or auto to choose from the data."
    )
    family: FamilyName | None = Field(
        None, description="Default: gaussian for points, categorical for tokens."
    )
    preset: Literal["default", "paper"] = Field(
        "default", description="paper is the published algorithm. Other fields override a preset."
    )
    n_local: Count | Auto = Field(
        "auto", description="At most this many components in a group (K)."
    )
    n_global: Count | Auto = Field(
        "auto", description="At most this many components in a cluster (L)."
    )
    lambda_local: NonNegative | None = Field(
        None, description="How softly observations spread over their group's components; 0 is hard."
    )
    lambda_global: Positive | None = Field(
        None, description="How softly a group's components spread over a cluster's."
    )
    lambda_assign: Positive | None = Field(
        None, description="How softly groups spread over clusters."
    )
    zeta: NonNegative | None = Field(
        None, description="How strongly a group's components are pulled toward its cluster's."
    )
    covariance: Literal["isotropic", "diagonal", "full"] | None = Field(
        None, description="The shape of Gaussian components."
    )
    seed: Seed = Field(0, description="The same data, fields and seed give the same clusters.")
    max_iter: Count | None = Field(None, description="At most this many iterations from a start.")
    tol: NonNegative | None = Field(
        None, description="Stop once an iteration improves the objective by less than this."
    )
    n_init: Starts | None = Field(None, description="How many starts to try.")
    context_weight: NonNegative | None = Field(
        None, description="How much the context columns count; 0 ignores them."
    )
    neighbours: Neighbours | Auto = Field(
        "auto", description="How many neighbours refine the clusters; 0 gives the mixtures alone."
    )
    timeout_seconds: Seconds | None = Field(
        None, description="Fail the fit once it has run this long."
    )


class PythonFields(FitFields):
    """What `MCT` takes beyond JSON's limits: a K for each group, and a seed of any size."""

    n_local: Count | Auto | Annotated[list[Count], Field(min_length=1)] = "auto"  # type: ignore[assignment]
    seed: Annotated[int, Field(strict=True, ge=0)] = 0

    @classmethod
    def of(cls, values: Mapping[str, object]) -> Self:
        """From Python's or NumPy's values. None leaves a field out."""
        plain = {name: _plain(name, value) for name, value in values.items()}
        try:
            return cls.model_validate({k: v for k, v in plain.items() if v is not None})
        except ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            reasons = [e["msg"] for e in error.errors() if e["loc"][0] == name]
            remedy = "It should " + " or ".join(reasons).replace("Input should ", "")
            if remedy.startswith("It should be '"):
                remedy = remedy.replace("It should be", "Use one of").replace(" or ", ", ")
            subject = "The seed" if name == "seed" else f"`{name}`"
            raise InvalidInput(f"{subject} is {values.get(name)!r}. {remedy}.") from None


def _plain(name: str, value: Any) -> object:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(name, one) for one in value]
    if name in ("n_local", "max_iter") and type(value) is int:
        return min(value, _MAX_COUNT)  # They are upper limits, which no fit reaches.
    return None if name == "timeout_seconds" and value == math.inf else value


class Parameters(PythonFields):
    """The fields as resolved. Only `n_clusters` and `neighbours` may still wait for the search."""

    family: FamilyName
    n_local: Count | Annotated[list[Count], Field(min_length=1)]  # type: ignore[assignment]
    n_global: Count
    lambda_local: NonNegative
    lambda_global: Positive
    lambda_assign: Positive
    zeta: NonNegative
    max_iter: Count
    tol: NonNegative
    n_init: Count
    context_weight: NonNegative
    neighbours: Neighbours | Auto = 0  # Format 1 has none.

    @property
    def largest_n_local(self) -> int:
        return max(self.n_local) if isinstance(self.n_local, list) else self.n_local


@dataclass(frozen=True)
class Shape:
    kind: str
    n_groups: int
    n_rows: int  # Points, or stored token counts.
    width: int  # Features, or distinct tokens.
    trials: float | None = None  # Tokens in an observation, on average, where there are several.
    n_categories: int = 0
    n_levels: int = 0  # Of all the categories together.


@dataclass(frozen=True)
class Plan:
    """What a fit would do: its resolved parameters, and a rough estimate of its peak memory."""

    params: dict[str, Any]
    memory_bytes: int


def resolve(fields: FitFields, shape: Shape) -> Parameters:
    _check_against_data(fields, shape)
    chosen = {name: value for name, value in fields if value not in (None, "auto")}
    return Parameters.of(_preset(fields, shape) | chosen)


def plan(fields: FitFields, shape: Shape) -> Plan:
    params = resolve(fields, shape)
    return Plan(params.model_dump(), _memory(params, shape))


def _check_against_data(fields: FitFields, shape: Shape) -> None:
    if fields.family not in (None, *_FAMILIES[shape.kind]):
        fitting = " or ".join(_FAMILIES[shape.kind])
        raise InvalidInput(f"`family` {fields.family} does not fit {shape.kind}. Use {fitting}.")
    family = fields.family or _FAMILIES[shape.kind][0]
    if fields.covariance and family != "gaussian":
        raise InvalidInput(f"`covariance` has no meaning for the {family} family. Leave it out.")
    if fields.n_clusters != "auto" and fields.n_clusters > shape.n_groups:
        raise InvalidInput(
            f"`n_clusters` is {fields.n_clusters}, but the data set has {shape.n_groups} "
            f'groups. Ask for at most {shape.n_groups}, or for "auto".'
        )
    if isinstance(fields.n_local, list) and len(fields.n_local) != shape.n_groups:
        raise InvalidInput(
            f"`n_local` lists {len(fields.n_local)} values for {shape.n_groups} groups. "
            "Give one for each group, or one number for all."
        )


def _preset(fields: FitFields, shape: Shape) -> dict[str, Any]:
    family = fields.family or _FAMILIES[shape.kind][0]
    columns = PROJECTED_FEATURES if projects(fields, shape) else shape.width + shape.n_categories
    params: dict[str, Any] = {
        "family": family,
        "max_iter": 100,
        # Costs add up over the features.
        "tol": max(columns, 2) / 2e4 if shape.kind == "points" else 1e-4,
        "n_init": 8,
        "context_weight": 1.0,
    }
    if fields.preset == "paper":
        params |= {"zeta": 1.0, "lambda_assign": 0.01, "n_init": 4}
        if shape.kind == "tokens":
            return params | {"n_local": 2, "n_global": 4, "lambda_local": 1.0, "lambda_global": 1.6}
        params |= {"n_local": 5, "n_global": 5, "lambda_local": 1.3, "lambda_global": 10.0}
        if shape.n_categories:  # Their costs are as small as tokens', and 10 would drown them.
            params["lambda_global"] = 1.6
        if not shape.width:  # Softer plans merge a group's components, and lose which levels pair.
            params |= {"lambda_local": 0.5, "lambda_global": 0.5}
        return params | {"covariance": "isotropic" if family == "gaussian" else None}

    coupled = bool(fields.zeta)
    params |= {"zeta": 0.0, "lambda_assign": 1.0, "lambda_global": 1.0}
    # Local mixtures that are pulled toward their clusters are no witnesses against them.
    params["neighbours"] = 0 if coupled else "auto"
    if shape.kind == "tokens":
        several = shape.trials is not None
        sizes = {"n_local": 6, "n_global": 6} if several else {"n_local": 1, "n_global": 1}
        return params | sizes | {"lambda_local": 1.0 if several or coupled else 0.0}
    if family == "gaussian" and shape.width <= MAX_FULL_FEATURES:
        params["covariance"] = "full"
    n_local, n_global = _point_sizes(fields, shape)
    return params | {"n_local": n_local, "n_global": n_global, "lambda_local": float(coupled)}


def _point_sizes(fields: FitFields, shape: Shape) -> tuple[int, int]:
    """The default's K, and its largest L."""
    # Large groups get finer parts, which keep a rare subpopulation apart from the rest. Where
    # groups are few, finer parts cost little, and the accidents of k-means would weigh more.
    size = shape.n_rows / shape.n_groups
    # In few dimensions parts are small to store, and a group's outline needs more of them.
    least = 32 if shape.width + shape.n_categories <= 3 and fields.family != "poisson" else 16
    n_local = int(min(max(least, size / 50, min(size / 10, 2000 / shape.n_groups)), 48))
    # With few groups or many features, components fit the quirks of a cluster's own members.
    n_clusters = 2 if fields.n_clusters == "auto" else fields.n_clusters
    n_global = 8 if fields.family == "poisson" else 4 if shape.n_groups >= 16 * n_clusters else 3
    if projects(fields, shape):  # A component must have ten points for each of its many moments.
        n_global = min(max(shape.n_rows // (10 * n_clusters * _moments(fields, shape)), 1), 3)
    elif shape.width > MAX_FULL_FEATURES:
        n_local, n_global = 4, 1
    if fields.zeta:
        n_local = 4
    values = max(_LOCAL_VALUES, shape.n_rows * (shape.width + shape.n_categories) // 2)
    affordable = values // (shape.n_groups * _moments(fields, shape))
    return min(max(affordable, 2), n_local), n_global


def projects(fields: FitFields, shape: Shape) -> bool:
    """Whether points are fitted in a projection. A chosen `covariance` is of their own features."""
    gaussian = shape.kind == "points" and fields.family != "poisson"
    open_form = fields.preset == "default" and fields.covariance is None
    return gaussian and open_form and shape.width > MAX_FULL_FEATURES


def _moments(fields: FitFields, shape: Shape) -> int:
    d = PROJECTED_FEATURES if projects(fields, shape) else shape.width
    if shape.kind == "tokens" or fields.family == "poisson":
        return max(d + shape.n_levels, 1)
    extra = {"isotropic": 1, "diagonal": d, "full": d * (d + 1) // 2}
    return max(d + extra[fields.covariance or "full"] + shape.n_levels, 1)


def _memory(params: Parameters, shape: Shape) -> int:
    n_clusters = params.n_clusters
    if n_clusters == "auto":
        n_clusters = min(MAX_AUTO_CLUSTERS, shape.n_groups)
    n_global, moments = n_clusters * params.n_global, _moments(params, shape)
    widest = params.largest_n_local
    n_local = min(shape.n_groups * widest, shape.n_rows)
    copies = 6 if params.zeta > 0 else 2
    if shape.kind == "tokens":
        data = shape.n_rows * (8 + 3 * copies * min(widest, shape.n_rows))
    else:
        data = (
            2 * shape.n_rows * (shape.width + shape.n_categories + 2) + copies * n_local * moments
        )
    clusters = 24 * n_global * moments + 4 * n_global * min(n_local, 32_768)
    return int(8 * (data + clusters + 4 * shape.n_groups * n_clusters)) + (300 << 20)

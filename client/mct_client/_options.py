"""The keyword arguments that go to the server as they are. It checks their values."""

from collections.abc import Sequence
from typing import Literal, TypedDict


class ReadOptions(TypedDict, total=False):
    """How to read a file; docs/data-formats.md describes each option."""

    group_column: str
    token_column: str
    count_column: str
    weight_column: str
    observation_column: str
    label_column: str
    text_column: str
    columns: Sequence[str]
    category_columns: Sequence[str]
    missing_values: Sequence[str]
    context_columns: Sequence[str]
    annotation_columns: Sequence[str]
    batch_column: str
    ignore_columns: Sequence[str]
    wide_counts: bool
    keep_all_words: bool
    drop_invalid_rows: bool
    separator: str
    decimal: Literal["point", "comma"]
    encoding: str
    header_row: int
    sheet: str
    compensate: bool
    cofactor: float | str
    layer: str


class FitFields(TypedDict, total=False):
    """How to fit; docs/api.md describes each field."""

    n_clusters: int | Literal["auto"]
    family: Literal["gaussian", "categorical", "poisson"]
    preset: Literal["default", "paper"]
    n_local: int | Literal["auto"]
    n_global: int | Literal["auto"]
    lambda_local: float
    lambda_global: float
    lambda_assign: float
    zeta: float
    covariance: Literal["isotropic", "diagonal", "full"]
    seed: int
    max_iter: int
    tol: float
    n_init: int
    context_weight: float
    neighbours: int | Literal["auto"]
    timeout_seconds: float

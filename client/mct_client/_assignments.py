"""Which cluster each group belongs to."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from mct_client._mixtures import Component

if TYPE_CHECKING:
    import pandas
    import polars


class Assignment(BaseModel):
    """One group's cluster. `unknown` is true if the fit knows none of the group's tokens."""

    group: str
    cluster: int
    probabilities: list[float]
    distance: float
    outlier_score: float
    label: str | None = None
    unknown: bool = False


class GroupView(Assignment):
    """A group's local mixture, and the `plan` that moves it onto its cluster's components."""

    components: list[Component]
    observation_components: list[int]
    plan: list[list[float]]
    tokens: list[str] | None = None
    points: list[list[float]] | None = None


class Assignments(list[Assignment]):
    """A list of assignments that can become a data frame. A prediction may have `warnings`."""

    def __init__(self, items: Iterable[Assignment] = (), warnings: Iterable[str] = ()) -> None:
        super().__init__(items)
        self.warnings = list(warnings)

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(self._columns())

    def to_polars(self) -> polars.DataFrame:
        import polars

        return polars.DataFrame(self._columns())

    def _columns(self) -> dict[str, list[Any]]:
        """The columns of the server's CSV, then `label` and `unknown` where a group has them."""

        def column(name: str) -> list[Any]:
            return [getattr(item, name) for item in self]

        columns = {name: column(name) for name in ("group", "cluster", "distance", "outlier_score")}
        for m, probabilities in enumerate(zip(*column("probabilities"), strict=True)):
            columns[f"probability_{m}"] = list(probabilities)
        return columns | {name: column(name) for name in ("label", "unknown") if any(column(name))}

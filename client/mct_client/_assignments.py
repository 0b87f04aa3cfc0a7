"""Which cluster each group belongs to."""

from collections.abc import Iterable

from pydantic import BaseModel

from mct_client._frames import Columns, Rows, numbered
from mct_client._mixtures import Component, Distinctive


class Assignment(BaseModel):
    """One group's cluster. `unknown` is true if the fit knows none of the group's tokens."""

    group: str
    cluster: int
    probabilities: list[float]
    distance: float
    outlier_score: float
    label: str | None = None
    unknown: bool = False
    cluster_name: str | None = None


class Neighbour(BaseModel):
    group: str
    distance: float
    cluster: int


class Reason(Distinctive):
    """How a group differs from the others of its cluster. `score` is in standard deviations."""

    observed: float
    usual: float
    text: str


class GroupView(Assignment):
    """A group's local mixture, and the `plan` that moves it onto its cluster's components."""

    components: Rows[Component]
    observation_components: list[int]
    plan: list[list[float]]
    tokens: list[str] | None = None
    points: list[list[float]] | None = None
    points_with_blanks: list[list[float | None]] | None = None
    neighbours: Rows[Neighbour] | None = None
    reasons: Rows[Reason] | None = None


class Assignments(Rows[Assignment]):
    """A list of assignments that can become a data frame. A prediction may have `warnings`."""

    def __init__(self, items: Iterable[Assignment] = (), warnings: Iterable[str] = ()) -> None:
        super().__init__(items)
        self.warnings = list(warnings)

    def _columns(self) -> Columns:
        """The columns of the server's CSV, and `unknown` where a group is."""
        first = ("group", "cluster", "distance", "outlier_score")
        last = ("label", "unknown", "cluster_name")
        values = {name: [getattr(item, name) for item in self] for name in (*first, *last)}
        return (
            {name: values[name] for name in first}
            | numbered("probability", [item.probabilities for item in self])
            | {name: values[name] for name in last if any(values[name])}
        )

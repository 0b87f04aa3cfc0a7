"""A few lines that tell a person what was read and what was found."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from mct_app.datasets.shape import DataShape
from mct_engine.read.errors import listing

if TYPE_CHECKING:
    from mct_engine import MCT
    from mct_engine.read import ReadResult


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def of_data(read: ReadResult) -> str:
    shape = DataShape.of(read)
    if shape.kind == "points":
        features = read.groups.features
        held = f"{_counted(shape.n_rows, 'point')} of {_counted(shape.width, 'feature')}"
        held += f" ({listing(features, 6)})" if features else ""
    else:
        held = _counted(shape.width, "distinct token")
    return f"Read {_counted(shape.n_groups, 'group')}, with {held}."


def of_fit(model: MCT, labels: list[str | None] | None) -> Iterator[str]:
    from mct_app.results import scores

    chosen = ", a number chosen from the data" if model.selection_ else ""
    yield f"Found {_counted(model.n_clusters_, 'cluster')}{chosen}:"
    for cluster in model.clusters_:
        traits = ", ".join(_trait(trait) for trait in cluster["distinctive"][:4])
        line = f"  {cluster['cluster']}: {_counted(cluster['size'], 'group')}"
        line += f", such as {listing(cluster['exemplars'][:1])}"
        yield f"{line}; {traits}" if traits else line
    if agreement := scores(labels, model.assignments_.cluster):
        shown = ", ".join(f"{name.upper()} {score:.3f}" for name, score in agreement.items())
        yield f"Agreement with the labels: {shown}."


def _trait(trait: dict[str, Any]) -> str:
    if not trait.get("aspect"):
        return str(trait["name"])
    above, below = ("high", "low") if trait["aspect"] == "mean" else ("wide", "narrow")
    return f"{above if trait['score'] > 0 else below} {trait['name']}"

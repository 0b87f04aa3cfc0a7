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
        held += f" and categories ({listing(read.categories, 6)})" if read.categories else ""
    else:
        held = _counted(shape.width, "distinct token")
    return f"Read {_counted(shape.n_groups, 'group')}, with {held}."


def of_fit(model: MCT, labels: list[str | None] | None) -> Iterator[str]:
    from mct_app.results import scores

    chosen = ", a number chosen from the data" if model.selection_ else ""
    yield f"Found {_counted(model.n_clusters_, 'cluster')}{chosen}:"
    for cluster in model.clusters_:
        if cluster["size"]:
            example = listing(cluster["exemplars"][:1])
            groups = f"{_counted(cluster['size'], 'group')}, such as {example}"
            yield f"  {_called(cluster)}: {groups}; {cluster['summary']}"
    for change in model.changes_ or ():
        if change["status"] != "kept":
            called = _called(model.clusters_[change["cluster"]])
            yield f"Cluster {called} {change['status']}: {change['summary']}."
    if agreement := scores(labels, model.assignments_.cluster):
        shown = ", ".join(f"{name.upper()} {score:.3f}" for name, score in agreement.items())
        yield f"Agreement with the labels: {shown}."


def of_comparison(found: dict[str, Any], first: MCT, second: MCT) -> Iterator[str]:
    shared, moved = _counted(found["n_groups"], "group"), len(found["moved"])
    yield f"The fits share {shared}, of which {moved:,} moved. ARI {found['ari']:.3f}."
    for cluster, counts in zip(first.clusters_, found["table"], strict=True):
        went = sorted(zip(counts, second.clusters_, strict=True), key=lambda pair: -pair[0])
        if parts := [f"{count:,} to {_called(other)}" for count, other in went if count]:
            yield f"  From {_called(cluster)}: {', '.join(parts)}"
    for name, (before, after) in found["changed"].items():
        yield f"{name} was {before}, and is {after}."


def _called(cluster: dict[str, Any]) -> str:
    name = cluster.get("name")
    return f"{cluster['cluster']} ({name})" if name else str(cluster["cluster"])

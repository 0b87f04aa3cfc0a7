"""A fitted model as JSON and tables, for the service, the command line and the report alike."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mct_app.agreement import Labels, scores
from mct_app.spreadsheet import Table

if TYPE_CHECKING:
    from mct_engine import MCT, Assignments
    from mct_engine.groups import Context, Groups
    from mct_engine.insights import Insights

MAP_GROUPS = 20_000
SHOWN_OUTLIERS = 50
SHOWN_LABELS = 200
REPORTED_OUTLIERS = 10
REPORTED_COLOURINGS = 12


def outcome(model: MCT, labels: Labels) -> dict[str, Any]:
    """The fields that a fit gains when it succeeds."""
    return {
        "params": model.params_,
        "objective_trace": model.objective_trace_,
        "converged": model.converged_,
        "selection": model.selection_,
        "size_selection": model.size_selection_,
        "scores": scores(labels, model.assignments_.cluster),
        "warnings": list(model.warnings_),
        "n_clusters": model.n_clusters_,
        "changes": model.changes_,
    }


def assignment_items(
    assignments: Assignments, rows: NDArray[Any], labels: Labels = None
) -> list[dict[str, Any]]:
    """The assignments at these positions, as the API shows them."""
    items = []
    for j in rows.tolist():
        item = {
            "group": assignments.ids[j],
            "cluster": int(assignments.cluster[j]),
            "probabilities": assignments.probabilities[j].tolist(),
            "distance": float(assignments.distance[j]),
            "outlier_score": float(assignments.outlier_score[j]),
        }
        if labels is not None:
            item["label"] = labels[j]
        if name := assignments.cluster_names.get(int(assignments.cluster[j])):
            item["cluster_name"] = name
        if assignments.unknown[j]:
            item["unknown"] = True
        items.append(item)
    return items


def assignment_table(
    assignments: Assignments, labels: Labels = None, rows: NDArray[Any] | None = None
) -> Table:
    """`group,cluster,distance,outlier_score,probability_0,...`, then any labels and names."""
    columns = assignments.table()
    if labels is not None:
        columns["label"] = np.array(labels, object)
    if "cluster_name" in columns:
        columns["cluster_name"] = columns.pop("cluster_name")
    return [columns if rows is None else {name: values[rows] for name, values in columns.items()}]


def chosen_rows(
    assignments: Assignments, labels: Labels, cluster: int | None, search: str, sort: str | None
) -> NDArray[Any]:
    """Positions of a cluster's groups whose ids hold `search`. A `-` before `sort` descends."""
    ids, wanted = assignments.ids, np.ones(len(assignments.ids), bool)
    if cluster is not None:
        wanted &= assignments.cluster == cluster
    if part := search.casefold():
        wanted &= [part in group.casefold() for group in ids]
    rows = np.flatnonzero(wanted)
    if sort is None:
        return rows
    name, descending = sort.lstrip("-"), sort.startswith("-")
    if name in ("group", "label"):
        texts = ids if name == "group" else labels or [None] * len(ids)
        by_text = sorted(rows.tolist(), key=lambda j: texts[j] or "", reverse=descending)
        return np.array(by_text, int)
    is_derived = name == "probability"
    values = assignments.probabilities.max(axis=1) if is_derived else getattr(assignments, name)
    return rows[np.argsort(-values[rows] if descending else values[rows], kind="stable")]


def overview(model: MCT, labels: Labels) -> dict[str, Any]:
    """The map, the outliers and the clusters against the labels, of a model just fitted."""
    assignments = model.assignments_
    return {
        "kind": model.kind_,
        "features": model.features_,
        "n_groups": len(assignments.ids),
        "map": group_map(model.insights_),
        "outliers": assignment_items(assignments, _oddest(assignments), labels),
        "labels": _label_counts(labels, assignments.cluster, len(model.clusters_)),
    }


def _oddest(assignments: Assignments) -> NDArray[Any]:
    return np.lexsort((-assignments.distance, -assignments.outlier_score))[:SHOWN_OUTLIERS]


def _on_map(clusters: NDArray[Any], most: int = MAP_GROUPS) -> NDArray[Any]:
    """Positions of at most `most` groups: each cluster in proportion, and none left out."""
    if len(clusters) <= most:
        return np.arange(len(clusters))
    shuffled = np.random.default_rng(0).permutation(len(clusters))
    by_cluster = shuffled[np.argsort(clusters[shuffled], kind="stable")]
    sizes = np.bincount(clusters)
    rank = np.arange(len(clusters)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    share = rank / np.repeat(sizes, sizes)
    return np.sort(by_cluster[np.argsort(share, kind="stable")[:most]])


def _label_counts(labels: Labels, clusters: NDArray[Any], n_clusters: int) -> dict[str, Any] | None:
    frequency = Counter(label for label in labels or () if label is not None)
    if labels is None or not frequency:
        return None
    names = sorted(name for name, _ in frequency.most_common(SHOWN_LABELS))
    columns = {name: column for column, name in enumerate(names)}
    if len(frequency) > len(names):
        names.append(f"({len(frequency) - len(names)} rarer labels)")
    counts = [[0] * len(names) for _ in range(n_clusters)]
    for label, cluster in zip(labels, clusters.tolist(), strict=True):
        if label is not None:
            counts[cluster][columns.get(label, -1)] += 1
    return {"names": names, "counts": counts}


def group_map(found: Insights) -> dict[str, Any]:
    assignments = found.assignments
    shown = _on_map(assignments.cluster)
    x, y = found.space.map(shown).T.tolist()
    return {
        "group": [assignments.ids[j] for j in shown.tolist()],
        "x": x,
        "y": y,
        "cluster": assignments.cluster[shown].tolist(),
        "sampled": len(shown) < len(assignments.ids),
        "projected": True,
    }


class Colours:
    """What the groups on the map can be coloured by."""

    def __init__(self, found: Insights, labels: Labels, annotations: Context) -> None:
        self._found, self._labels, self._annotations = found, labels, annotations
        self._shown = _on_map(found.assignments.cluster)

    def choices(self) -> dict[str, Any]:
        labels = self._labels and [self._labels[j] for j in self._shown.tolist()]
        names = {"annotations": list(self._annotations), "features": self._found.colourings}
        return {"label": labels, **names, "values": None}

    def of_annotation(self, name: str) -> list[Any]:
        return self._listed(self._annotations[name])

    def of_feature(self, name: str) -> list[Any]:
        return self._listed(self._found.values(name))

    def _listed(self, values: NDArray[Any]) -> list[Any]:
        return [None if value != value else value for value in values[self._shown].tolist()]


def group_view(
    model: MCT,
    found: Insights | None,
    assignments: Assignments,
    labels: Labels,
    j: int,
    group: Groups,
) -> dict[str, Any]:
    """A fitted group's assignment, local mixture and plan; with insights, what is like and odd."""
    [assignment] = assignment_items(assignments, np.array([j]), labels)
    view = model.explain(group) | assignment | {"neighbours": None, "reasons": None}
    if any(None in point for point in view.get("points") or ()):
        # Programs read `points` as numbers, and no number stands for a blank.
        view["points_with_blanks"] = view.pop("points")
    if found is not None:
        view["reasons"] = found.reasons(j, group)
        view["neighbours"] = [
            near | {"cluster": int(assignments.cluster[assignments.ids.index(near["group"])])}
            for near in found.neighbours(j)
        ]
    return view


def populations(found: Insights) -> dict[str, Any]:
    return {"populations": found.populations.components, "table": found.population_table()}


def reported_groups(
    model: MCT,
    found: Insights,
    labels: Labels,
    groups_at: Callable[[list[int]], Iterable[Groups]],
) -> list[dict[str, Any]]:
    """The views that a report carries: each cluster's typical groups, and the oddest."""
    assignments = found.assignments
    typical = {group for cluster in model.clusters_ for group in cluster["exemplars"]}
    wanted = {j for j, group in enumerate(assignments.ids) if group in typical}
    positions = sorted(wanted.union(_oddest(assignments)[:REPORTED_OUTLIERS].tolist()))
    return [
        group_view(model, found, assignments, labels, j, group)
        for j, group in zip(positions, groups_at(positions), strict=True)
    ]


def report_data(
    found: Insights, labels: Labels, annotations: Context, **answers: Any
) -> dict[str, Any]:
    """What `render_report` shows. `answers`: the fit, clusters, overview, groups, map and dataset.

    A report cannot ask for a colouring, so it carries the first few.
    """
    colours, most = Colours(found, labels, annotations), REPORTED_COLOURINGS
    colourings = {
        "annotation": {name: colours.of_annotation(name) for name in list(annotations)[:most]},
        "feature": {name: colours.of_feature(name) for name in found.colourings[:most]},
    }
    return answers | {
        "map": answers["map"] | colours.choices() | {"colourings": colourings},
        "features": found.feature_table(),
        "populations": populations(found),
        "associations": {"items": found.associations},
    }

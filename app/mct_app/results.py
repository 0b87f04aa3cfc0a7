"""A fitted model as JSON and CSV, for the service, the command line and the report alike."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mct_app.agreement import Labels, scores

if TYPE_CHECKING:
    from mct_engine import MCT, Assignments
    from mct_engine.groups import Groups

MAP_GROUPS = 20_000
SHOWN_OUTLIERS = 50
SHOWN_LABELS = 200
# Rows turned into text at a time: few enough that other requests are not kept waiting.
BATCH_ROWS = 500

# Spreadsheets skip leading blanks before they look for a formula.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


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
        if assignments.unknown[j]:
            item["unknown"] = True
        items.append(item)
    return items


def batches(rows: NDArray[Any]) -> Iterator[NDArray[Any]]:
    return (rows[start : start + BATCH_ROWS] for start in range(0, len(rows), BATCH_ROWS))


def assignment_csv(
    assignments: Assignments, escape: bool = True, rows: NDArray[Any] | None = None
) -> Iterator[str]:
    """The table `group,cluster,distance,outlier_score,probability_0,...`, in pieces."""
    probabilities = (f"probability_{m}" for m in range(assignments.probabilities.shape[1]))
    yield ",".join(["group", "cluster", "distance", "outlier_score", *probabilities]) + "\n"
    for batch in batches(np.arange(len(assignments.ids)) if rows is None else rows):
        yield "".join(
            f"{_csv_text(item['group'], escape)},{item['cluster']},{item['distance']!r},"
            f"{item['outlier_score']!r},{','.join(map(repr, item['probabilities']))}\n"
            for item in assignment_items(assignments, batch)
        )


def _csv_text(text: str, escape: bool) -> str:
    if escape and _FORMULA.match(text):
        text = f"'{text}"
    # Wider than the csv module's rule: where a spreadsheet splits on ; or tab, bare text
    # after one would start a cell of its own, and could be a formula.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def overview(model: MCT, labels: Labels) -> dict[str, Any]:
    """The map, the outliers and the clusters against the labels, of a model just fitted."""
    assignments = model.assignments_
    shown = _stratified_sample(assignments.cluster, MAP_GROUPS)
    farthest = np.lexsort((-assignments.distance, -assignments.outlier_score))[:SHOWN_OUTLIERS]
    return {
        "kind": model.kind_,
        "features": model.features_,
        "n_groups": len(assignments.ids),
        "map": {
            "group": [assignments.ids[j] for j in shown.tolist()],
            "x": model.map_[shown, 0].tolist(),
            "y": model.map_[shown, 1].tolist(),
            "cluster": assignments.cluster[shown].tolist(),
            "sampled": len(shown) < len(assignments.ids),
        },
        "outliers": assignment_items(assignments, farthest, labels),
        "labels": _label_counts(labels, assignments.cluster, model.n_clusters_),
    }


def _stratified_sample(clusters: NDArray[Any], most: int) -> NDArray[Any]:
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


def group_view(model: MCT, one_group: Groups, labels: Labels = None) -> dict[str, Any]:
    """A group's assignment, local mixture and transport plan. `labels` holds its one label."""
    [assignment] = assignment_items(model.assign(one_group), np.arange(1), labels)
    return assignment | model.explain(one_group)

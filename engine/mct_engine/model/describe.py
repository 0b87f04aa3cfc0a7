"""Clusters and groups in the user's own units and names."""

from __future__ import annotations

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.base import MOST_DISTINCTIVE, Entry, largest
from mct_engine.encoding.context import as_text
from mct_engine.groups import Context
from mct_engine.model.fitted import Assignments, Model

_EXEMPLARS = 5


def components(model: Model, weights: Floats, moments: Floats) -> list[Entry]:
    details = model.encoder.components(moments)
    return [{"weight": w, **detail} for w, detail in zip(weights.tolist(), details, strict=True)]


def describe_clusters(model: Model, fitted: Assignments, context: Context) -> list[Entry]:
    clusters = model.clusters
    sizes = np.bincount(fitted.cluster, minlength=len(clusters))
    overall = model.overall
    described = []
    for m, size in enumerate(sizes.tolist()):
        members = np.flatnonzero(fitted.cluster == m)
        others = np.where(np.arange(len(sizes)) == m, 0, sizes)
        distinctive = []
        if others.any():
            distinctive = model.encoder.distinctive(overall[m], overall, others / others.sum())
        entry = {
            "cluster": m,
            "size": size,
            "weight": size / len(fitted.cluster),
            "components": components(model, clusters.weights[m], model.reported[m]),
            "distinctive": distinctive,
            "exemplars": _exemplars(fitted, members, m),
        }
        if model.context.columns:
            entry["context"] = _context(model, context, members)
        described.append(entry)
    return described


def _exemplars(fitted: Assignments, members: Ints, cluster: int) -> list[str]:
    """The closest members, those that are sure of their cluster first."""
    confidence = fitted.probabilities[members, cluster]
    unsure = confidence < min(0.95, float(np.median(confidence)))
    order = np.lexsort((fitted.distance[members], unsure))
    return [fitted.ids[j] for j in members[order[:_EXEMPLARS]]]


def _context(model: Model, context: Context, members: Ints) -> Entry:
    """Each numeric column's mean, and the shares of each categorical one's commonest levels."""
    summary: Entry = {}
    for column in model.context.columns:
        values = context[column.name][members]
        if column.kind == "numeric":
            if len(present := values[np.isfinite(values)]):
                summary[column.name] = float((present / 2.0**40).mean() * 2.0**40)  # No overflow.
        elif texts := [text for value in values if (text := as_text(value)) is not None]:
            levels, counts = np.unique(np.array(texts, object), return_counts=True)
            best = largest(counts, MOST_DISTINCTIVE)
            summary[column.name] = {levels[i]: float(counts[i] / len(texts)) for i in best}
    return summary

"""Clusters and groups in the user's own units and names."""

from __future__ import annotations

from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.context import as_text
from mct_engine.encoding.points import PointEncoder
from mct_engine.encoding.tokens import TokenEncoder
from mct_engine.encoding.warp import undo_warp
from mct_engine.families import Gaussian
from mct_engine.groups import Context
from mct_engine.model.fitted import Assignments, Model

_TOP_TOKENS = 30
_DISTINCTIVE = 10
_EXEMPLARS = 5
_MAX_MATRIX_FEATURES = 64


def gaussian_parameters(model: Model, moments: Floats) -> tuple[Floats, Floats]:
    """Means and packed covariances without the ridge: the means in the user's units."""
    family, encoder = model.objective.family, model.encoder
    assert isinstance(family, Gaussian) and isinstance(encoder, PointEncoder)
    means, covariances = family.split(moments)
    # A trace of the ridge stays, so that every covariance can be inverted.
    covariances = covariances - 0.999 * family.ridge * family.identity
    if encoder.warp.any():
        means, matrices = undo_warp(encoder.warp, means, family.unpack(covariances))
        covariances = family.pack(matrices)
    return means * encoder.scale + encoder.centre, covariances


def components(model: Model, weights: Floats, moments: Floats) -> list[dict[str, Any]]:
    encoder, family = model.encoder, model.objective.family
    if isinstance(encoder, TokenEncoder):
        details = [{"top_tokens": _top_tokens(encoder, row)} for row in moments]
    elif isinstance(family, Gaussian):
        means, packed = gaussian_parameters(model, moments)
        if family.n_features <= _MAX_MATRIX_FEATURES or encoder.covariance == "full":
            name, spreads = "covariance", family.unpack(packed) * np.outer(*[encoder.scale] * 2)
        else:
            name, spreads = "variances", packed * encoder.scale**2
        details = [
            {"mean": m, name: s} for m, s in zip(means.tolist(), spreads.tolist(), strict=True)
        ]
    else:
        details = [{"rates": rates} for rates in moments.tolist()]
    return [{"weight": w, **detail} for w, detail in zip(weights.tolist(), details, strict=True)]


def _largest(values: Floats, count: int) -> Ints:
    best = np.sort(np.argpartition(-values, min(count, len(values)) - 1)[:count])
    return best[np.argsort(-values[best], kind="stable")]


def _top_tokens(encoder: TokenEncoder, probabilities: Floats) -> list[dict[str, Any]]:
    return [
        {"token": encoder.vocabulary[v], "probability": float(probabilities[v])}
        for v in _largest(probabilities, _TOP_TOKENS)
    ]


def describe_clusters(model: Model, fitted: Assignments, context: Context) -> list[dict[str, Any]]:
    clusters = model.clusters
    sizes = np.bincount(fitted.cluster, minlength=len(clusters))
    overall = np.einsum("cl,clp->cp", clusters.weights, clusters.moments)
    described = []
    for m, size in enumerate(sizes.tolist()):
        members = np.flatnonzero(fitted.cluster == m)
        others = np.where(np.arange(len(sizes)) == m, 0, sizes)
        entry = {
            "cluster": m,
            "size": size,
            "weight": size / len(fitted.cluster),
            "components": components(model, clusters.weights[m], clusters.moments[m]),
            "distinctive": _distinctive(model, overall, m, others) if others.any() else [],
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


def _distinctive(model: Model, overall: Floats, m: int, others: Ints) -> list[dict[str, Any]]:
    """Compares cluster m's `overall` moments with the other clusters', weighted by their sizes."""
    shares = others / others.sum()
    own, rest = overall[m], shares @ overall
    encoder, family = model.encoder, model.objective.family
    if isinstance(encoder, TokenEncoder):
        scores = own * np.log(np.maximum(own, 1e-12) / np.maximum(rest, 1e-12))
        best = _largest(scores, _DISTINCTIVE)
        return [
            {"name": encoder.vocabulary[v], "score": float(scores[v])}
            for v in best
            if scores[v] > 0
        ]
    d = len(encoder.features)
    if isinstance(family, Gaussian):
        # Pooling the others would count the variance between them, and make every cluster narrow.
        within = family.variances(overall)
        variances = np.stack([within[m], shares @ within])
        spreads = 0.5 * np.log2(variances[0] / variances[1]) * (encoder.covariance != "isotropic")
        shifts = (own[:d] - rest[:d]) / np.sqrt(variances.mean(axis=0))
    else:
        rates = model.clusters.components
        weights = (model.clusters.shares[:, None] * model.clusters.weights).ravel()
        variance = weights @ (rates + rates**2) - (weights @ rates) ** 2
        shifts, spreads = (own - rest) / np.sqrt(variance), np.zeros(d)
    by_mean = np.abs(shifts) >= np.abs(spreads)
    scores = np.where(by_mean, shifts, spreads)
    return [
        {
            "name": encoder.features[f],
            "score": float(scores[f]),
            "aspect": "mean" if by_mean[f] else "spread",
        }
        for f in _largest(np.abs(scores), _DISTINCTIVE)
        if abs(scores[f]) > 1e-6
    ]


def _context(model: Model, context: Context, members: Ints) -> dict[str, Any]:
    """Each numeric column's mean, and the shares of each categorical one's commonest levels."""
    summary: dict[str, Any] = {}
    for column in model.context.columns:
        values = context[column.name][members]
        if column.kind == "numeric":
            if len(present := values[np.isfinite(values)]):
                summary[column.name] = float((present / 2.0**40).mean() * 2.0**40)  # No overflow.
        elif texts := [text for value in values if (text := as_text(value)) is not None]:
            levels, counts = np.unique(np.array(texts, object), return_counts=True)
            best = _largest(counts, _DISTINCTIVE)
            summary[column.name] = {levels[i]: float(counts[i] / len(texts)) for i in best}
    return summary

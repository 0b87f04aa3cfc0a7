"""A fit as a notebook shows it."""

from collections.abc import Iterable
from html import escape
from typing import Any

from mct_client._mixtures import Cluster

_HEADINGS = ("cluster", "name", "groups", "stability", "sets it apart", "typical groups")


def fit_html(fit: dict[str, Any], clusters: list[Cluster]) -> str:
    found = fit["n_clusters"]
    said = f"{found} cluster{'s' * (found != 1)}" if found else fit["progress"]["message"]
    lines = [f"Fit {fit['name'] or fit['id']}: {said}", fit["error"]]
    if fit["scores"]:
        scores = (f"{name.upper()} {score:.3f}" for name, score in fit["scores"].items())
        lines.append(f"Agreement with the labels: {', '.join(scores)}")
    lines += [f"Warning: {warning}" for warning in fit["warnings"]]
    rows = [_row("td", _cells(cluster)) for cluster in clusters if cluster.size]
    table = f"<table>{_row('th', _HEADINGS)}{''.join(rows)}</table>" if rows else ""
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines if line)
    # The classes keep Jupyter from reading text between two $ as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{paragraphs}{table}</div>'


def _cells(cluster: Cluster) -> tuple[object, ...]:
    stability = "" if cluster.stability is None else f"{cluster.stability:.2f}"
    described = (cluster.summary or "", ", ".join(cluster.exemplars[:3]))
    return cluster.cluster, cluster.name or "", f"{cluster.size:,}", stability, *described


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

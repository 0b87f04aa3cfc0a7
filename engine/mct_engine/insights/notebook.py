"""A fit as a notebook shows it. Every text is escaped: ids and names are the user's."""

from __future__ import annotations

from html import escape

from mct_engine.encoding.base import Entry

_SHOWN = 30


def fit_html(
    title: str, clusters: list[Entry], changes: list[Entry] | None, warnings: list[str]
) -> str:
    status = {change["cluster"]: change["status"] for change in changes or ()}
    rows = [
        {
            "cluster": cluster["cluster"],
            "name": cluster.get("name"),
            "groups": f"{cluster['size']:,}",
            "stability": None
            if cluster.get("stability") is None
            else f"{cluster['stability']:.2f}",
            "what sets it apart": cluster["summary"],
            "typical": ", ".join(cluster["exemplars"][:3]),
            "since the earlier fit": status.get(cluster["cluster"]),
        }
        for cluster in clusters
        if cluster["size"]
    ]
    columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]

    def line(tag: str, cells: list[object]) -> str:
        texts = (escape("" if cell is None else str(cell)) for cell in cells)
        return f"<tr>{''.join(f'<{tag} style=text-align:left>{t}</{tag}>' for t in texts)}</tr>"

    body = "".join(line("td", [row[name] for name in columns]) for row in rows[:_SHOWN])
    notes = [f"Warning: {warning}" for warning in warnings]
    if len(rows) > _SHOWN:
        notes.insert(0, f'{len(rows) - _SHOWN} more are in to_pandas("clusters").')
    found = f"clusters: {len(rows)}, groups: {sum(cluster['size'] for cluster in clusters):,}"
    # The classes keep MathJax from reading a text with two dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b> ({found})</p>'
        f"<table><thead>{line('th', [*columns])}</thead><tbody>{body}</tbody></table>"
        f"{''.join(f'<p>{escape(note)}</p>' for note in notes)}</div>"
    )

"""One HTML file that shows a fit with the web page's own views, and needs no server."""

import html
import json
from typing import Any
from urllib.parse import quote

from mct_app.web.assets import STATIC, hash_source, security_policy, vendored_file
from mct_app.web.modules import join_modules

_STYLES = ("base.css", "controls.css", "results.css")


def render_report(
    *,
    title: str,
    fit: dict[str, Any],
    clusters: list[dict[str, Any]],
    overview: dict[str, Any],
    groups: list[dict[str, Any]],
    **answers: dict[str, Any],
) -> str:
    """The report, to be saved as UTF-8.

    All is shaped as the API's answers. `answers` are those of `dataset`, `map`, `features`,
    `populations` and `associations`. Only the groups given here can be opened.
    """
    results = {
        "title": title,
        "fit": fit,
        "clusters": clusters,
        "overview": overview,
        "groups": groups,
        **answers,
    }
    # With no "<" left, nobody's text can close the element that holds it.
    data = json.dumps(results, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    style = "\n".join((STATIC / "styles" / name).read_text(encoding="utf-8") for name in _STYLES)
    plotly = vendored_file("plotly.min.js").read_text(encoding="utf-8")
    script = join_modules("report.js")
    icon = quote((STATIC / "icon.svg").read_text(encoding="utf-8"))
    policy = security_policy(
        scripts=f"{hash_source(plotly)} {hash_source(script)}",
        styles=hash_source(style),
        images="data: blob:",
    )
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(title)} · MCT report</title>
<link rel="icon" href="data:image/svg+xml,{icon}">
<style>{style}</style>
</head>
<body>
<main id="view"><noscript>Allow JavaScript to see this report.</noscript></main>
<script type="application/json" id="results">{data}</script>
<script type="text/plain" id="plotly">{plotly}</script>
<script type="module">{script}</script>
</body>
</html>
"""

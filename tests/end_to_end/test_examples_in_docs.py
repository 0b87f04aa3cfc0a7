"""The examples in the README and the SDK's page work as pasted, on a test server's port."""

import csv
import json
import os
import re
import sys
from pathlib import Path

import pytest

from tests.support.examples import ROOT, assert_kinds_are_clusters
from tests.support.installed import run


@pytest.fixture
def paste(server, tmp_path):
    """Run a page's blocks that hold `marker`, one after another, beside a clone's examples."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    activated = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": activated}
    interpreters = {"bash": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}

    def paste(page, language, marker=""):
        blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
        code = "\n".join(block for block in blocks if marker in block)
        code = code.replace("http://127.0.0.1:8000", server.url)
        return run(*interpreters[language], code, cwd=tmp_path, env=env)

    return paste


def test_the_readmes_curl_lines(paste):
    printed = paste("README.md", "bash", "curl ")
    clusters, end = json.JSONDecoder().raw_decode(printed)
    assert [cluster["size"] for cluster in clusters["clusters"]] == [10, 10, 10]
    predicted = json.loads(printed[end:])["items"]
    assert_kinds_are_clusters((item["group"], item["cluster"]) for item in predicted)


def shown_in(page):
    return "".join(re.findall(r"```text\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))


def test_the_readmes_python_prints_what_it_shows(paste):
    assert paste("README.md", "python") == shown_in("README.md")


def test_the_readmes_commands(paste, tmp_path):
    rows = csv.reader(paste("README.md", "bash", "mct fit ").splitlines())
    assert_kinds_are_clusters(row[:2] for row in rows if row[0] != "group")
    assert (tmp_path / "results" / "report.html").exists()


def test_the_sdks_page(paste, tmp_path):
    printed = paste("docs/sdk.md", "python")
    assert "[10, 10, 10]" in printed
    assert "422" in printed
    assert (tmp_path / "model.mct").exists()


def test_the_tutorial_prints_what_it_shows(paste, tmp_path):
    assert paste("docs/tutorial.md", "python") == shown_in("docs/tutorial.md")
    assert "online shoppers" in (tmp_path / "april.html").read_text(encoding="utf-8")

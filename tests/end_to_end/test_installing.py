"""Installed as the docs say, into a new environment, the package works outside the checkout."""

import csv
import sys

import pytest

from tests.support import installed
from tests.support.examples import CELLS, NEW_CELLS, ROOT, assert_kinds_are_clusters
from tests.support.installed import run
from tests.support.server import free_port

pytestmark = pytest.mark.slow


def install(requirement, folder):
    """The programs of a new environment that holds this requirement and no extras."""
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    programs = folder / "env" / "bin"
    locked = ["--constraint", ROOT / "requirements.lock"]
    run(programs / "pip", "install", "--no-compile", *locked, requirement, cwd=folder)
    return programs


def built_wheel(folder):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    [wheel] = folder.glob("*.whl")
    return wheel


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("This copy is not a git checkout.")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [built_wheel, git_url])
def test_the_package_does_its_job(source, tmp_path):
    mct = install(source(tmp_path), tmp_path) / "mct"

    fitted = run(mct, "fit", CELLS, "--clusters", "3", "--out", "out", cwd=tmp_path)
    predicted = run(mct, "predict", "out/model.mct", NEW_CELLS, cwd=tmp_path)
    rows = [row for table in (fitted, predicted) for row in csv.DictReader(table.splitlines())]
    assert_kinds_are_clusters((row["group"], row["cluster"]) for row in rows)
    assert "P01" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")

    # The data folder is new, so the server has to find and run its migrations.
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    serve = [mct, "serve", "--demo", "--port", str(port)]
    with installed.running(*serve, cwd=tmp_path, env=installed.outside_env()) as server:
        installed.wait_until_ready(url, server)
        installed.assert_clusters_the_example(url)
        installed.assert_serves_its_pages(url)


WITHOUT_NUMERIC_LIBRARIES = """
import sys
from importlib.util import find_spec
from mct_client import Client

assert not any(map(find_spec, ["numpy", "mct_app", "mct_engine"]))
with Client(sys.argv[1]) as client:
    fit = client.fits.create(client.datasets.create(sys.argv[2]), n_clusters=3).wait()
    print([cluster.size for cluster in fit.clusters()], fit.predict({"new": [[4, 4]]})[0].group)
"""


def test_the_client_installs_by_itself(server, tmp_path):
    python = install(ROOT / "client", tmp_path) / "python"
    printed = run(python, "-c", WITHOUT_NUMERIC_LIBRARIES, server.url, CELLS, cwd=tmp_path)
    assert printed == "[10, 10, 10] new\n"

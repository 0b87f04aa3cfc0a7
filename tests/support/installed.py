"""Running an installed copy of MCT, with nothing of the checkout or its environment in reach."""

import os
import re
import subprocess
import tempfile
from contextlib import contextmanager

import httpx

from mct_client import Client
from tests.support.examples import CELLS, NEW_CELLS, ROOT, assert_kinds_are_clusters
from tests.support.server import START_SECONDS, wait_until


def outside_env(**extra):
    """The caller's environment, for pip's sake, less whatever points at the checkout."""
    ours = ("MCT_", "PYTHON", "VIRTUAL_ENV", "NUMBA_")
    return {k: v for k, v in os.environ.items() if not k.startswith(ours)} | extra


def run(*command, cwd, env=None):
    """The stdout of a command that must succeed."""
    done = subprocess.run(
        command, cwd=cwd, env=env or outside_env(), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def running(*command, cwd, env):
    """A process for the length of a block. Its output shows when the test fails."""
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(command, cwd=cwd, env=env, stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()
                log.seek(0)
                print(log.read())


def wait_until_ready(url, *processes):
    def ready():
        assert [process.args for process in processes if process.poll() is not None] == []
        try:
            return httpx.get(f"{url}/readyz", trust_env=False).is_success
        except httpx.TransportError:
            return False

    wait_until(ready, START_SECONDS, "the service to be ready")


def assert_clusters_the_example(url):
    with Client(url) as client:
        fit = client.fits.create(client.datasets.create(CELLS), n_clusters=3).wait(START_SECONDS)
        assignments = fit.assignments() + fit.predict(NEW_CELLS)
    assert_kinds_are_clusters((item.group, item.cluster) for item in assignments)


def assert_serves_its_pages(url):
    static = ROOT / "app" / "mct_app" / "web" / "static"
    paths = [f"static/{file.relative_to(static)}" for file in static.rglob("*.*")]
    with httpx.Client(base_url=url, trust_env=False) as http:
        for page in ("/", "/docs"):
            linked = re.findall(r'(?:src|href)="([^"#]+)"', http.get(page).raise_for_status().text)
            assert linked
            paths += linked
        assert [path for path in paths if not http.get(path).is_success] == []

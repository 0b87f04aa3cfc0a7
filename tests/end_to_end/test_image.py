"""The Dockerfile's steps and compose's commands, run in a folder: no Docker engine is needed."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from string import Template

import pytest
import yaml

from mct_app.settings import Settings
from tests.support import installed
from tests.support.examples import ROOT
from tests.support.postgres import empty_database
from tests.support.server import free_port

DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
# All that the image holds of ours is under this folder.
PREFIX = "/opt/mct"
# The steps that would change this machine's users do nothing.
WITHOUT_USERS = "useradd() { :; }; chown() { :; }; "


def instructions(dockerfile):
    lines = dockerfile.replace("\\\n", " ").splitlines()
    return [line.split(maxsplit=1) for line in lines if line and not line.startswith("#")]


class Image:
    """The Dockerfile carried out under `root`, with this Python in the place of the base image."""

    def __init__(self, root):
        self.root = root
        for word, rest in instructions(DOCKERFILE.replace(PREFIX, str(root))):
            if word not in ("USER", "VOLUME", "EXPOSE", "CMD"):
                getattr(self, f"_{word.lower()}")(rest)

    def _from(self, _):
        if self.root.exists():
            self.root.rename(self.root.with_name("earlier-stage"))
        self.root.mkdir()
        self.workdir = self.root
        self.env = installed.outside_env()
        base_python = Path(sys.executable).resolve()
        self.python = f'python() {{ {shlex.quote(str(base_python))} "$@"; }}; '

    def _workdir(self, path):
        self.workdir = Path(path)
        self.workdir.mkdir(exist_ok=True)

    def _copy(self, arguments):
        *sources, target = arguments.split()
        if sources[0].startswith("--from"):
            earlier = self.root.with_name("earlier-stage")
            (earlier / Path(sources[1]).relative_to(self.root)).rename(target)
            shutil.rmtree(earlier)
            return
        for source in sources:
            assert f"!{source}" in (ROOT / ".dockerignore").read_text().split()
            if (ROOT / source).is_dir():
                ignore = shutil.ignore_patterns("__pycache__")
                shutil.copytree(ROOT / source, self.workdir / target, ignore=ignore)
            else:
                shutil.copy(ROOT / source, self.workdir / target)

    def _env(self, pairs):
        for name, value in (pair.split("=", 1) for pair in shlex.split(pairs)):
            self.env[name] = Template(value).substitute(self.env)
            if name == "PATH":
                self.python = ""

    def _run(self, script):
        script = WITHOUT_USERS + self.python + script
        installed.run("sh", "-c", script, cwd=self.workdir, env=self.env)

    def _healthcheck(self, arguments):
        self.health_check = json.loads(arguments.partition("CMD")[2])


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return Image(tmp_path_factory.mktemp("image") / "root")


def start(stack, image, service, settings, command=None):
    """A compose service, with `settings` as if from the shell, and on loopback."""
    declared = SERVICES[service]["environment"]
    env = {name: settings.get(name, value) for name, value in declared.items()}
    env = image.env | {name: value for name, value in env.items() if value}
    env |= {"MCT_HOST": "127.0.0.1", "MCT_PORT": settings["MCT_PORT"]}
    command = command or SERVICES[service]["command"]
    return stack.enter_context(installed.running(*command, cwd=image.workdir, env=env))


def assert_api_and_worker_do_the_job(stack, image, settings):
    url = f"http://127.0.0.1:{settings['MCT_PORT']}"
    processes = [start(stack, image, service, settings) for service in ("api", "worker")]
    installed.wait_until_ready(url, *processes)
    installed.assert_clusters_the_example(url)
    installed.assert_serves_its_pages(url)


@pytest.mark.slow
def test_compose_up(image):
    def kernels():
        return set(Path(image.env["NUMBA_CACHE_DIR"]).rglob("*.nbc"))

    def healthy():
        check = subprocess.run(image.health_check, env=image.env | settings, capture_output=True)
        return check.returncode == 0

    settings = {"MCT_PORT": str(free_port())}
    compiled_at_build = kernels()
    with ExitStack() as stack:
        assert not healthy()
        assert_api_and_worker_do_the_job(stack, image, settings)
        assert healthy()
    assert compiled_at_build
    assert kernels() == compiled_at_build


@pytest.mark.slow
def test_compose_up_with_both_profiles(image, postgres_url):
    port = str(free_port())
    scheduler = f"tcp://127.0.0.1:{port}"
    loopback = ["--host", "127.0.0.1"]
    with ExitStack() as stack:
        settings = {
            "MCT_PORT": str(free_port()),
            "MCT_DATABASE_URL": stack.enter_context(empty_database(postgres_url)),
            "MCT_DASK_SCHEDULER": scheduler,
        }
        command = [*SERVICES["dask-scheduler"]["command"], *loopback, "--port", port]
        start(stack, image, "dask-scheduler", settings, command)
        command = [*SERVICES["dask-worker"]["command"], *loopback]
        command[command.index("tcp://dask-scheduler:8786")] = scheduler
        start(stack, image, "dask-worker", settings, command)
        assert_api_and_worker_do_the_job(stack, image, settings)


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"api": ["127.0.0.1:8000:8000"]}


def test_every_variable_is_a_setting():
    named = re.findall(r"MCT_(\w+)", DOCKERFILE + (ROOT / "compose.yaml").read_text())
    assert {name.lower() for name in named} <= set(Settings.model_fields)


def test_the_data_folder_is_on_the_shared_volume():
    [folder] = re.findall(r"MCT_DATA_DIR=(\S+)", DOCKERFILE)
    for service in ("api", "worker", "dask-worker"):
        assert SERVICES[service]["volumes"] == [f"data:{folder}"]

"""`make test-image`: the Dockerfile, built by buildah and run as the image's user.

It needs root, buildah and debootstrap, but no Docker engine and no image registry: Debian with its
own Python stands in for the base image. The file's name keeps it out of the other test runs.
"""

import json
import os
import re
import shutil
import ssl
import subprocess
import tempfile
from pathlib import Path

import httpx
import psutil
import pytest

from tests.support import installed
from tests.support.examples import ROOT
from tests.support.server import free_port, is_running, wait_until

[BASE] = set(re.findall(r"^FROM (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE))
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mct-image"
# A store of its own, so that the stand-in can never pass for the real base image elsewhere.
BUILDAH = ["buildah", "--storage-driver=vfs", f"--root={CACHE}/store", f"--runroot={CACHE}/run"]
IMAGE = "mct-under-test"


def buildah(*arguments):
    return installed.run(*BUILDAH, *arguments, cwd=ROOT).strip()


def make_stand_in_base():
    with tempfile.TemporaryDirectory(dir=CACHE) as folder:
        root = Path(folder) / "root"
        packages = "--include=python3-venv,python-is-python3,ca-certificates"
        suite = BASE.rpartition("-")[2]
        installed.run("debootstrap", "--variant=minbase", packages, suite, root, cwd=folder)
        shutil.rmtree(root / "var/cache/apt")
        # Behind a proxy that signs for itself, pip must trust what this machine trusts.
        if trusted := ssl.get_default_verify_paths().cafile:
            shutil.copy(trusted, root / "etc/ssl/certs/ca-certificates.crt")
        empty = buildah("from", "scratch")
        buildah("add", empty, root, "/")
        buildah("config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin", empty)
        buildah("commit", "--rm", empty, BASE)


@pytest.fixture(scope="module")
def container():
    missing = [name for name in ("buildah", "debootstrap") if not shutil.which(name)]
    assert not missing, f"Install them: apt-get install {' '.join(missing)}"
    assert os.geteuid() == 0, "debootstrap and chroot need root."
    CACHE.mkdir(parents=True, exist_ok=True)
    if BASE not in buildah("images", "--format", "{{.Name}}:{{.Tag}}"):
        make_stand_in_base()
    # Docker's format, since the other has no HEALTHCHECK.
    buildah("build", "--isolation=chroot", "--pull-never", "--format=docker", "--tag", IMAGE, ".")
    yield buildah("from", "--pull-never", IMAGE)
    buildah("rm", "--all")
    buildah("rmi", IMAGE)


@pytest.fixture(scope="module")
def config(container):
    return json.loads(buildah("inspect", "--type=image", IMAGE))["Docker"]["config"]


def inside(container, *command, **env):
    variables = [f"--env={name}={value}" for name, value in env.items()]
    return [*BUILDAH, "run", "--isolation=chroot", *variables, container, "--", *command]


def test_it_refuses_to_start_without_keys(container, config):
    done = subprocess.run(inside(container, *config["Cmd"]), capture_output=True, text=True)
    assert done.returncode != 0
    assert "MCT_API_KEYS" in done.stderr


def test_it_serves_and_fits_as_its_own_user(container, config):
    def healthy():
        check = inside(container, *config["Healthcheck"]["Test"][1:], **env)
        return subprocess.run(check, capture_output=True).returncode == 0

    def kernels():
        return installed.run(*inside(container, "sh", "-c", "ls -lR $NUMBA_CACHE_DIR"), cwd=ROOT)

    # A chroot shares this machine's network.
    env = {"MCT_HOST": "127.0.0.1", "MCT_PORT": free_port()}
    url, compiled_at_build = f"http://127.0.0.1:{env['MCT_PORT']}", kernels()
    assert not healthy()
    with installed.running(*inside(container, *config["Cmd"], **env), cwd=ROOT, env=None) as outer:
        installed.wait_until_ready(url, outer)
        installed.assert_clusters_the_example(url)
        installed.assert_serves_its_pages(url)
        assert healthy()
        family = psutil.Process(outer.pid).children(recursive=True)
        ours = [process for process in family if "/opt/mct/venv" in process.cmdline()[0]]
        assert {process.uids().effective for process in ours} == {10001}
        ours[0].terminate()
        assert outer.wait(30) == 0
    wait_until(lambda: not any(map(is_running, ours)), 10, "its processes to end")
    with pytest.raises(httpx.ConnectError):
        httpx.get(url, trust_env=False)
    assert ".nbc" in compiled_at_build
    assert kernels() == compiled_at_build

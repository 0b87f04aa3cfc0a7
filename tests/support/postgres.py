"""A PostgreSQL to test on: MCT_TEST_POSTGRES_URL, or a throwaway cluster."""

import os
import pwd
import secrets
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from tests.support.server import free_port


class NoPostgres(Exception):
    """The reason why no test can run on PostgreSQL."""


def _programs():
    on_path = shutil.which("initdb")
    # Debian keeps the server's programs off the PATH.
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not found:
        raise NoPostgres("PostgreSQL's server is not installed")
    return found[-1].resolve().parent


def _require_driver():
    if find_spec("psycopg") is None:
        raise NoPostgres("the `postgres` extra is not installed")


class Cluster:
    """A PostgreSQL server of our own in a temporary folder, which may be stopped and started."""

    def __init__(self):
        _require_driver()
        self._programs = _programs()
        self._folder = Path(tempfile.mkdtemp(prefix="mct-postgres-"))
        self._user = {}
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
            self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        self._port = free_port()
        self.url = f"postgresql://mct@127.0.0.1:{self._port}/postgres"

    def _run(self, program, *args, check=True):
        command = [self._programs / program, "--pgdata", self._folder / "data", *args]
        subprocess.run(command, cwd=self._folder, check=check, capture_output=True, **self._user)

    def start(self):
        options = f"-p {self._port} -h 127.0.0.1 -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "--wait", "--log", self._folder / "log", "-o", options)

    def stop(self, check=True):
        """Stop as a crash would: no checkpoint, and no goodbye to the clients."""
        self._run("pg_ctl", "stop", "--wait", "--mode", "immediate", check=check)

    def __enter__(self):
        self._run("initdb", "-U", "mct", "--auth=trust", "--no-locale", "--no-sync")
        self.start()
        return self

    def __exit__(self, *error):
        self.stop(check=False)
        shutil.rmtree(self._folder)


@contextmanager
def postgres_server():
    """The URL of a server on which databases may be created. Raises `NoPostgres`."""
    if url := os.environ.get("MCT_TEST_POSTGRES_URL"):
        _require_driver()
        yield url
    else:
        with Cluster() as cluster:
            yield cluster.url


@contextmanager
def empty_database(server_url):
    """The URL of a new database on that server, dropped afterwards."""
    import psycopg

    def run(statement):
        with psycopg.connect(server_url, autocommit=True) as connection:
            connection.execute(statement)

    name = f"mct_test_{secrets.token_hex(6)}"
    run(f"CREATE DATABASE {name}")
    try:
        parts = urlsplit(server_url)
        yield f"{parts.scheme}://{parts.netloc}/{name}?{parts.query}".rstrip("?")
    finally:
        run(f"DROP DATABASE {name} WITH (FORCE)")

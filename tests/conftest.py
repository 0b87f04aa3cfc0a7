"""Fixtures for every folder of tests."""

import os
from contextlib import ExitStack

import pytest

from tests.support.postgres import NoPostgres, postgres_server
from tests.support.server import running_server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real server on SQLite with one worker. Other tests' data sets and fits are on it too."""
    with running_server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def enter_postgres():
    """`enter(make)` enters the context `make()` for the session, or skips with its reason."""
    with ExitStack() as stack:

        def enter(make):
            try:
                return stack.enter_context(make())
            except NoPostgres as reason:
                give_up = pytest.fail if os.environ.get("MCT_TEST_REQUIRE_ALL") else pytest.skip
                give_up(f"Not run on PostgreSQL: {reason}.")

        yield enter


@pytest.fixture(scope="session")
def postgres_url(enter_postgres):
    """A PostgreSQL server, for `tests.support.postgres.empty_database`."""
    return enter_postgres(postgres_server)

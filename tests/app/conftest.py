"""The service on both databases: as a real server, and within the test's own process."""

import os
from contextlib import ExitStack, closing

import pytest
from fastapi.testclient import TestClient

from mct_app.database.engines import database_url
from mct_app.database.migrate import open_database
from mct_app.main import create_app
from mct_app.settings import Settings
from tests.support.postgres import empty_database
from tests.support.server import running_server

DATABASES = ["sqlite", "postgres"]


@pytest.fixture(autouse=True)
def _no_outside_settings(monkeypatch):
    for name in list(os.environ):
        if name.startswith("MCT_") and not name.startswith("MCT_TEST_"):
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def postgres_service(postgres_url, tmp_path_factory):
    with (
        empty_database(postgres_url) as url,
        running_server(tmp_path_factory.mktemp("unused"), env={"MCT_DATABASE_URL": url}) as running,
    ):
        yield running


@pytest.fixture(scope="session", params=DATABASES)
def service(request):
    """A real server with one worker, shared with other tests."""
    return request.getfixturevalue("server" if request.param == "sqlite" else "postgres_service")


@pytest.fixture(scope="session")
def api(service):
    with service.client() as client:
        yield client


@pytest.fixture(params=DATABASES)
def place(request, tmp_path):
    """The settings that name an empty database."""
    if request.param == "sqlite":
        yield {"data_dir": tmp_path}
    else:
        with empty_database(request.getfixturevalue("postgres_url")) as url:
            yield {"data_dir": tmp_path, "database_url": url}


@pytest.fixture
def database(place):
    with closing(open_database(database_url(Settings(**place)))) as opened:
        yield opened


@pytest.fixture
def make_api(tmp_path):
    """`make_api(**settings)` is a client of an API with no worker, on SQLite unless told."""
    with ExitStack() as stack:

        def make(**settings):
            app = create_app(Settings(**{"data_dir": tmp_path} | settings))
            return stack.enter_context(TestClient(app, base_url="http://127.0.0.1:8000"))

        yield make


@pytest.fixture
def idle_api(place, make_api):
    """An API on `place`, where fits stay queued."""
    return make_api(**place)

"""A real server behind a connection that fails."""

import time
from types import SimpleNamespace

import httpx
import pytest

from mct_client import APIError, Client, ConnectionFailed, WaitTimeout, _http
from tests.support.examples import NEW_CELLS
from tests.support.server import free_port


class Unreliable(httpx.HTTPTransport):
    """Each of `faults` takes the place of one answer, after the server has done the work."""

    def __init__(self):
        super().__init__()
        self.faults = []
        self.requests = []

    def handle_request(self, request):
        self.requests.append(request)
        response = super().handle_request(request)
        if not self.faults:
            return response
        response.read()
        fault = self.faults.pop(0)
        if isinstance(fault, Exception):
            raise fault
        return fault


LOST = httpx.ReadError("Connection reset by peer")


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(
        _http, "time", SimpleNamespace(sleep=taken.append, monotonic=time.monotonic)
    )
    return taken


@pytest.fixture
def line():
    return Unreliable()


@pytest.fixture
def unlucky(server, line, pauses):
    with Client(server.url, transport=line, retries=2, api_key="a key\n") as client:
        yield client


def test_lost_answers_create_and_delete_once(unlucky, line):
    line.faults = [LOST, httpx.Response(502)]
    dataset = unlucky.datasets.create(NEW_CELLS, name="sent three times")
    assert len(line.requests) == 3
    assert [found.id for found in unlucky.datasets.list() if found.name == dataset.name] == [
        dataset.id
    ]

    line.faults = [LOST]
    fit = unlucky.fits.create(dataset, n_clusters=2).wait()
    assert [found.id for found in unlucky.fits.list(dataset)] == [fit.id]

    line.faults = [LOST]
    fit.delete()
    assert list(unlucky.fits.list(dataset)) == []


def test_a_callers_own_key_joins_separate_calls(client):
    first, second = (client.datasets.create(NEW_CELLS, idempotency_key="mine") for _ in range(2))
    assert first.id == second.id != client.datasets.create(NEW_CELLS).id


def test_retries_honour_retry_after_and_end(unlucky, line, pauses, dataset):
    busy = httpx.Response(429, headers={"Retry-After": "7"}, json={"detail": "The queue is full."})
    line.faults = [busy] * 3
    with pytest.raises(APIError, match="The queue is full"):
        unlucky.datasets.get(dataset.id)
    assert pauses == [7, 7]


def test_a_refusal_is_not_retried_and_the_key_goes_along(unlucky, line):
    with pytest.raises(APIError, match="absent"):
        unlucky.fits.get("absent")
    assert [request.headers["Authorization"] for request in line.requests] == ["Bearer a key"]


def test_wait_outlasts_an_outage_but_not_its_deadline(unlucky, line, dataset):
    fit = unlucky.fits.create(dataset, n_clusters=2)
    line.faults = [LOST]
    with pytest.raises(WaitTimeout, match="Connection reset"):
        fit.wait(0)
    line.faults = [LOST, httpx.Response(503), LOST]
    assert fit.wait().status == "succeeded"


@pytest.mark.parametrize("status", [200, 404])
def test_another_kind_of_server_is_named(unlucky, line, server, status):
    line.faults = [httpx.Response(status, html="<h1>Hello</h1>")]
    with pytest.raises(APIError, match=server.url):
        unlucky.fits.get("any")


def test_no_server_says_where_it_looked(pauses):
    url = f"http://127.0.0.1:{free_port()}"
    with Client(url) as client, pytest.raises(ConnectionFailed, match=f"{url}.*mct serve"):
        client.fits.get("any")
    assert len(pauses) == 4
    assert pauses == sorted(pauses)


def test_a_url_without_a_scheme_is_refused():
    with pytest.raises(ValueError, match="http://"):
        Client("localhost:8000")

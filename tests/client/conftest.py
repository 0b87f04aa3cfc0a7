import pytest

from mct_client import Client
from tests.support.examples import CELLS


@pytest.fixture(scope="session")
def client(server):
    with Client(server.url) as client:
        yield client


@pytest.fixture(scope="session")
def dataset(client):
    return client.datasets.create(CELLS)


@pytest.fixture(scope="session")
def fit(client, dataset):
    return client.fits.create(dataset, n_clusters=3).wait()

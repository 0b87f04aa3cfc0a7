"""The client may not import the service, so these hold its types to the service's."""

import pytest

import mct_client
from mct_app import readers
from mct_app.api import result_schemas as results
from mct_app.datasets import schemas as datasets
from mct_app.fits import schemas as fits
from mct_client import _options


def test_keyword_arguments_are_the_services():
    assert set(_options.FitFields.__annotations__) == set(fits.FitFields.model_fields)
    assert set(_options.ReadOptions.__annotations__) == set(readers.ReadOptions.model_fields)


@pytest.mark.parametrize(
    "theirs",
    [
        datasets.Dataset,
        readers.Preview,
        fits.Fit,
        fits.Progress,
        results.Cluster,
        results.Component,
        results.GroupView,
    ],
)
def test_answers_have_the_services_fields(theirs):
    assert set(getattr(mct_client, theirs.__name__).model_fields) == set(theirs.model_fields)


def test_all_lists_the_public_names():
    assert sorted(name for name in vars(mct_client) if name[0] != "_") == sorted(mct_client.__all__)

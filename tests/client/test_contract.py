"""The client may not import the service, so these hold its types to the service's."""

import pytest
from pydantic import TypeAdapter, create_model

import mct_client
from mct_app.api import insight_schemas as insights
from mct_app.api import result_schemas as results
from mct_app.datasets import schemas as datasets
from mct_app.fits import schemas as fits
from mct_client import _options
from mct_engine import read


def types_of(kind):
    """Each field, at any depth, with each type or word that it may hold."""
    root = TypeAdapter(kind).json_schema()

    def walk(path, schema):
        if "$ref" in schema:
            schema = root["$defs"][schema["$ref"].rpartition("/")[2]]
        for choice in schema.get("anyOf", ()):
            yield from walk(path, choice)
        for name, field in schema.get("properties", {}).items():
            yield from walk(f"{path}.{name}", field)
        for inner in (schema.get("items"), schema.get("additionalProperties")):
            if isinstance(inner, dict):
                yield from walk(f"{path}[]", inner)
        if path.endswith("columns[]"):
            # The client takes any role, so that it can read those that a later server adds.
            yield path, schema["type"]
        elif "type" in schema:
            for word in schema.get("enum", [schema.get("const", schema["type"])]):
                yield path, word

    # A problem stays a plain dict in the client.
    return {pair for pair in walk("", root) if not pair[0].startswith(".problem.")}


@pytest.mark.parametrize("theirs", [fits.FitFields, read.ReadOptions])
def test_keyword_arguments_are_the_services(theirs):
    declared = getattr(_options, theirs.__name__).__annotations__
    ours = create_model("Ours", **{name: (kind, ...) for name, kind in declared.items()})
    # A keyword is left out where the service takes null.
    assert types_of(ours) == {pair for pair in types_of(theirs) if pair[1] != "null"}


@pytest.mark.parametrize(
    ("name", "theirs"),
    {
        "Dataset": datasets.Dataset,
        "Preview": read.Preview,
        "Fit": fits.Fit,
        "Cluster": results.Cluster,
        "Comparison": results.Comparison,
        "GroupView": insights.GroupView,
        "Association": insights.Association,
        "Distances": insights.Distances,
        "FeatureTable": insights.FeatureTable,
        "GroupMap": insights.ColouredMap,
        "Populations": insights.Populations,
    }.items(),
)
def test_answers_have_the_services_fields_and_types(name, theirs):
    # The client follows `next` itself.
    wanted = {pair for pair in types_of(theirs) if pair[0] != ".next"}
    assert types_of(getattr(mct_client, name)) == wanted


def test_all_lists_the_public_names():
    assert sorted(name for name in vars(mct_client) if name[0] != "_") == sorted(mct_client.__all__)

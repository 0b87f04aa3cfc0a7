"""The OpenAPI file is current, complete, and true of the server."""

import json
from pathlib import Path

import jsonschema_rs
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from mct_app.api import examples
from mct_app.api.openapi import as_text
from mct_app.main import create_app
from mct_app.settings import Settings
from tests.support.data import every, fitted, points_csv, start_fit, tokens_csv, upload

FILE = Path(__file__).parents[3] / "openapi" / "openapi.json"
DOCUMENT = json.loads(FILE.read_text(encoding="utf-8"))
OPERATIONS = {
    operation["operationId"]: operation
    for methods in DOCUMENT["paths"].values()
    for operation in methods.values()
}
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
]


def test_the_file_is_current():
    assert FILE.read_text(encoding="utf-8") == as_text(create_app(Settings()).openapi()), (
        "Run: python -m mct_app.main > openapi/openapi.json"
    )


def test_every_operation_is_described_and_its_errors_are_problems():
    for operation in OPERATIONS.values():
        assert operation["description"]
        errors = [r for status, r in operation["responses"].items() if int(status) >= 400]
        assert {kind for error in errors for kind in error["content"]} == {
            "application/problem+json"
        }


@pytest.mark.parametrize("name", examples.SCHEMAS)
def test_examples_follow_their_schemas(name):
    schema = {"$ref": f"#/components/schemas/{name}", "components": DOCUMENT["components"]}
    jsonschema_rs.validate(schema, examples.SCHEMAS[name])


def test_the_example_uploads_are_accepted(make_api):
    api = make_api()
    bodies = [json.dumps(example["value"]) for example in examples.UPLOADS.values()]
    assert [upload(api, body)["n_groups"] for body in [*bodies, examples.POINTS_CSV]] == [2, 2, 2]


@pytest.fixture(scope="module")
def real_ids(api):
    """Generated ids find nothing, so half of the requests are given these."""
    table = b"group,label,age,site\n" + b"".join(
        b"g%d,l%d,%d,s%d\n" % (j, j % 3, j, j % 2) for j in range(12)
    )
    before = {fit["id"] for fit in every(api, "/fits")}
    points = api.post(
        "/datasets",
        files={"file": points_csv(), "groups": table},
        params={"annotation_columns": "age"},
    ).json()
    fits = [fitted(api, points, n_clusters="auto"), fitted(api, upload(api, tokens_csv()))]
    fit_ids = [fit["id"] for fit in fits]
    for fit_id in fit_ids:
        # Now, since a generated `Prefer` may not wait for it.
        api.get(f"/fits/{fit_id}/map").raise_for_status()
    yield {"dataset_id": [points["id"]], "fit_id": fit_ids, "other_id": fit_ids, "group": ["g1"]}
    for fit in every(api, "/fits"):
        if fit["id"] not in before:
            api.delete(f"/fits/{fit['id']}")


def make_real(case, data, api, real_ids):
    if case.method == "DELETE":
        dataset = upload(api)
        real_ids = {"dataset_id": [dataset["id"]]}
        if "fit_id" in case.path_parameters:
            real_ids["fit_id"] = [start_fit(api, dataset)["id"]]
    for name in case.path_parameters or {}:
        case.path_parameters[name] = data.draw(st.sampled_from(real_ids[name]))
    if isinstance(case.body, dict) and "dataset_id" in case.body:
        case.body["dataset_id"] = real_ids["dataset_id"][0]
    elif case.media_type == "text/csv":
        case.body = points_csv(3, 3).decode()


@pytest.mark.parametrize("max_examples", [6, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", OPERATIONS)
def test_schemathesis_finds_no_fault_and_no_answer_off_its_schema(
    service, api, real_ids, name, max_examples
):
    operation = schemathesis.openapi.from_path(FILE).find_operation_by_id(name)
    cases = operation.as_strategy()
    if OPERATIONS[name].keys() & {"parameters", "requestBody"}:
        cases |= operation.as_strategy(generation_mode=GenerationMode.NEGATIVE)

    @settings(
        max_examples=max_examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(cases, st.booleans(), st.data())
    def check(case, is_blind, data):
        if not is_blind:
            make_real(case, data, api, real_ids)
        response = case.call_and_validate(base_url=service.url, checks=CHECKS)
        if response.status_code == 202:
            # A generated fit may go on for ever.
            api.delete(response.headers["location"][0])

    check()

"""Databases and model files of every released format still open, and give the same answers."""

import gzip
import io
import json
from pathlib import Path

import pytest

from mct_app.datasets import service as dataset_service
from mct_app.datasets.parts import load_part
from mct_engine import MCT
from tests.support.data import answer, fitted, start_fit
from tests.support.server import running_server

FIXTURES = Path(__file__).parents[2] / "fixtures"


def assert_same(items, expected):
    for item, before in zip(items, expected, strict=True):
        assert (item["group"], item["cluster"]) == (before["group"], before["cluster"])
        assert item["distance"] == pytest.approx(before["distance"], rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("folder", [FIXTURES / "format-1"], ids=lambda folder: folder.name)
def test_a_stored_format_opens(folder, make_api, tmp_path):
    (tmp_path / "mct.db").write_bytes(gzip.decompress((folder / "mct.db.gz").read_bytes()))
    api = make_api()
    database = api.app.state.mct.database
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        url, before = f"/fits/{expected['fit_id']}", expected["assignments"]
        dataset = answer(api.get(f"/datasets/{answer(api.get(url))['dataset_id']}"))
        assert answer(api.get(f"{url}/assignments"))["items"] == before
        assert len(answer(api.get(f"{url}/clusters"))["clusters"]) == 3
        assert answer(api.get(f"{url}/groups/g1"))["plan"]
        stored = {"dataset_id": dataset["id"]}
        assert_same(answer(api.post(f"{url}/predictions", json=stored))["items"], before)
        assert start_fit(api, dataset)["status"] == "queued"

        with database.read() as connection:
            groups = load_part(
                database, dataset_service.find(connection, dataset["id"]).bundle_id, 0
            )
        clusters = MCT.load(folder / f"{name}.mct").predict(groups)
        assert clusters.tolist() == [item["cluster"] for item in before]


@pytest.mark.slow
def test_fits_of_format_1_get_insights_names_and_refits_and_keep_their_answers(tmp_path):
    folder = FIXTURES / "format-1"
    (tmp_path / "mct.db").write_bytes(gzip.decompress((folder / "mct.db.gz").read_bytes()))
    with running_server(tmp_path) as server, server.client() as api:
        for expected in json.loads((folder / "expected.json").read_text()).values():
            url, before = f"/fits/{expected['fit_id']}", expected["assignments"]
            ids = [item["group"] for item in before]
            assert answer(api.get(f"{url}/distances"))["groups"] == ids
            assert answer(api.get(f"{url}/map"))["group"] == ids
            assert answer(api.get(f"{url}/groups/g1"))["neighbours"]
            for route in ("features", "populations", "observations", "associations", "report"):
                assert api.get(f"{url}/{route}").status_code == 200
            assert all(each["summary"] for each in answer(api.get(f"{url}/clusters"))["clusters"])
            assert answer(api.get(f"{url}/assignments"))["items"] == before

            fit = answer(api.patch(url, json={"cluster_names": {"1": "old"}}))
            model = MCT.load(io.BytesIO(api.get(f"{url}/model").content))
            assert model.cluster_names_ == {1: "old"}
            asked = fit["asked"] | {"start_from": fit["id"]}
            refit = fitted(api, {"id": fit["dataset_id"]}, **asked)
            assert refit["cluster_names"] == {"1": "old"}
            assert answer(api.get(f"{url}/comparison/{refit['id']}"))["moved"] == []

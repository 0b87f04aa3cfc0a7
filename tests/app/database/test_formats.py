"""Databases and model files of every released format still open, and give the same answers."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import pytest

from mct_app.database.migrate import REVISION
from mct_app.datasets import service as dataset_service
from mct_app.datasets.parts import load_part
from mct_engine import MCT
from mct_engine.model.file import FORMAT
from tests.support.data import answer, every, fitted, start_fit
from tests.support.server import running_server

FIXTURES = Path(__file__).parents[2] / "fixtures"
FOLDERS = [FIXTURES / f"format-{n}" for n in range(1, max(FORMAT, int(REVISION)) + 1)]
FIRST, SECOND = FOLDERS[:2]


def unpack(folder, data_dir):
    """Puts the database in place, and returns what it answered when it was written."""
    (data_dir / "mct.db").write_bytes(gzip.decompress((folder / "mct.db.gz").read_bytes()))
    return json.loads((folder / "expected.json").read_text())


def nearly(value):
    """What is computed anew, such as a plan, differs in its last digits between processors."""
    if isinstance(value, dict):
        return {key: nearly(item) for key, item in value.items()}
    if isinstance(value, list):
        return [nearly(item) for item in value]
    return pytest.approx(value, rel=1e-5, abs=1e-9) if isinstance(value, float) else value


def assert_same(items, expected):
    for item, before in zip(items, expected, strict=True):
        assert (item["group"], item["cluster"]) == (before["group"], before["cluster"])
        assert item.get("cluster_name") == before.get("cluster_name")
        for key in ("distance", "probabilities"):
            assert item[key] == pytest.approx(before[key], rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_format_opens(folder, make_api, tmp_path):
    cases, api = unpack(folder, tmp_path), make_api()
    database = api.app.state.mct.database
    for name, expected in cases.items():
        url, before = f"/fits/{expected['fit_id']}", expected["assignments"]
        dataset = answer(api.get(f"/datasets/{answer(api.get(url))['dataset_id']}"))
        assert every(api, f"{url}/assignments") == before
        assert len(answer(api.get(f"{url}/clusters"))["clusters"]) == len(
            before[0]["probabilities"]
        )
        assert answer(api.get(f"{url}/groups/g1"))["plan"]
        stored = {"dataset_id": dataset["id"]}
        assert_same(answer(api.post(f"{url}/predictions", json=stored))["items"], before)
        assert start_fit(api, dataset)["status"] == "queued"

        with database.read() as connection:
            groups = load_part(
                database, dataset_service.find(connection, dataset["id"]).bundle_id, 0
            )
        found = MCT.load(folder / f"{name}.mct").assign(groups)
        assert found.cluster.tolist() == [item["cluster"] for item in before]
        assert found.outlier_score == pytest.approx([item["outlier_score"] for item in before])


@pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda folder: folder.name)
def test_names_insights_and_the_reading_of_new_files_are_kept(folder, make_api, tmp_path):
    """There is no worker, so the insights can only be those that were stored."""
    cases, api = unpack(folder, tmp_path), make_api()
    for name, expected in cases.items():
        url, new, before = f"/fits/{expected['fit_id']}", expected["new"], expected["predictions"]
        assert answer(api.get(url)).items() >= expected["fit"].items()
        for route, stored in expected["insights"].items():
            found = answer(api.get(f"{url}/{route}", headers={"Prefer": "wait=0"}))
            assert {key: found[key] for key in stored} == nearly(stored), (name, route)
        assert_same(answer(api.post(f"{url}/predictions", content=new))["items"], before)

        (tmp_path / "new.csv").write_text(new)
        model = MCT.load(folder / f"{name}.mct")
        names = {str(m): text for m, text in model.cluster_names_.items()}
        assert (model.name, names) == (expected["fit"]["name"], expected["fit"]["cluster_names"])
        found = model.assign(tmp_path / "new.csv")
        assert found.cluster.tolist() == [item["cluster"] for item in before]
        assert found.distance == pytest.approx([item["distance"] for item in before], rel=1e-3)


def test_the_fixture_of_format_2_holds_all_that_the_format_added():
    def header(name):
        with zipfile.ZipFile(SECOND / f"{name}.mct") as archive:
            return json.loads(archive.read("model.json"))

    assert header("mixed")["encoder"].keys() >= {"categories", "donors", "batches"}
    assert "batches" in header("batched-tokens")["encoder"]
    assert "projection" in header("wide")["encoder"]
    assert "landmarks" in header("landmarks") and "landmarks" in header("token-landmarks")
    assert header("lone")["lone"]
    assert header("refit")["report"]["numbers"] == [0, 1, 3]
    cases = json.loads((SECOND / "expected.json").read_text())
    assert cases["refit"]["fit"]["cluster_names"] == cases["named"]["fit"]["cluster_names"] != {}
    tested = {item["name"] for item in cases["mixed"]["insights"]["associations"]["items"]}
    assert tested >= {"region", "age"}


@pytest.mark.slow
def test_fits_of_format_1_get_insights_names_and_refits_and_keep_their_answers(tmp_path):
    cases = unpack(FIRST, tmp_path)
    with running_server(tmp_path) as server, server.client() as api:
        for expected in cases.values():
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

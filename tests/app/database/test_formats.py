"""Databases and model files of every released format still open, and give the same answers."""

import gzip
import json
from pathlib import Path

import pytest

from mct_app.datasets import service as dataset_service
from mct_app.datasets.parts import load_part
from mct_engine import MCT
from tests.support.data import answer, start_fit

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

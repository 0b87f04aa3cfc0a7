"""Names of fits and clusters, refits that keep them, and comparisons."""

import csv
import io

import pytest

from mct_engine import MCT
from tests.support.data import (
    answer,
    clusters_by_group,
    every,
    fitted,
    points_csv,
    refusal,
    start_fit,
    tokens_csv,
    upload,
)

NAMES = {"0": "=cmd|' /C calc'!A0", "2": 'nul\x00, "é"'}


@pytest.fixture
def fit(api):
    return fitted(api, upload(api), name="February", seed=3)


def test_names_reach_every_result_in_every_process(api, service, make_api, fit):
    url = f"/fits/{fit['id']}"
    other = make_api(data_dir=service.data_dir, database_url=service.env.get("MCT_DATABASE_URL"))
    assert "cluster_name" not in other.post(f"{url}/predictions", content=points_csv()).text
    named = answer(api.patch(url, json={"cluster_names": NAMES}))
    assert (named["name"], named["cluster_names"]) == ("February", NAMES)

    clusters = answer(other.get(f"{url}/clusters"))["clusters"]
    assert [cluster["name"] for cluster in clusters] == [NAMES["0"], None, NAMES["2"]]
    for item in [
        *every(other, f"{url}/assignments"),
        *answer(other.post(f"{url}/predictions", content=points_csv()))["items"],
        *answer(other.post(f"{url}/predictions", json={"dataset_id": fit["dataset_id"]}))["items"],
        *answer(other.get(f"{url}/overview"))["outliers"],
        *(answer(other.get(f"{url}/groups/g{j}")) for j in range(3)),
    ]:
        assert item.get("cluster_name") == NAMES.get(str(item["cluster"]))
    text = other.get(f"{url}/assignments?sort=cluster", headers={"Accept": "text/csv"}).text
    last_cells = [row[-1] for row in csv.reader(io.StringIO(text))]
    assert last_cells[:2] == ["cluster_name", "'" + NAMES["0"]]
    assert last_cells[5::4] == ["", NAMES["2"]]
    model = MCT.load(io.BytesIO(other.get(f"{url}/model").content))
    assert (model.name, model.cluster_names_) == ("February", {0: NAMES["0"], 2: NAMES["2"]})


def test_a_patch_changes_only_what_it_names(api, fit):
    url = f"/fits/{fit['id']}"
    api.patch(url, json={"cluster_names": {"0": "a", "1": "b", "2": "c"}})
    changed = answer(
        api.patch(url, json={"name": " March ", "cluster_names": {"0": "", "1": None}})
    )
    assert changed == fit | {"name": "March", "cluster_names": {"2": "c"}}
    for bad, said in [
        ({"name": "x", "cluster_names": {"3": "d"}}, "from 0 to 2"),
        ({"name": "x" * 201}, "200"),
        ({"cluster_name": {}}, "Did you mean 'cluster_names'"),
    ]:
        assert said in refusal(api.patch(url, json=bad), 422)
    assert every(api, "/fits", dataset_id=fit["dataset_id"]) == [changed]
    assert (changed["asked"], changed["n_clusters"]) == ({"n_clusters": 3, "seed": 3}, 3)
    assert answer(api.patch(url, json={"name": None}))["name"] is None


def test_a_queued_fit_can_be_named_but_has_no_clusters_to_name_or_start_from(idle_api):
    queued = start_fit(idle_api, upload(idle_api))
    url = f"/fits/{queued['id']}"
    assert answer(idle_api.patch(url, json={"name": "soon"}))["name"] == "soon"
    assert "queued" in refusal(idle_api.patch(url, json={"cluster_names": {"0": "a"}}), 409)
    for earlier, status in ((queued["id"], 409), ("gone", 404)):
        body = {"dataset_id": queued["dataset_id"], "start_from": earlier}
        assert "start_from" in refusal(idle_api.post("/fits", json=body), status)


def test_a_refit_keeps_numbers_and_names_and_says_what_appeared(api, fit):
    api.patch(f"/fits/{fit['id']}", json={"cluster_names": {"1": "kept"}})
    old = points_csv()
    new = points_csv(30, ids=[f"n{j}" for j in range(30)], n_clusters=2, gap=60, seed=1)
    grown = upload(api, old + new.split(b"\n", 1)[1])
    refit = fitted(api, grown, n_clusters=4, start_from=fit["id"])
    assert clusters_by_group(api, refit).items() >= clusters_by_group(api, fit).items()
    assert (refit["start_from"], refit["cluster_names"]) == (fit["id"], {"1": "kept"})
    assert [c["cluster"] for c in refit["changes"] if c["status"] == "appeared"] == [3]

    renamed = answer(api.patch(f"/fits/{refit['id']}", json={"cluster_names": {"1": None}}))
    assert renamed["changes"][1]["name"] is None
    assert MCT.load(io.BytesIO(api.get(f"/fits/{refit['id']}/model").content)).cluster_names_ == {}
    tokens = {"dataset_id": upload(api, tokens_csv())["id"], "start_from": fit["id"]}
    assert "a fit of points" in refusal(api.post("/fits", json=tokens), 422)


def test_two_fits_are_compared_over_the_groups_that_both_hold(api, fit):
    coarse = fitted(api, upload(api, points_csv(9)), n_clusters=2, seed=3)
    url = f"/fits/{fit['id']}/comparison"
    first = answer(api.get(f"{url}/{coarse['id']}?limit=2"))
    assert (first["n_groups"], first["n_moved"], first["changed"]["n_clusters"]) == (9, 3, [3, 2])
    assert sorted(map(sorted, first["table"])) == [[0, 3]] * 3
    assert first["ari"] == pytest.approx(0.5)
    assert (len(first["moved"]), len(answer(api.get(first["next"]))["moved"])) == (2, 1)
    assert answer(api.get(f"{url}/{fit['id']}"))["ari"] == 1
    assert "'gone'" in refusal(api.get(f"{url}/gone"), 404)

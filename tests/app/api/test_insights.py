"""The results that a worker computes on request."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import func, select

from mct_app.api.routes import insights as routes
from mct_app.database import tables
from mct_app.fits import insights, queue
from mct_app.worker import fitting
from mct_app.worker.presence import Presence
from tests.support.data import (
    ENDLESS,
    answer,
    as_csv,
    clusters_by_group,
    current,
    every,
    fitted,
    points_csv,
    refusal,
    running,
    start_fit,
    tokens_csv,
    upload,
)

CSV = {"Accept": "text/csv"}
NOW = {"Prefer": "wait=0"}
IDS = ["=1+1", "group", *(f"g{j}" for j in range(2, 30))]
ROUTES = ("distances", "map", "features", "populations", "observations", "associations", "report")


def table(response):
    assert response.headers["content-type"].startswith("text/csv"), response.text
    return list(csv.DictReader(io.StringIO(response.text, newline="")))


@pytest.fixture(scope="module")
def fit(api):
    """Three clusters. `site` follows them, `coin` does not, and g7 is odd in `x1`."""
    random = np.random.default_rng(0)
    rows = [
        [group, 10 * (j % 3) + x0, x1 + 3 * (j == 7), f"s{j % 3}", j % 2 if j else ""]
        for j, group in enumerate(IDS)
        for x0, x1 in random.normal(size=(20, 2)).tolist()
    ]
    body = as_csv(["group", "x0", "x1", "site", "coin"], rows)
    return fitted(api, upload(api, body, annotation_columns="site,coin"))


@pytest.fixture(scope="module")
def url(fit):
    return f"/fits/{fit['id']}"


def test_distances_and_neighbours_agree(api, fit, url):
    found = answer(api.get(f"{url}/distances"))
    matrix, same = np.array(found["distances"]), np.subtract.outer(*[np.arange(30)] * 2) % 3 == 0
    assert found["groups"] == IDS
    assert (matrix == matrix.T).all() and not matrix.diagonal().any()
    assert np.median(matrix[same]) < np.median(matrix[~same])
    nearest = answer(api.get(f"{url}/groups/g3"))["neighbours"][0]
    assert nearest["group"] == IDS[np.argsort(matrix[3])[1]]
    assert nearest["distance"] == pytest.approx(np.sort(matrix[3])[1], rel=1e-4)
    assert nearest["cluster"] == clusters_by_group(api, fit)["g3"]
    header, *rows = csv.reader(io.StringIO(api.get(f"{url}/distances", headers=CSV).text))
    assert header[1:] == [row[0] for row in rows] == ["'=1+1", *IDS[1:]]
    assert np.array([row[1:] for row in rows], float) == pytest.approx(matrix)


def test_an_odd_group_leads_with_its_reason(api, url):
    first = answer(api.get(f"{url}/groups/g7"))["reasons"][0]
    assert (first["name"], first["aspect"]) == ("x1", "mean") and first["score"] > 3


def test_the_map_is_coloured_on_request(api, url):
    plain = answer(api.get(f"{url}/map"))
    assert (plain["group"], plain["values"]) == (IDS, None)
    assert (plain["annotations"], plain["features"]) == (["site", "coin"], ["x0", "x1"])
    assert answer(api.get(f"{url}/map?annotation=coin"))["values"][:3] == [None, 1, 0]
    means = answer(api.get(f"{url}/map?feature=x0"))["values"]
    assert means[:3] == pytest.approx([0, 10, 20], abs=1)
    assert "'site'" in refusal(api.get(f"{url}/map?annotation=x0"), 422)


def test_features_are_in_real_units(api, url):
    values = answer(api.get(f"{url}/features"))["values"]
    assert sorted(row[0] for row in values) == pytest.approx([0, 10, 20], abs=0.5)


def test_shares_are_those_of_the_rows(api, url):
    items = every(api, f"{url}/populations", limit=7)
    rows = table(api.get(f"{url}/observations?escape=false"))
    assert len(rows) == len({row["row"] for row in rows}) == 600
    for item in items:
        own = [int(row["population"]) for row in rows if row["group"] == item["group"]]
        counted = np.bincount(own, minlength=len(item["shares"]))
        assert item["shares"] == pytest.approx(counted / 20, abs=1e-6)
    assert [item["group"] for item in items] == IDS
    assert table(api.get(f"{url}/populations", headers=CSV))[0]["group"] == "'=1+1"


def test_annotations_are_tested_against_the_clusters(api, url):
    items = answer(api.get(f"{url}/associations"))["items"]
    q_values = {item["name"]: item["q_value"] for item in items if "population" not in item}
    assert q_values["site"] < 0.01 and q_values["coin"] > 0.3
    assert len(table(api.get(f"{url}/associations", headers=CSV))) == len(items) > 2


def test_every_route_answers_for_tokens_without_annotations(api):
    url = f"/fits/{fitted(api, upload(api, tokens_csv()))['id']}"
    assert [api.get(f"{url}/{route}").status_code for route in ROUTES] == [200] * len(ROUTES)
    assert answer(api.get(f"{url}/associations")) == {"items": []}
    assert api.get(f"{url}/associations", headers=CSV).text.startswith("name,")


def test_the_report_is_a_download_in_which_names_are_text(api, url):
    api.patch(url, json={"name": "<b>March</b>", "cluster_names": {"0": "</script>"}})
    report = api.get(f"{url}/report")
    api.patch(url, json={"name": None, "cluster_names": {"0": None}})
    assert report.headers["content-disposition"].startswith("attachment")
    assert "&lt;b&gt;March" in report.text and "<b>March" not in report.text
    assert '"cluster_name":"\\u003c/script>"' in report.text.partition('"groups":[')[2]


@pytest.mark.slow
def test_a_long_fit_does_not_hold_up_an_analysis(api):
    dataset = upload(api)
    done = fitted(api, dataset)
    endless = running(api, start_fit(api, upload(api, points_csv(300, gap=0)), **ENDLESS))
    try:
        assert len(answer(api.get(f"/fits/{done['id']}/distances"))["groups"]) == 12
        assert current(api, endless)["status"] == "running"
    finally:
        api.delete(f"/fits/{endless['id']}")


# From here on the test is the worker.


def claim(database, task, *, expired=False):
    return queue.claim(database, task, lease_seconds=-1 if expired else 600, max_attempts=3)


def work(database, job):
    run = fitting.fit if job.task == "fit" else fitting.analyse
    values, results = run(lambda _: None, job, database.url, 1, None)
    return queue.succeed(database, job, values, results.items())


@pytest.fixture
def idle_url(idle_api, database):
    fit = start_fit(idle_api, upload(idle_api))
    assert work(database, claim(database, "fit"))
    return f"/fits/{fit['id']}"


def test_many_requests_queue_one_analysis_and_a_delete_removes_it(idle_api, database, idle_url):
    assert claim(database, "analysis") is None
    assert "mct worker" in refusal(idle_api.get(f"{idle_url}/map", headers=NOW), 503)
    assert answer(idle_api.get(f"{idle_url}/groups/g1"))["neighbours"] is None
    with Presence(database, 600), ThreadPoolExecutor(4) as threads:
        early = idle_api.get(f"{idle_url}/map", headers=NOW)
        assert early.json()["pending"] and early.headers["retry-after"]
        waiting = threads.map(idle_api.get, [f"{idle_url}/{route}" for route in ROUTES[:4]])
        paused, successor = claim(database, "analysis", expired=True), claim(database, "analysis")
        assert not work(database, paused) and work(database, successor)
        assert [response.status_code for response in waiting] == [200] * 4
    assert claim(database, "analysis") is None
    assert idle_api.delete(idle_url).status_code == 204
    with database.read() as connection:
        assert connection.scalar(select(func.count()).select_from(tables.bundles)) == 1


def test_a_failed_analysis_is_told_and_later_tried_again(idle_api, database, idle_url):
    idle_api.get(f"{idle_url}/map", headers=NOW)
    queue.fail(database, claim(database, "analysis"), "It ran out of memory.")
    assert "out of memory" in refusal(idle_api.get(f"{idle_url}/map"), 409)
    assert answer(idle_api.get(f"{idle_url}/groups/g1"))["reasons"] is None
    with database.write() as connection:
        long_ago = tables.Now() - insights.RETRY_SECONDS - 1
        connection.execute(tables.insights.update().values(finished_at=long_ago))
    assert idle_api.get(f"{idle_url}/map", headers=NOW).status_code == 503
    assert claim(database, "analysis").attempt == 1


def test_too_many_groups_for_distances_are_refused_at_once(
    idle_api, database, idle_url, monkeypatch
):
    monkeypatch.setattr(routes, "MOST_DISTANCE_GROUPS", 11)
    assert "`neighbours`" in refusal(idle_api.get(f"{idle_url}/distances"), 422)
    assert claim(database, "analysis") is None


def test_a_refit_whose_earlier_fit_is_deleted_says_so(idle_api, database, idle_url):
    earlier = answer(idle_api.get(idle_url))
    start_fit(idle_api, {"id": earlier["dataset_id"]}, start_from=earlier["id"])
    idle_api.delete(idle_url)
    with pytest.raises(fitting.Invalid, match=f"{earlier['id']}.*was deleted"):
        work(database, claim(database, "fit"))

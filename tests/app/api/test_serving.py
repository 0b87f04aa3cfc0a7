"""Behind a proxy's path prefix, HEAD, and a stop in the middle of a request."""

import http.client
import json

import pytest

from tests.support.data import answer, metric, points_csv, refusal, start_fit, upload
from tests.support.server import Server, wait_until

PREFIX = "/tools/mct"


@pytest.mark.parametrize("sent", ["", PREFIX], ids=["stripped", "passed on"])
def test_links_keep_the_prefix(make_api, sent):
    api = make_api(root_path="tools/mct/", api_keys="key")
    for public in ("/", "/docs", "/static/page.js", "/healthz"):
        assert api.get(sent + public).status_code == 200
    assert answer(api.get(f"{sent}/openapi.json"))["servers"] == [{"url": PREFIX}]
    assert "API key" in refusal(api.get(f"{sent}/datasets"), 401)

    api.headers["Authorization"] = "Bearer key"
    first, second = (api.post(f"{sent}/datasets", content=points_csv()) for _ in "12")
    assert first.headers["location"] == f"{PREFIX}/datasets/{first.json()['id']}"
    fit = api.post(f"{sent}/fits", json={"dataset_id": second.json()["id"]})
    assert fit.headers["location"] == f"{PREFIX}/fits/{fit.json()['id']}"
    following = answer(api.get(f"{sent}/datasets?limit=1"))["next"]
    assert following.startswith(f"http://127.0.0.1:8000{PREFIX}/datasets?")
    assert answer(api.get(following))["items"] == [first.json()]
    assert "POST" in api.put(f"{sent}/datasets").headers["allow"]


def test_the_bare_prefix_leads_to_the_page_whose_links_are_relative(make_api):
    assert make_api(root_path=PREFIX).get(PREFIX).url.path == f"{PREFIX}/"


def test_head_gives_the_headers_of_get(make_api):
    api = make_api()
    dataset = upload(api)
    for path in ("/healthz", "/readyz", "/", "/openapi.json", f"/datasets/{dataset['id']}", "/no"):
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        for name in ("content-length", "content-type"):
            assert head.headers[name] == get.headers[name]
    counted = 'mct_request_duration_seconds_count{operation="check_health",status="200"}'
    assert metric(api, counted) == 2
    # With no worker, this stream would never end.
    events = api.head(f"/fits/{start_fit(api, dataset)['id']}/events")
    assert events.headers["content-type"].startswith("text/event-stream")


@pytest.mark.slow
def test_an_upload_that_outlasts_a_stop_is_told_to_try_again(tmp_path):
    with Server(tmp_path, "--workers", 0) as server:
        connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
        half = b"group,x\n" + b"a,1\n" * 2_000_000
        connection.request("POST", "/datasets", half, {"Content-Length": str(2 * len(half))})
        wait_until(lambda: list(tmp_path.glob("mct-upload-*/0")))
        assert server.stop() == 0
        response = connection.getresponse()
    assert (response.status, response.headers["retry-after"]) == (503, "1")
    assert "stopping" in json.load(response)["detail"]
    assert not list(tmp_path.glob("mct-upload-*"))
    assert "Traceback" not in server.log()

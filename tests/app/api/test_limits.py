import gzip
import socket

import pytest

from tests.support.data import every, points_csv, refusal, start_fit, upload


@pytest.mark.parametrize(
    ("setting", "value", "body", "status"),
    [
        ("max_upload_bytes", 1000, points_csv(), 413),
        ("max_upload_bytes", 1000, [b"group,x\n", *[b"a,1\n" * 100] * 10], 413),
        ("max_expanded_bytes", 10_000, gzip.compress(b"group,x\n" + b"a,1\n" * 10_000), 413),
        ("max_nesting", 32, b'{"groups": ' + b"[" * 5000 + b"]" * 5000 + b"}", 422),
        ("max_columns", 3, points_csv(n_features=3), 413),
        ("max_groups", 11, points_csv(), 413),
    ],
    ids=["declared", "chunked", "expanded", "nesting", "columns", "groups"],
)
def test_a_file_over_a_limit_is_told_the_setting(make_api, setting, value, body, status):
    api = make_api(**{setting: value})
    detail = refusal(api.post("/datasets", content=body), status)
    assert f"MCT_{setting.upper()}" in detail and str(value) in detail
    assert every(api, "/datasets") == []


def test_a_declared_size_is_refused_before_any_of_the_body_is_sent(server):
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection:
        head = f"POST /datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: {2**31 + 1}\r\n"
        connection.sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_full_queue_refuses_until_there_is_room(make_api, place):
    api = make_api(**place, max_queued_fits=2)
    dataset = upload(api)
    first, _ = start_fit(api, dataset), start_fit(api, dataset)
    response = api.post("/fits", json={"dataset_id": dataset["id"]})
    assert "MCT_MAX_QUEUED_FITS" in refusal(response, 429)
    assert int(response.headers["retry-after"]) > 0
    api.post(f"/fits/{first['id']}/cancel")
    assert start_fit(api, dataset)["status"] == "queued"


def test_a_fit_that_cannot_fit_in_memory_or_time_is_refused(make_api):
    api = make_api(max_fit_seconds=60, max_fit_memory_bytes=2**30)
    dataset = upload(api, points_csv(n_groups=200, n_points=5, n_features=300))

    def refused(**fields):
        return refusal(api.post("/fits", json={"dataset_id": dataset["id"]} | fields), 422)

    assert "MCT_MAX_FIT_MEMORY_BYTES" in refused(n_clusters=200, n_global=500, covariance="full")
    assert "MCT_MAX_FIT_SECONDS" in refused(timeout_seconds=61)
    assert every(api, "/fits") == []

import logging

import pytest

from mct_app.errors import SetupError
from mct_app.server import serve
from mct_app.settings import Settings
from tests.support.data import points_csv, refusal

KEYS = "first-secret, second-secret"


def test_every_route_that_touches_data_needs_a_key(make_api):
    api = make_api(api_keys=KEYS)
    paths = api.get("/openapi.json").json()["paths"]
    guarded = [(m, p) for p in paths for m in paths[p] if p.startswith(("/datasets", "/fits"))]
    assert len(guarded) == 26
    for method, path in guarded:
        response = api.request(method, path)
        assert "Authorization: Bearer" in refusal(response, 401)
        assert response.headers["www-authenticate"] == "Bearer"
    for path in ("/", "/docs", "/healthz", "/metrics"):
        assert api.get(path).status_code == 200


def test_only_a_whole_key_opens_and_none_is_logged(make_api, caplog):
    api = make_api(api_keys=KEYS)
    expected = {
        b"Bearer first-secret": 200,
        b"bearer second-secret": 200,
        b"Bearer first": 401,
        b"Bearer ": 401,
        b"Bearer \xe9": 401,
        b"Basic first-secret": 401,
    }
    with caplog.at_level(logging.DEBUG, "mct_app"):
        found = {h: api.get("/fits", headers={b"Authorization": h}).status_code for h in expected}
    assert found == expected
    assert len(caplog.records) >= len(expected)
    assert "secret" not in str([vars(record) for record in caplog.records])
    assert "secret" not in repr(Settings(api_keys=KEYS))


def test_with_a_key_any_host_name_will_do(make_api):
    headers = {"Authorization": "Bearer first-secret", "Host": "mct.example"}
    assert make_api(api_keys=KEYS).get("/fits", headers=headers).status_code == 200


# The second is a container, published on its host's loopback.
@pytest.mark.parametrize("listening", [{}, {"host": "0.0.0.0", "allow_open": True}])
def test_without_keys_other_sites_can_neither_read_nor_write(make_api, listening):
    api = make_api(**listening)
    for headers, named in [
        ({"Origin": "https://other.example"}, "Origin"),
        ({"Origin": "null"}, "Origin"),
        ({"Origin": "http://127.0.0.1:3000"}, "Origin"),
        ({"Sec-Fetch-Site": "cross-site"}, "Origin"),
        ({"Host": "other.example:8000", "Origin": "http://other.example:8000"}, "Host"),
        ({"Host": "localhost.other.example"}, "MCT_ALLOWED_HOSTS"),
        ({"Host": "other.example@localhost"}, "Host"),
        ({"Host": "["}, "Host"),
    ]:
        assert named in refusal(api.get("/datasets", headers=headers), 403)
        assert named in refusal(api.post("/datasets", content=points_csv(), headers=headers), 403)
    for headers in [
        {"Origin": "http://127.0.0.1:8000"},
        {"Host": "localhost:9999", "Origin": "http://localhost:9999"},
        {"Host": "[::1]:8000", "Sec-Fetch-Site": "same-origin"},
    ]:
        assert api.get("/datasets", headers=headers).json()["items"] == []
    # A link from elsewhere to the page.
    assert api.get("/", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200


def test_an_open_server_answers_to_addresses_and_to_the_names_that_it_is_given(make_api):
    api = make_api(host="0.0.0.0", allow_open=True, allowed_hosts="api, Lab.example")
    for host in ("192.0.2.7:8000", "api:8000", "lab.example"):
        assert api.get("/datasets", headers={"Host": host}).status_code == 200
    assert make_api().get("/datasets", headers={"Host": "192.0.2.7"}).status_code == 403


def test_listening_beyond_loopback_needs_keys_or_the_flag(tmp_path):
    assert Settings().host == "127.0.0.1"
    with pytest.raises(SetupError, match=r"MCT_API_KEYS.*--allow-open"):
        serve(Settings(host="0.0.0.0", data_dir=tmp_path))


def test_an_empty_list_of_keys_does_not_open_the_server(monkeypatch):
    monkeypatch.setenv("MCT_API_KEYS", " , ")
    with pytest.raises(ValueError, match="api_keys"):
        Settings()

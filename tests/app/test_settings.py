"""Settings as orchestrators and proxies give them."""

import pytest
from pydantic import ValidationError

from mct_app.settings import Settings


def test_what_kubernetes_sets_beside_a_service_named_mct_is_ignored(monkeypatch):
    defaults = Settings()
    for service in ("MCT", "MCT_API", "MCT_DATABASE", "MCT_DASK_SCHEDULER"):
        link = {"PORT": "tcp://10.0.0.1:80", "PORT_80_TCP": "tcp://10.0.0.1:80"}
        link |= {"PORT_80_TCP_PORT": "80", "SERVICE_HOST": "10.0.0.1", "SERVICE_PORT": "80"}
        for name, value in link.items():
            monkeypatch.setenv(f"{service}_{name}", value)
    assert Settings() == defaults
    assert Settings(port=9000).port == 9000
    monkeypatch.setenv("MCT_PORT", "eighty")
    with pytest.raises(ValidationError, match="integer"):
        Settings()


@pytest.mark.parametrize(("given", "prefix"), [("/", ""), ("mct", "/mct"), ("/a/v1.0/", "/a/v1.0")])
def test_a_root_path_has_one_spelling(given, prefix):
    assert Settings(root_path=given).root_path == prefix


@pytest.mark.parametrize("given", ["https://lab.example/mct", "/a b", "/a//b", "/../a", "/fits"])
def test_a_root_path_that_cannot_work_is_refused(given):
    with pytest.raises(ValidationError, match=r"such as /tools/mct|own routes"):
        Settings(root_path=given)

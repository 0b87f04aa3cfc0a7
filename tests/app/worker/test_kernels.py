"""A first start, with nothing in the kernel cache."""

import pytest

from mct_app.worker.kernels import next_stage
from mct_app.worker.presence import Presence
from mct_engine.runtime import STAGES
from tests.support.data import answer, current, refusal, start_fit, tokens_csv, upload
from tests.support.server import Server, is_running


def test_the_waiting_fit_chooses_what_is_compiled_next(idle_api, database):
    assert next_stage(database, list(STAGES)) == "points"
    dataset = upload(idle_api, tokens_csv())
    fit = start_fit(idle_api, dataset)
    assert next_stage(database, list(STAGES)) == "tokens"
    others = [stage for stage in STAGES if stage != "tokens"]
    assert next_stage(database, others) is None
    for needing_all in ({"timeout_seconds": 5}, {"preset": "paper"}):
        idle_api.post(f"/fits/{fit['id']}/cancel")
        fit = start_fit(idle_api, dataset, **needing_all)
        assert next_stage(database, others) == others[0]


def test_readiness_waits_for_a_worker_that_has_compiled(idle_api, database):
    with Presence(database, lease_seconds=600, compiling=True) as first:
        assert answer(idle_api.get("/readyz"), 503)["compiling"] is True
        with Presence(database, lease_seconds=600):
            assert answer(idle_api.get("/readyz"))["workers"] == 2
        first.set_compiling(False)
        assert answer(idle_api.get("/readyz")) == {"status": "ok", "workers": 1}


@pytest.mark.slow
def test_a_first_start_answers_and_stops_while_it_compiles(tmp_path):
    server = Server(tmp_path, env={"NUMBA_CACHE_DIR": tmp_path / "kernels"})
    try:
        with server.wait_for(server.listens).client() as api:
            assert [api.get(path).status_code for path in ("/", "/healthz")] == [200, 200]
            fit = start_fit(api, upload(api))
            assert "Compiling" in refusal(api.get("/readyz"), 503)
            assert current(api, fit)["status"] == "queued"
        children = server.children()
    finally:
        status = server.stop()
    assert status == 0 and not any(map(is_running, children))

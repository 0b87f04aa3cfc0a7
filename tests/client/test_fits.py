"""Fits and their results, on a real server."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from mct_client import APIError, FitFailed, MCTError, WaitTimeout, _http
from mct_engine import MCT
from tests.support.examples import CELLS, NEW_CELLS, assert_kinds_are_clusters


@pytest.fixture
def endless_fit(client, dataset):
    fit = client.fits.create(dataset, n_clusters=3, n_init=100_000, timeout_seconds=60)
    yield fit
    fit.cancel()


def test_clusters_assignments_and_predictions_agree(client, fit):
    assert (fit.status, fit.params["n_clusters"]) == ("succeeded", 3)
    fitted, new = fit.assignments(), fit.predict(client.datasets.create(NEW_CELLS))
    assert (len(fitted), len(new), new.warnings) == (30, 6, [])
    assert_kinds_are_clusters((a.group, a.cluster) for a in fitted + new)
    for cluster in fit.clusters():
        members = {a.group for a in fit.assignments(cluster=cluster.cluster)}
        assert len(members) == cluster.size
        assert set(cluster.exemplars) <= members
        assert sum(component.weight for component in cluster.components) == pytest.approx(1)


def test_frames_are_the_servers_csv(server, fit, tmp_path):
    with server.client() as http:
        table = http.get(f"/fits/{fit.id}/assignments", headers={"Accept": "text/csv"})
    (tmp_path / "table.csv").write_bytes(table.content)
    assignments = fit.assignments()
    pd.testing.assert_frame_equal(assignments.to_pandas(), pd.read_csv(tmp_path / "table.csv"))
    assert assignments.to_polars().to_dicts() == assignments.to_pandas().to_dict("records")


def test_lists_page_by_themselves(client, monkeypatch):
    dataset = client.datasets.create(CELLS)
    fits = [client.fits.create(dataset, n_clusters=2, seed=seed) for seed in np.arange(3)]
    whole = fits[-1].wait().assignments(cluster=0)
    monkeypatch.setattr(_http, "PAGE_SIZE", 2)
    assert fits[-1].assignments(cluster=0) == whole
    assert [fit.id for fit in client.fits.list(dataset)] == [fit.id for fit in reversed(fits)]
    assert next(client.datasets.list()).id == dataset.id


def test_any_group_id_can_be_looked_up(client):
    ids = ["a/b", "..", ".", "50%", "a%2Fb", "why?#", "é è", "007"]
    dataset = client.datasets.create({id: [[j], [j + 0.5]] for j, id in enumerate(ids)})
    fit = client.fits.create(dataset, n_clusters=2).wait()
    views = [fit.group(id) for id in ids]
    assert [(view.group, view.points[0]) for view in views] == [
        (id, [j]) for j, id in enumerate(ids)
    ]


def test_the_saved_model_opens_in_the_engine(fit, tmp_path):
    fit.save_model(tmp_path / "model.mct")
    sizes = [cluster["size"] for cluster in MCT.load(tmp_path / "model.mct").clusters_]
    assert sizes == [cluster.size for cluster in fit.clusters()]


def test_wait_keeps_its_deadline_and_a_cancelled_fit_raises(endless_fit):
    seen = []
    with pytest.raises(WaitTimeout, match=endless_fit.id):
        endless_fit.wait(0.3, progress=seen.append)
    assert seen[-1] == endless_fit.progress
    assert endless_fit.reload().status in ("queued", "running")

    endless_fit.cancel()
    with pytest.raises(FitFailed, match="cancelled"):
        endless_fit.wait()


def test_wait_raises_the_fits_error(client, dataset):
    fit = client.fits.create(dataset, timeout_seconds=1e-6)
    with pytest.raises(FitFailed, match="timeout_seconds") as failure:
        fit.wait()
    assert failure.value.fit.status == "failed"
    # As when it comes back from a process pool.
    assert str(pickle.loads(pickle.dumps(failure.value))) == str(failure.value)


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (None, False)])
def test_the_bar_stays_out_of_logs_unless_asked_for(client, dataset, capsys, progress, shown):
    client.fits.create(dataset, n_clusters=3).wait(progress=progress)
    out, err = capsys.readouterr()
    assert (out, "100%" in err) == ("", shown)


def test_a_copy_keeps_its_client_and_a_pickle_does_not(fit):
    assert copy.deepcopy(fit).reload() == fit
    with pytest.raises(MCTError, match="no client"):
        pickle.loads(pickle.dumps(fit)).reload()


def test_refusals_carry_the_servers_message(client, dataset):
    with pytest.raises(APIError, match="n_cluster") as refusal:
        client.fits.create(dataset, n_cluster=3)
    assert refusal.value.status == 422


def test_a_data_set_is_deleted_after_its_fits(client):
    dataset = client.datasets.create(NEW_CELLS)
    fit = client.fits.create(dataset.id, n_clusters=2).wait()
    with pytest.raises(APIError, match=fit.id):
        dataset.delete()
    fit.delete()
    dataset.delete()
    with pytest.raises(APIError, match="HTTP 404"):
        client.datasets.get(dataset.id)

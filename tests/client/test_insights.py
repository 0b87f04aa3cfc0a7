"""The results beyond the clusters, as objects and as frames."""

import pickle

import httpx
import pytest

from mct_client import APIError, Client, _http
from tests.support.data import as_csv, points_csv

IDS = ["007", "NA", "group", *(f"g{j}" for j in range(3, 12))]


@pytest.fixture(scope="module")
def fit(client):
    sites = as_csv(["group", "site", "age"], [[g, f"s{j % 3}", j] for j, g in enumerate(IDS)])
    dataset = client.datasets.create(
        points_csv(ids=IDS), groups=sites, annotation_columns=["site", "age"]
    )
    fit = client.fits.create(dataset, name="<i>March</i>").wait()
    return fit.rename(cluster_names={0: "<b>commuters</b>"})


@pytest.mark.parametrize("library", ["to_pandas", "to_polars"])
def test_every_result_becomes_a_frame(fit, library):
    def frame(result, n_rows, *columns):
        found = getattr(result, library)()
        assert len(found) == n_rows and set(columns) <= set(found.columns)
        return found

    clusters, populations, view = fit.clusters(), fit.populations(), fit.group("007")
    n_populations = len(populations.populations)
    assert next(iter(frame(clusters, 3, "size", "summary")["name"])) == "<b>commuters</b>"
    frame(clusters[0].components, len(clusters[0].components), "weight", "mean")
    frame(fit.assignments(search="G1", sort="-group"), 2, "probability_2")
    frame(fit.assignments(cluster=0), 4, "cluster_name")
    assert list(frame(fit.distances(), 12, "007", "group_")["group"]) == IDS
    assert list(frame(fit.map(annotation="age"), 12, "x", "y")["value"]) == list(range(12))
    frame(fit.features(), 3, "cluster", "x0", "x1")
    frame(populations, 12, "group", f"population_{n_populations - 1}")
    frame(populations.table, n_populations, "population", "x0")
    assert set(frame(fit.observations(), 240, "row", "population")["group"]) == set(IDS)
    frame(fit.associations(), 2 + 2 * n_populations, "name", "q_value", "highest")
    frame(view.neighbours, 10, "group", "distance")
    frame(fit.compare(fit), 3, "cluster", "other_2")
    frame(fit.selection, len(fit.selection), "n_clusters", "score")


def test_a_refit_carries_the_names(client, fit):
    refit = client.fits.create(fit.dataset_id, start_from=fit).wait()
    assert refit.cluster_names == {0: "<b>commuters</b>"}
    assert refit.changes.to_polars()["status"].to_list() == ["kept"] * 3
    assert (refit.compare(fit.id).ari, refit.compare(fit).moved) == (1, [])
    assert (refit.rename("April").name, refit.rename("").name) == ("April", None)


def test_a_fit_shows_itself_in_a_notebook_with_names_as_text(fit, tmp_path):
    shown = fit._repr_html_()
    assert "&lt;i&gt;March" in shown and "&lt;b&gt;commuters" in shown and "<b>" not in shown
    assert shown.count("<tr>") == 4
    assert "3 clusters" in pickle.loads(pickle.dumps(fit))._repr_html_()
    fit.save_report(tmp_path / "report.html")
    assert "commuters" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("pending", [True, False])
def test_only_a_pending_result_is_asked_for_past_the_retries(fit, monkeypatch, pending):
    monkeypatch.setattr(_http.time, "sleep", lambda seconds: None)
    answers = [
        httpx.Response(200, text=fit.model_dump_json()),
        *[httpx.Response(503, json={"detail": "Not yet.", "pending": pending})] * 9,
        httpx.Response(200, json={"items": []}),
    ]
    with Client(transport=httpx.MockTransport(lambda _: answers.pop(0)), retries=2) as client:
        waiting = client.fits.get(fit.id)
        if pending:
            assert waiting.associations() == []
        else:
            with pytest.raises(APIError, match="Not yet"):
                waiting.associations()

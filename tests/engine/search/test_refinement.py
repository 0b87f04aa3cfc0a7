"""Clusters that the mixtures cut in the wrong place, and that neighbours put right."""

import io
import zipfile

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from mct_engine import MCT, InvalidInput
from mct_engine.search import start
from tests.engine import cases
from tests.engine.arcs import arcs, arcs_of_tokens


@pytest.fixture(scope="module", params=[arcs, arcs_of_tokens])
def case(request):
    groups, labels = request.param()
    return groups, labels, MCT(2, n_global=1).fit(groups), request.param


def test_neighbours_move_the_boundary_to_the_gap(case):
    groups, labels, model, make = case
    alone = MCT(2, n_global=1, neighbours=0).fit(groups)
    assert adjusted_rand_score(labels, alone.labels_) < 0.8
    assert (model.labels_ == labels).all()
    assert (alone.params_["neighbours"], model.params_["neighbours"]) == (0, 9)
    new, new_labels = make(40, seed=1)
    assert (model.predict(new) == new_labels).all()


def test_a_fitted_group_predicts_to_its_cluster_in_any_company_and_from_the_file(case):
    groups, _, model, _ = case
    model.save(file := io.BytesIO())
    loaded, fitted = MCT.load(file), model.assignments_
    for chosen in ([5], [8, 3, 100], list(range(len(groups)))[::-1]):
        found = loaded.assign([groups[j] for j in chosen])
        assert (found.cluster == fitted.cluster[chosen]).all()
        np.testing.assert_allclose(found.probabilities, fitted.probabilities[chosen], atol=1e-6)
        np.testing.assert_allclose(found.outlier_score, fitted.outlier_score[chosen])
    assert [model.explain([group])["cluster"] for group in groups[:8]] == [*fitted.cluster[:8]]


def test_order_and_threads_change_nothing(case):
    groups, _, model, _ = case
    random = np.random.default_rng(0)
    order = random.permutation(len(groups))
    shuffled = [random.permutation(groups[j]).tolist() for j in order]
    again = MCT(2, n_global=1, n_threads=1).fit(shuffled).assignments_
    np.testing.assert_allclose(
        again.probabilities, model.assignments_.probabilities[order], atol=1e-4
    )


def test_the_mixtures_describe_the_refined_members():
    groups, labels = arcs()
    clusters = MCT(2, n_global=1).fit(groups).clusters_
    for m, cluster in enumerate(clusters):
        rows = np.concatenate([groups[j] for j in np.flatnonzero(labels == m)])
        np.testing.assert_allclose(cluster["components"][0]["mean"], rows.mean(axis=0), atol=1e-3)


def test_the_model_keeps_a_bounded_number_of_landmarks(monkeypatch):
    monkeypatch.setattr(start, "_LANDMARKS", 300)
    monkeypatch.setattr(start, "_SAMPLE_COMPONENTS", 4000)
    groups, labels = arcs(600)
    model = MCT(2, n_global=1).fit(groups)
    assert len(model._model.landmarks.labels) == 300
    assert (model.labels_ == labels).all()


def test_a_refit_keeps_the_refined_boundary():
    groups, labels = arcs()
    more, more_labels = arcs(40, seed=1)
    earlier = MCT(2, n_global=1).fit(groups)
    assert (MCT(start_from=earlier).fit(groups + more).labels_ == [*labels, *more_labels]).all()


def test_identical_groups_stay_together():
    groups, labels = arcs()
    model = MCT(2, n_global=1).fit(groups + [groups[1]] * 30)
    assert adjusted_rand_score([*labels, *[labels[1]] * 30], model.labels_) == 1


@pytest.mark.parametrize("settings", [{"preset": "paper"}, {"zeta": 1.0}])
def test_the_paper_and_pulled_mixtures_go_without_neighbours(settings):
    assert MCT(2, **settings).fit(arcs(40)[0]).params_["neighbours"] == 0


def test_mixtures_that_fit_well_stand():
    model = MCT(3).fit(cases.points(150, 8, apart=0.2))
    assert model.params_["neighbours"] == 0


@pytest.mark.parametrize("name", ["labels", "positions", "view_axes"])
def test_damaged_landmarks_are_refused(case, name):
    case[2].save(file := io.BytesIO())
    with zipfile.ZipFile(file) as whole, zipfile.ZipFile(damaged := io.BytesIO(), "w") as copy:
        for entry in whole.namelist():
            copy.writestr(entry, whole.read(entry)[: -8 if f"/{name}." in entry else None])
    with pytest.raises(InvalidInput, match=f"damaged .{name}"):
        MCT.load(damaged)

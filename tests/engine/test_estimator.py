"""scikit-learn's conventions, parameters, progress, and the examples in the docs."""

import doctest
import importlib
import pickle
import re
import threading
import time
from pathlib import Path
from types import ModuleType

import joblib
import numpy as np
import pytest
from sklearn.base import clone, is_clusterer
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

import mct_engine
from mct_engine import MCT, InvalidInput
from tests.engine.cases import assert_true_clusters, points, tokens


def test_all_lists_the_public_names():
    public = {
        name
        for name, value in vars(mct_engine).items()
        if not name.startswith("_") and not isinstance(value, ModuleType)
    }
    assert public == set(mct_engine.__all__)


@pytest.mark.parametrize("module", ["estimator", "mixtures.distance"])
def test_docstring_examples(module):
    result = doctest.testmod(importlib.import_module(f"mct_engine.{module}"))
    assert result.attempted and not result.failed


def test_the_manuals_examples(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    session = "\n".join(re.findall(r"```pycon\n(.*?)```", page, re.DOTALL))
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(session, {}, "python.md", None, 0)
    result = doctest.DocTestRunner().run(examples)
    assert result.attempted and not result.failed


def test_a_clone_has_the_parameters_and_no_fit():
    model = MCT(3, n_local=[2] * 18, zeta=0.5).fit(points())
    copy = clone(model)
    assert copy.get_params() == model.get_params() and is_clusterer(copy)
    assert repr(copy.set_params(n_local="auto")) == "MCT(n_clusters=3, zeta=0.5)"
    check_is_fitted(model)
    with pytest.raises(NotFittedError):
        check_is_fitted(copy)
    with pytest.raises(InvalidInput, match="not fitted yet"):
        copy.predict(points())
    with pytest.raises(InvalidInput, match="no parameter 'clusters'"):
        copy.set_params(clusters=2)


def test_in_a_pipeline():
    texts = [" ".join(group) for group in tokens()]
    pipeline = make_pipeline(CountVectorizer(), MCT()).set_params(mct__n_clusters=3)
    labels = pipeline.fit_predict(texts)
    assert_true_clusters(labels)
    assert pipeline.predict(texts[:4]).tolist() == labels[:4].tolist()
    assert pipeline.fit_transform(texts).argmin(axis=1).tolist() == labels.tolist()


def test_fit_transform_reads_an_iterator_once():
    assert_true_clusters(MCT(3).fit_transform(iter(points())).argmin(axis=1))


@pytest.mark.parametrize("make", [points, tokens])
def test_pickle_and_joblib(make, tmp_path):
    groups = make(apart=0.3)
    model = MCT(3).fit(groups)
    expected = model.predict_proba(groups)
    model.dask_client = threading.Lock()  # Like a client, it cannot be pickled.
    joblib.dump(model, tmp_path / "model")
    for copy in (pickle.loads(pickle.dumps(model)), joblib.load(tmp_path / "model", mmap_mode="r")):
        np.testing.assert_allclose(copy.predict_proba(groups), expected, rtol=1e-9)


@pytest.mark.parametrize("make", [lambda: None, np.random.RandomState, np.random.default_rng])
def test_a_drawn_seed_is_reported_and_repeats_the_fit(make):
    groups = points(apart=0.1)
    model = MCT(3, random_state=make()).fit(groups)
    again = MCT(3, random_state=model.params_["seed"]).fit(groups)
    assert again.objective_trace_ == pytest.approx(model.objective_trace_)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_clusters": 19}, "`n_clusters` is 19, but the data set has 18"),
        ({"n_clusters": 2.5}, "`n_clusters` is 2.5"),
        ({"n_clusters": True}, "`n_clusters` is True"),
        ({"n_local": [1, 2]}, "2 values for 18 groups"),
        ({"preset": "fast"}, "'default', 'paper'"),
        ({"family": "categorical"}, "does not fit points"),
        ({"family": "poisson", "covariance": "full"}, "no meaning"),
        ({"zeta": float("nan")}, "`zeta` is nan"),
        ({"lambda_global": 0}, "`lambda_global` is 0"),
        ({"random_state": -1}, "seed is -1"),
    ],
)
def test_bad_parameters_are_named(settings, message):
    with pytest.raises(InvalidInput, match=message):
        MCT(**settings).fit(points())


def test_a_plan_resolves_what_the_fit_uses():
    model = MCT(3, preset="paper", lambda_global=2.0)
    plan = model.plan(kind="points", n_groups=18, n_rows=540, width=2)
    assert plan.params == model.fit(points()).params_
    assert (plan.params["lambda_global"], plan.params["lambda_local"]) == (2.0, 1.3)
    with pytest.raises(InvalidInput, match="`kind` must be"):
        model.plan(kind="images", n_groups=18, n_rows=540, width=2)


def test_progress_rises_to_the_final_objective():
    seen = []
    model = MCT().fit(points(), progress=seen.append)
    fractions = [report.fraction for report in seen]
    assert fractions == sorted(fractions) and (fractions[0], fractions[-1]) == (0, 1)
    assert seen[-1].objective == model.objective_trace_[-1]


@pytest.mark.parametrize("stage", ["reading", "local", "selecting", "searching", "assigning"])
def test_the_callback_stops_a_fit_and_the_earlier_one_stays(stage):
    def stop(report):
        if report.stage == stage:
            raise KeyboardInterrupt

    model = MCT(1, n_threads=2).fit(points(9))
    with pytest.raises(KeyboardInterrupt):
        model.set_params(n_clusters="auto").fit(points(9), progress=stop)
    assert model.predict(points(3)).tolist() == [0, 0, 0]
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("mct_")]


def test_a_timeout_names_its_setting():
    with pytest.raises(TimeoutError, match=r"0\.01 seconds.*`timeout_seconds`"):
        MCT(3, timeout_seconds=0.01).fit(points(), progress=lambda _: time.sleep(0.02))

"""`mct fit` and `mct predict` on real files."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from mct_engine import MCT
from tests.support.examples import CELLS, NEW_CELLS, assert_kinds_are_clusters, kind_of


def pairs(run):
    return [(row["group"], row["cluster"]) for row in run.rows]


def report_data(folder):
    page = Path(folder, "report.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'id="results">(.*?)</script>', page)[1])


def renamed_cells(old, new):
    path = Path("renamed.csv")
    path.write_text(CELLS.read_text().replace(old, new), encoding="utf-8")
    return path


def test_stdout_is_the_table_and_the_rest_goes_to_stderr(mct):
    run = mct("fit", CELLS, "--clusters", 3)
    assert run.out.startswith("group,cluster,distance,outlier_score,probability_0,")
    assert [row["group"] for row in run.rows] == [f"P{number:02}" for number in range(1, 31)]
    assert_kinds_are_clusters(pairs(run))
    assert "Read 30 groups, with 1,200 points of 2 features" in run.err
    assert "Found 3 clusters:" in run.err
    assert "\x1b" not in run.err
    assert list(Path().iterdir()) == []


def test_the_number_of_clusters_is_chosen_when_not_given(mct):
    run = mct("fit", CELLS, "--quiet")
    assert_kinds_are_clusters(pairs(run))
    assert run.err == ""


def test_out_writes_the_table_a_model_that_predicts_and_a_report(mct):
    fitted = mct("fit", CELLS, "--clusters", 3, "--out", "new/folder")
    folder = Path("new/folder")
    tables = "assignments clusters features reasons neighbours distances map populations shares"
    assert {path.name for path in folder.iterdir()} == {
        *(f"{name}.csv" for name in [*tables.split(), "observations"]),
        "model.mct",
        "report.html",
    }
    assert (folder / "assignments.csv").read_text() == fitted.out

    report = report_data(folder)
    assert report["title"] == "cells.csv"
    assert [cluster["size"] for cluster in report["clusters"]] == [10, 10, 10]
    exemplars = {group for cluster in report["clusters"] for group in cluster["exemplars"]}
    assert exemplars <= {view["group"] for view in report["groups"]}

    predicted = mct("predict", folder / "model.mct", NEW_CELLS)
    assert len(predicted.rows) == 6
    assert_kinds_are_clusters(pairs(fitted) + pairs(predicted))

    Path("one_feature.csv").write_text("patient_id,cd4\nP99,1.5\n")
    assert "'cd8'" in mct("predict", folder / "model.mct", "one_feature.csv").error


def test_a_model_saved_from_python_predicts(mct):
    cells = np.loadtxt(CELLS, delimiter=",", skiprows=1, usecols=(1, 2)).reshape(30, 40, 2)
    model = MCT(n_clusters=3).fit(list(cells))
    model.save("model.mct")
    found = [int(row["cluster"]) for row in mct("predict", "model.mct", CELLS).rows]
    assert found == list(model.labels_)


def test_flags_reach_the_engine(mct):
    flags = ["--n-local", 2, "--covariance", "diagonal", "--zeta", 0.5, "--seed", 7]
    assert mct("fit", CELLS, "--clusters", 2, "--columns", "cd8", "--out", ".", *flags).status == 0
    model = MCT.load("model.mct")
    wanted = {"n_clusters": 2, "n_local": 2, "covariance": "diagonal", "zeta": 0.5, "seed": 7}
    assert {name: model.params_[name] for name in wanted} == wanted
    assert list(model.features_) == ["cd8"]


def test_labels_in_a_groups_table_score_the_fit(mct):
    lines = [f"P{number:02},kind {kind_of(str(number))}" for number in range(1, 31)]
    Path("labels.csv").write_text("\n".join(["group,label", *lines]))
    run = mct("fit", CELLS, "--clusters", 3, "--groups", "labels.csv", "--out", "out")
    assert "NMI 1.000" in run.err
    views = report_data("out")["groups"]
    assert {view["label"] == f"kind {kind_of(view['group'])}" for view in views} == {True}


def test_text_is_split_for_prediction_as_it_was_for_the_fit(mct):
    topics = ["cat dog horse sheep goat", "ship sail harbour anchor mast"]
    lines = [f"d{j},{topics[j % 2]} {topics[j % 2].split()[j % 5]}" for j in range(20)]
    Path("notes.csv").write_text("\n".join(["doc,body", *lines]))
    options = ["--group-column", "doc", "--text-column", "body"]
    fitted = dict(pairs(mct("fit", "notes.csv", "--clusters", 2, "--out", ".", *options)))
    assert fitted["d0"] != fitted["d1"]

    Path("new.csv").write_text(
        "doc,body\nfarm,A Goat and a DOG!\nsea,Anchor the ship.\nodd,zebra\n"
    )
    run = mct("predict", "model.mct", "new.csv")
    assert pairs(run)[:2] == [("farm", fitted["d0"]), ("sea", fitted["d1"])]
    assert float(run.rows[2]["probability_0"]) == 0.5
    assert "warning: " in run.err


@pytest.mark.parametrize(("flags", "written"), [([], "'=1+1"), (["--no-escape"], "=1+1")])
def test_a_formula_stays_text_unless_asked(mct, flags, written):
    run = mct("fit", renamed_cells("P01", "=1+1"), "--clusters", 3, *flags)
    assert run.rows[0]["group"] == written


@pytest.mark.parametrize(("terminal", "written"), [(True, "\\x1b[2J"), (False, "\x1b[2J")])
def test_an_id_is_exact_in_a_pipe_and_harmless_on_a_terminal(mct, monkeypatch, terminal, written):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    run = mct("fit", renamed_cells("P01", "\x1b[2JP01"), "--clusters", 3)
    assert run.rows[0]["group"] == f"{written}P01"


def test_a_columns_name_cannot_steer_the_terminal(mct):
    run = mct("fit", renamed_cells("cd4", "cd\x1b[2J4"), "--clusters", 3)
    assert "cd\\x1b[2J4" in run.err
    assert "\x1b" not in run.err


@pytest.mark.parametrize(
    ("args", "named"),
    [
        (["fit", "absent.csv"], ["absent.csv", "No such file"]),
        (["fit", "empty"], ["folder holds no data file"]),
        (["fit", "gap.csv"], ["'x'", "--drop-invalid-rows"]),
        (["fit", CELLS, "--groups", "absent.csv"], ["absent.csv"]),
        (["fit", CELLS, "--clusters", 31], ["--clusters", "30"]),
        (["fit", CELLS, "--family", "poisson"], ["'cd4'"]),
        (["fit", CELLS, "--timeout-seconds", 1e-6], ["--timeout-seconds"]),
        (["fit", CELLS, "--out", "gap.csv/results"], ["--out", "gap.csv is a file"]),
        (["predict", "absent.mct", CELLS], ["absent.mct"]),
        (["predict", CELLS, CELLS], ["model"]),
    ],
)
def test_bad_input_is_one_line_that_names_the_cause(mct, args, named):
    Path("gap.csv").write_text("group,x\na,1\na,2\nb,oops\nb,4\n")
    Path("empty").mkdir()
    run = mct(*args)
    assert run.status == 1
    assert [word for word in named if word not in run.error] == []


def test_a_refused_fit_writes_nothing(mct, monkeypatch):
    monkeypatch.setenv("MCT_MAX_GROUPS", "10")
    assert "MCT_MAX_GROUPS" in mct("fit", CELLS, "--out", "results").error
    assert list(Path().iterdir()) == []

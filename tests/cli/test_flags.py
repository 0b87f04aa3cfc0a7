"""Help, flags and settings: all that happens before any data is read."""

import subprocess
import sys

import pytest

from mct_app.cli.flags import in_flag_words
from mct_app.fits.schemas import FitFields
from mct_engine.read import ReadOptions


@pytest.mark.parametrize("args", [["--help"], ["fit", "--help"]])
def test_help_loads_no_numeric_library(args):
    command = [sys.executable, "-X", "importtime", "-m", "mct_app", *args]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in run.stderr.splitlines()}
    assert "Usage" in run.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "polars", "sklearn", "ot", "pyarrow"}


def test_no_arguments_list_the_commands(mct):
    run = mct()
    assert run.status == 0
    assert {"fit", "predict", "serve", "worker", "backup", "migrate"} <= set(run.out.split())


@pytest.mark.parametrize(
    ("command", "model"), [("fit", FitFields), ("fit", ReadOptions), ("predict", ReadOptions)]
)
def test_every_field_of_the_api_is_a_flag(mct, command, model):
    shown = mct(command, "--help").out
    assert [
        name for name in model.model_fields if f"--{name.replace('_', '-')} " not in shown
    ] == []


@pytest.mark.parametrize(
    ("args", "named"),
    [
        (["fit", "f", "--clusters", "0"], ["--clusters", "'0'", "1", "'auto'"]),
        (["fit", "f", "--n-clusters", "2.5"], ["--clusters", "integer"]),
        (["fit", "f", "--family", "normal"], ["--family", "'gaussian'"]),
        (["fit", "f", "--zeta", "nan"], ["--zeta", "finite"]),
        (["fit", "f", "--separator", "ab"], ["--separator", "semicolon"]),
        (["fit", "f", "--cluster", "3"], ["--cluster", "--clusters"]),
        (["fit"], ["FILE"]),
        (["fitt"], ["'fit'"]),
        (["serve", "--workers", "-1"], ["--workers"]),
        (["migrate"], ["--to"]),
    ],
)
def test_a_bad_flag_is_one_line_and_status_2(mct, args, named):
    run = mct(*args)
    assert run.status == 2
    assert run.err == run.error + "\n"
    assert [word for word in named if word not in run.error] == []


def test_a_bad_setting_names_its_variable(mct, monkeypatch):
    monkeypatch.setenv("MCT_MAX_GROUPS", "many")
    assert "MCT_MAX_GROUPS" in mct("worker").error


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("Set `group_column`.", "Set --group-column."),
        ("Set `decimal=comma`, or `wide_counts=true`.", "Set --decimal comma, or --wide-counts."),
        ("Lower n_clusters or n_local.", "Lower --clusters or --n-local."),
        (
            "The file's column 'n_local' is in `columns`",
            "The file's column 'n_local' is in --columns",
        ),
        ("A `group` of columns, MCT_MAX_GROUPS", "A `group` of columns, MCT_MAX_GROUPS"),
    ],
)
def test_messages_name_flags_and_leave_the_users_words(message, reworded):
    assert in_flag_words(message) == reworded

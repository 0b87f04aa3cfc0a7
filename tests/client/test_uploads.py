"""Every form of data becomes the same data set on a real server."""

import io
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from mct_client import APIError
from tests.support.examples import CELLS, NEW_CELLS


def by_patient(convert):
    groups = pd.read_csv(NEW_CELLS).groupby("patient_id")
    return {patient: convert(cells[["cd4", "cd8"]]) for patient, cells in groups}


def listed():
    return [{"id": id, "points": cells} for id, cells in by_patient(np.asarray).items()]


FORMS = {
    "text path": lambda: str(NEW_CELLS),
    "bytes": NEW_CELLS.read_bytes,
    "open file": lambda: io.StringIO(NEW_CELLS.read_text()),
    "polars": lambda: pl.read_csv(NEW_CELLS),
    "pandas": lambda: pd.read_csv(NEW_CELLS),
    "pandas, named index": lambda: pd.read_csv(NEW_CELLS, index_col="patient_id"),
    "pandas, mixed column": lambda: pd.read_csv(NEW_CELLS).assign(note=["late", 3] * 120),
    "dict of arrays": lambda: by_patient(np.asarray),
    "dict of frames": lambda: by_patient(lambda cells: cells.sample(frac=1, axis="columns")),
    "dict of polars frames": lambda: by_patient(pl.from_pandas),
    "list of the API's groups": listed,
    "the API's document": lambda: {"features": ["cd4", "cd8"], "groups": listed()},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_predicts_as_the_file_does(fit, form):
    expected, found = fit.predict(NEW_CELLS), fit.predict(FORMS[form]())
    assert [(a.group, a.cluster) for a in found] == [(a.group, a.cluster) for a in expected]
    assert [a.distance for a in found] == pytest.approx([a.distance for a in expected])


def test_a_file_gives_its_name_and_says_how_it_was_read(client, dataset):
    assert (dataset.name, dataset.n_groups, dataset.features) == ("cells.csv", 30, ["cd4", "cd8"])
    assert dataset.read_as.columns["patient_id"] == "group"
    assert client.datasets.get(dataset.id) == dataset


@pytest.mark.parametrize(
    ("groups", "shape"),
    [
        (np.arange(24.0).reshape(2, 4, 3), ("points", 2, 8)),
        ([np.array([1, 2, 3]), [4.5]], ("points", 2, 4)),
        ([["cat", "dog", "cat"], np.array(["fish"])], ("tokens", 2, 4)),
        ({7: Counter(points=2, tokens=1), "groups": {3: np.int64(4)}}, ("tokens", 2, 7)),
    ],
)
def test_groups_in_memory(client, groups, shape):
    dataset = client.datasets.create(groups, name="in memory")
    assert (dataset.kind, dataset.n_groups, dataset.n_observations) == shape
    assert dataset.name == "in memory"


def test_a_table_of_counts_takes_its_groups_from_the_index(client):
    counts = pd.DataFrame([[2, 0], [1, 3]], index=["first", "second"])
    dataset = client.datasets.create(counts, wide_counts=True)
    assert (dataset.n_groups, dataset.vocabulary_size, dataset.n_observations) == (2, 2, 6)


@pytest.mark.parametrize(
    "index", [pd.date_range("2020", periods=240), [f"c{n}" for n in range(240)]]
)
def test_an_index_that_names_rows_is_not_taken_for_the_groups(client, index):
    assert client.datasets.create(pd.read_csv(NEW_CELLS).set_axis(index)).n_groups == 6


def test_an_unnamed_index_may_name_the_groups_of_both_tables(client):
    cells = pd.read_csv(NEW_CELLS, index_col=0).rename_axis(None)
    dataset = client.datasets.create(cells, groups=cells.groupby(level=0).mean())
    assert (dataset.n_groups, dataset.context_columns) == (6, ["cd4", "cd8"])


def test_options_and_a_groups_table_reach_the_reader(client):
    patients = pl.DataFrame({"group": [f"P{n:02}" for n in range(1, 31)], "label": "a", "age": 50})
    dataset = client.datasets.create(CELLS, groups=patients, columns=("cd8",))
    assert dataset.features == ["cd8"]
    assert (dataset.has_labels, dataset.context_columns) == (True, ["age"])


def test_a_preview_names_the_option_that_settles_a_doubt(client):
    table = b"site,batch,x\nA,u,1.5\nA,v,2.5\nB,u,3.5\nB,v,4.5\n"
    assert client.datasets.preview(table).problem["option"] == "group_column"
    preview = client.datasets.preview(table, group_column="site")
    assert (preview.problem, preview.n_groups, preview.rows[0]) == (None, 2, ["A", "u", "1.5"])


def test_a_bad_value_gets_the_servers_message_with_its_place(client):
    with pytest.raises(APIError, match="'second'") as refusal:
        client.datasets.create({"first": [[1.0]], "second": np.array([[np.inf]])})
    assert refusal.value.status == refusal.value.problem["status"] == 422


@pytest.mark.parametrize(
    ("data", "advice"),
    [
        (np.ones((4, 2)), "group column"),
        ([1, 2], "Give every group as"),
        (sparse.eye_array(2), "Give a path"),
        (None, "Give a path"),
    ],
)
def test_data_with_no_groups_in_it_is_refused_with_advice(client, data, advice):
    with pytest.raises(TypeError, match=advice):
        client.datasets.create(data)

"""A study at every door, and the page of the docs that walks through one."""

import csv
import re
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from mct_client import APIError, Client
from mct_engine import MCT
from tests.engine.read.support import read
from tests.support.examples import ROOT
from tests.support.installed import run
from tests.support.studies import blood, h5ad, single_cells, write_study


def blocks(language):
    page = (ROOT / "docs" / "studies.md").read_text()
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def assert_parts_the_ill_from_the_well(clusters):
    assert len(set(clusters[::2])) == len(set(clusters[1::2])) == 1
    assert clusters[0] != clusters[1]


@pytest.mark.slow
def test_the_page_of_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path / "study")
    write_study(tmp_path / "new", [20, 21])
    first, batches, cells = blocks("python")
    names = {"adata": single_cells()}

    exec(first, names)
    model = names["model"]
    assert_parts_the_ill_from_the_well(model.labels_)
    tests = model.to_pandas("associations").dropna(subset="population")
    least = tests.groupby("name")["q_value"].min()
    assert least["condition"] < 0.05 < least["day"]

    exec(batches, names)
    assert names["new"].tolist() == names["model"].labels_[:2].tolist()

    exec(cells, names)
    assert_parts_the_ill_from_the_well(names["model"].labels_)
    obs = names["adata"].obs
    assert obs.groupby("mct_cluster")["condition"].nunique().tolist() == [1, 1]

    (command,) = blocks("bash")
    run(sys.executable, "-m", "mct_app", *command.split()[1:], cwd=tmp_path)
    with (tmp_path / "results" / "associations.csv").open() as file:
        assert "condition" in {row["name"] for row in csv.DictReader(file)}


def test_fcs_files_through_the_sdk(server, tmp_path):
    study = write_study(tmp_path / "study", range(6))
    options = {"cofactor": "CD4:300", "compensate": False, "columns": ["FL2-A", "CD8"]}
    with Client(server.url) as client:
        dataset = client.datasets.create(study, **options)
        used = [channel for channel in dataset.read_as.channels if not channel.left_out]
        told = [(channel.column, channel.cofactor, channel.compensated) for channel in used]
        assert told == [("CD4", 300, False), ("CD8", 150, False)]
        fit = client.fits.create(dataset, n_clusters=2).wait()
        clusters = {row.group: row.cluster for row in fit.assignments()}
        assert list(clusters.values()) == MCT(2).fit(study, **options).labels_.tolist()
        assert_parts_the_ill_from_the_well(list(clusters.values()))
        for files in (study / "P03.fcs", [study / "P03.fcs", study / "P04.fcs"]):
            assert fit.predict(files)[0].group == "P03"
            assert fit.predict(files)[0].cluster == clusters["P03"]

        stored = len(list(client.datasets.list()))
        with pytest.raises(APIError, match=r"'b.fcs'.*cut off"):
            client.datasets.create({"a.fcs": blood(0), "b.fcs": blood(1)[:-9]})
        assert len(list(client.datasets.list())) == stored


class AnnData(SimpleNamespace):
    """As much of anndata's class as the SDK uses. Its writing, too, changes `obs`."""

    isbacked, raw = False, None

    @property
    def var_names(self):
        return self.var.index

    def write_h5ad(self, path):
        path.write_bytes(h5ad(self))
        self.obs["written"] = True


def test_the_sdk_sends_an_anndata_as_it_is(server):
    cells = single_cells(range(2), n_cells=2, n_genes=3)
    obs = cells.obs.assign(day=pd.to_datetime(["2024-01-01"] * 2 + ["2024-02-01"] * 2))
    data = AnnData(X=cells.X, obs=obs.copy(), var=pd.DataFrame(index=cells.var_names))
    data.obsm, data.varm, data.layers = {}, {}, {"twice": 2 * cells.X}
    with Client(server.url) as client:
        shown = client.datasets.preview(data, layer="twice")
    own = read(data, layer="twice")
    assert shown.read_as.columns == own.read_as.columns
    assert [[float(cell) for cell in row[-3:]] for row in shown.rows] == own.groups.points.tolist()
    assert shown.rows[0][shown.columns.index("day")] == own.annotations["day"][0] == "2024-01-01"
    assert data.obs.equals(obs)


@pytest.mark.slow
def test_counts_are_projected_by_the_server_and_by_its_model_file(server, tmp_path):
    new = single_cells([20, 21])
    with Client(server.url) as client:
        fit = client.fits.create(client.datasets.create(h5ad(single_cells())), n_clusters=2).wait()
        clusters = [row.cluster for row in fit.assignments()]
        assert_parts_the_ill_from_the_well(clusters)
        assert [row.cluster for row in fit.predict(h5ad(new))] == clusters[:2]
        fit.save_model(tmp_path / "model.mct")
    assert MCT.load(tmp_path / "model.mct").predict(new).tolist() == clusters[:2]

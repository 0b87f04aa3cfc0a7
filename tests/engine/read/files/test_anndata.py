"""AnnData. Objects are quick to read, so they test the rules, and files test what is theirs."""

import random
import sys
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from mct_engine import MCT
from mct_engine.read import ReadError, ReadLimits, ReadOptions, preview
from tests.engine.read.support import contents, read, refusal, warned
from tests.support.studies import SAMPLES, ann_data, h5ad, needs_samples, single_cells

X = np.array([[1.5, 2], [3, 4], [5, 6], [7, 8]])
SAMPLE = ["a", "b", "a", "b"]


def small(matrix=X, obs=None, **more):
    return ann_data(matrix, obs or {"sample": SAMPLE}, ["CD3", "CD4"], **more)


def test_the_embedding_comes_first_and_layer_chooses():
    frame = pd.DataFrame(4 * X, columns=["u", "v"])
    obsm = {"X_umap": 2 * X, "X_PCA": 3 * X, "frame": frame}
    data = small(obsm=obsm, layers={"scaled": sparse.csc_matrix(5 * X)})
    for options, features, factor in [
        ({}, ["PC1", "PC2"], 3),
        ({"layer": "X"}, ["CD3", "CD4"], 1),
        ({"layer": "X_umap"}, ["umap_1", "umap_2"], 2),
        ({"layer": "frame"}, ["u", "v"], 4),
        ({"layer": "scaled"}, ["CD3", "CD4"], 5),
        ({"columns": "CD3,CD4"}, ["CD3", "CD4"], 1),
    ]:
        result = read(data, **options)
        assert result.groups.features == features
        assert contents(result)["a"] == (factor * X[::2]).tolist()
    error = refusal(data, "'counts'", layer="counts")
    assert error.candidates == ["X", "scaled", "X_umap", "X_PCA", "frame"]


@pytest.mark.parametrize("name", ["sample", "sampleID", "donor_id", "orig.ident", "Patient"])
def test_the_sample_column_is_found(name):
    obs = {"group": ["x", "x", "y", "y"], "cell_id": list("pqrs"), name: SAMPLE}
    assert read(small(obs=obs)).groups.ids == ["a", "b"]


def test_candidates_are_listed_and_cell_types_never_taken():
    two = small(obs={"leiden": list("0101"), "sample": list("aabc"), "patient": list("pppq")})
    error = refusal(two, "'sample' (3 values)", "'patient' (2 values)")
    assert (error.option, error.candidates) == ("group_column", ["sample", "patient", "leiden"])
    shown = preview(h5ad(small(obs={"cell_type": SAMPLE})), ReadOptions(), ReadLimits())
    assert (shown.problem.candidates, shown.rows[0]) == (["cell_type"], ["a", "1.5", "2"])


def test_obs_reaches_the_fit_only_when_asked():
    obs = {"sample": SAMPLE, "weight": [70, 80] * 2, "ill": ["y", "n"] * 2, "label": ["p", "q"] * 2}
    data = small(obs=obs | {"cell_type": list("TTBB"), "mito": [0.1, 0.2, 0.3, 0.4]})
    result = read(data)
    groups = result.groups
    assert (groups.features, groups.weights) == (["CD3", "CD4"], None)
    assert not groups.categories and not groups.context
    annotations = {name: list(values) for name, values in result.annotations.items()}
    assert (annotations, result.labels) == ({"weight": [70, 80], "ill": ["y", "n"]}, ["p", "q"])
    assert "'cell_type', 'mito'" in str(result.read_as.notes)
    asked = read(data, category_columns="cell_type", context_columns="weight").groups
    assert (asked.features, [*asked.categories], [*asked.context]) == (
        ["CD3", "CD4"],
        ["cell_type"],
        ["weight"],
    )
    assert read(data, columns="CD4,mito").groups.features == ["CD4", "mito"]


def normalised(data):
    counts = data.X.toarray().astype(float)
    return np.log1p(10_000 * counts / counts.sum(axis=1, keepdims=True))


def test_counts_become_the_principal_components_of_their_logarithms():
    data = single_cells()
    before = data.X.copy()
    points = read(data).groups.points
    levels = normalised(data)
    left, sizes, _ = np.linalg.svd(levels - levels.mean(axis=0), full_matrices=False)
    assert_allclose(np.abs(points), np.abs(left * sizes)[:, :30], atol=0.02)
    assert (before != data.X).nnz == 0
    assert_allclose(read(data, columns="G7,G2").groups.points, levels[:, [7, 2]], rtol=1e-6)
    data.X = sparse.csr_matrix(levels)
    assert_allclose(read(data).groups.points, points, atol=0.02)


def test_thirty_thousand_genes_are_never_dense():
    rng = np.random.default_rng(0)
    shape, is_ill = (2000, 30_000), np.arange(2000) // 100 % 2
    marked = 20_000 + 20 * is_ill[:, None] + np.arange(20)
    genes = np.c_[rng.integers(0, shape[1], (shape[0], 60)), marked].ravel()
    counts = sparse.csr_matrix((np.ones(len(genes)), (np.arange(len(genes)) // 80, genes)), shape)
    data = ann_data(counts, {"sample": np.arange(2000) // 100}, [f"G{n}" for n in range(shape[1])])
    read(single_cells())  # so that no import counts
    tracemalloc.start()
    result = read(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < shape[0] * shape[1] / 2  # dense, a value takes four bytes or eight
    assert abs(np.corrcoef(result.groups.points[:, 0], is_ill)[0, 1]) > 0.99
    assert len(str(result.recipe)) < 200_000


def test_new_cells_are_projected_exactly_as_the_fit_was():
    data = single_cells()
    fitted = read(data)
    order = np.random.default_rng(0).permutation(400)
    new = ann_data(data.X[30:60][:, order], {"other": range(30)}, data.var_names[order])
    assert_allclose(
        read(new, recipe=fitted.recipe).groups.points, contents(fitted)["s1"], atol=1e-6
    )
    fewer = ann_data(data.X[:, 5:], data.obs, data.var_names[5:])
    assert warned(read(fewer, recipe=fitted.recipe), "lacks", "count as zero")
    refusal(ann_data(data.X, data.obs, range(400)), "`var_names`", recipe=fitted.recipe)
    logged = ann_data(normalised(data), data.obs, data.var_names, layers={"counts": data.X})
    refusal(logged, "raw counts", recipe=fitted.recipe)
    assert contents(read(logged, recipe=fitted.recipe, layer="counts")) == contents(fitted)


def test_an_embedding_of_new_cells_must_have_the_fits_axes():
    def embedded(axes):
        return small(obsm={"X_pca": X}, varm={} if axes is None else {"PCs": axes})

    recipe = read(embedded(np.eye(2))).recipe
    assert not read(embedded(np.eye(2)), recipe=recipe).warnings
    assert warned(read(embedded(None), recipe=recipe), "embedding")
    refusal(embedded(-np.eye(2)), "another PCA", recipe=recipe)
    refusal(small(), "X_pca", recipe=recipe)


def test_a_gene_that_is_not_finite_is_named():
    data = single_cells()
    data.X = data.X.toarray()
    data.X[3, 5] = np.nan
    refusal(data, "Cell 4, gene 'G5'")


@pytest.mark.parametrize("store", [sparse.csr_matrix, sparse.csc_matrix, lambda x: x.toarray()])
def test_a_file_reads_as_its_object_does(store):
    data = single_cells(range(4), n_genes=4100, n_cells=5)
    data.obs["visits"] = pd.array(np.repeat([1, 2, None, 4], 5), "Int64")
    data.obs["site"] = pd.Categorical(np.repeat(["n", None, "s", "s"], 5))
    expected = read(data)
    data.X = store(data.X)
    result = read(h5ad(data))
    assert_allclose(result.groups.points, expected.groups.points, atol=1e-5)
    assert_array_equal(result.annotations["visits"], [1, 2, np.nan, 4])
    assert list(result.annotations["site"]) == ["n", None, "s", "s"]
    assert result.read_as.columns == expected.read_as.columns


def test_old_categories_and_a_file_without_x():
    def old(file):
        file["obs/__categories/sample"] = ["p", "q"]
        file["obs/sample"].attrs["categories"] = file["obs/__categories/sample"].ref

    data = small(None, {"sample": [1, 0, 1, 0]}, obsm={"X_pca": X})
    assert contents(read(h5ad(data, old))) == {"q": X[::2].tolist(), "p": X[1::2].tolist()}


@pytest.mark.slow
def test_a_file_a_sample_shares_one_projection():
    data = single_cells(range(2))
    files = {
        "a.h5ad": h5ad(ann_data(data.X[:30], {"n": range(30)}, data.var_names)),
        "b.h5ad": h5ad(ann_data(data.X[30:, ::-1], {"n": range(30)}, data.var_names[::-1])),
    }
    result = read(files)
    assert result.groups.ids == ["a", "b"]
    assert_allclose(result.groups.points, read(data).groups.points, atol=1e-5)


def replacing_x(make):
    def change(file):
        del file["X"]
        make(file)

    return h5ad(small(), change)


@pytest.mark.slow
def test_links_outside_the_file_are_never_followed(tmp_path):
    other, raw = str(tmp_path / "other.h5"), str(tmp_path / "raw")
    with h5py.File(other, "w") as file:
        file["X"] = X
    X.tofile(raw)
    layout = h5py.VirtualLayout(X.shape, float)
    layout[:] = h5py.VirtualSource(other, "X", X.shape)
    for make in (
        lambda file: file.update(X=h5py.ExternalLink(other, "X")),
        lambda file: file.update(X=h5py.SoftLink("/way/X"), way=h5py.ExternalLink(other, "/")),
        lambda file: file.create_dataset("X", X.shape, float, external=raw),
        lambda file: file.create_virtual_dataset("X", layout),
    ):
        refusal(replacing_x(make), "links outside itself")


@pytest.mark.parametrize(
    "shapes",
    [
        {"shape": (10**9, 2), "chunks": (1000, 2)},
        {"shape": (4, 10**10), "chunks": (1, 1000)},
        {"shape": (4, 2), "chunks": (10**7, 2), "maxshape": (None, 2)},
    ],
    ids=["tall", "wide", "one huge chunk"],
)
def test_a_small_file_that_expands_past_the_limit(shapes):
    file = replacing_x(lambda f: f.create_dataset("X", dtype="f4", compression="gzip", **shapes))
    limits = ReadLimits(max_upload_bytes=2**20)
    assert refusal(file, "expands", "MCT_MAX_EXPANDED_BYTES", limits=limits).too_large


@pytest.mark.slow
def test_damaged_files_and_other_hdf5():
    def stray_index(file):
        file["X/indices"][0] = 10**6

    refusal(h5ad(small())[:-100], "HDF5", "cut off")
    refusal(h5ad(small(sparse.csr_matrix(X)), stray_index), "damaged", "indices")
    refusal(h5ad(small(X[:3])), "3 rows for 4 cells")
    refusal(h5ad(small(), lambda file: file.pop("obs")), "not AnnData")


def test_without_the_extra_the_refusal_names_the_command(monkeypatch):
    file = h5ad(small())
    monkeypatch.setitem(sys.modules, "h5py", None)
    refusal(file, "pip install", "[studies]")


def damaged_h5ad(seed):
    rng = random.Random(seed)
    obs = {"sample": pd.Categorical(SAMPLE), "age": pd.array([1, None] * 2, "Int64"), "s": SAMPLE}
    file = bytearray(h5ad(small(sparse.csr_matrix(X), obs)))
    used = [at for at, byte in enumerate(file) if byte and at > 8]
    for _ in range(rng.choice([1, 2, 8])):
        file[min(len(file) - 1, rng.choice(used) + rng.choice([0, 0, 1, 3]))] = rng.randrange(256)
    return bytes(file)


@pytest.mark.slow
def test_files_with_stray_bytes_are_read_or_refused():
    outcomes = set()
    for seed in range(12):
        try:
            outcomes.add(read(damaged_h5ad(seed)).groups.n_observations)
        except ReadError:
            outcomes.add("refused")
    assert outcomes == {4, "refused"}


@needs_samples
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column", "samples", "annotation"),
    [("wu2020_200", "sample", 30, "source"), ("kidney_igan_glomeruli", "sampleID", 634, "status")],
)
def test_real_files_fit_with_only_the_sample_column(name, column, samples, annotation):
    model = MCT(group_column=column).fit(SAMPLES / "h5ad" / f"{name}.h5ad")
    assert len(model.labels_) == len(model.annotations_[annotation]) == samples

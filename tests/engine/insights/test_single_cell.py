"""A fit's results, written back into an AnnData object."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from mct_engine import MCT, InvalidInput


def study():
    """Eight samples, their cells scattered. Odd samples hold more of the second type of cell."""
    random = np.random.default_rng(0)
    samples = random.integers(8, size=800)
    types = random.random(800) < 0.2 + 0.6 * (samples % 2)
    obs = pd.DataFrame({"sample": pd.Categorical([f"s{j}" for j in samples])})
    obs.index = [f"cell{i}" for i in range(800)]
    embedding = random.normal(size=(800, 3)) + 9 * types[:, None]
    fields = {"var_names": ["a"], "X": None, "layers": {}, "obsm": {"X_pca": embedding}, "uns": {}}
    return SimpleNamespace(obs=obs, raw=None, varm={}, **fields), samples, types


def test_each_cell_gets_its_cluster_and_its_population():
    adata, samples, types = study()
    model = MCT(2, group_column="sample").fit(adata)
    odd = int(model.to_pandas().set_index("group")["cluster"]["s1"])
    model.rename(cluster_names={odd: "odd"}).annotate(adata)
    assert ((adata.obs["mct_cluster"] == "odd") == (samples % 2 == 1)).all()
    assert sorted(
        pd.crosstab(types, adata.obs["mct_population"].to_numpy()).to_numpy().ravel()
    ) == [0, 0, *sorted(np.bincount(types))]
    assert adata.uns["mct"]["groups"].tolist() == list(model.assignments_.ids)
    assert np.array_equal(adata.uns["mct"]["distances"], model.insights_.distances())


def test_other_cells_are_refused_and_left_as_they_were():
    adata, *_ = study()
    model = MCT(2, group_column="sample").fit(adata)
    adata.obs = adata.obs[::-1]
    with pytest.raises(InvalidInput, match="not the fitted cells"):
        model.annotate(adata)
    assert list(adata.obs) == ["sample"] and not adata.uns

"""FCS and AnnData files written byte by byte and array by array, and made-up studies of them."""

import io
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

SAMPLES = Path(__file__).resolve().parents[3] / "shared" / "samples"
needs_samples = pytest.mark.skipif(
    not SAMPLES.is_dir(), reason="The real files are not in ../shared/samples."
)
PANEL = {"FSC-A": "", "FL1-A": "CD3", "FL2-A": "CD4", "FL3-A": "CD8", "Time": ""}


def fcs(events, panel, *, kind="F", bits=32, order="<", version="3.1", offsets=None, **keywords):
    """`panel` maps channels to markers. `keywords` add to or replace the file's; None removes."""
    widths = np.broadcast_to(bits, len(panel))
    if kind == "I":
        endian = "little" if order == "<" else "big"
        data = b"".join(
            int(value).to_bytes(width // 8, endian)
            for row in events
            for value, width in zip(row, widths, strict=True)
        )
    else:
        data = np.asarray(events, f"{order}f{widths[0] // 8}").tobytes()
    start = 2048 + 100 * len(panel) + sum(len(str(value)) for value in keywords.values())
    end = start + len(data) - 1
    text = {"PAR": len(panel), "TOT": len(events), "MODE": "L", "DATATYPE": kind, "NEXTDATA": 0}
    text["BYTEORD"] = "1,2,3,4" if order == "<" else "4,3,2,1"
    if version != "2.0":
        text |= {"BEGINDATA": start, "ENDDATA": end}
    for n, (channel, marker) in enumerate(panel.items(), 1):
        text |= {f"P{n}N": channel, f"P{n}S": marker or None, f"P{n}B": widths[n - 1]}
        text |= {f"P{n}E": "0,0", f"P{n}R": 1024}
    pairs = ((k, str(v).replace("/", "//")) for k, v in (text | keywords).items() if v is not None)
    text = ("/" + "".join(f"${key}/{value}/" for key, value in pairs)).encode()
    places = [58, 57 + len(text), start, end, 0, 0]
    places = offsets(places) if offsets else places
    header = f"FCS{version}    " + "".join(f"{place:8}" for place in places)
    return (header.encode() + text).ljust(start) + data


def spillover(channels, matrix):
    return ",".join(map(str, [len(channels), *channels, *np.ravel(matrix).tolist()]))


def blood(number, n_events=300):
    """A sample of `PANEL`. Odd numbers are ill, and have mostly CD8 cells in place of CD4 cells."""
    random = np.random.default_rng(number)
    is_cd8 = random.random(n_events) < (0.8 if number % 2 else 0.2)
    levels = np.column_stack([np.full(n_events, 3), 4 * ~is_cd8, 4 * is_cd8])
    stains = 150 * np.sinh(random.normal(levels, 0.3))
    matrix = [[1, 0.2, 0], [0.05, 1, 0.1], [0, 0.15, 1]]
    events = np.c_[random.normal(5e4, 5e3, n_events), stains @ matrix, np.arange(n_events)]
    return fcs(events, PANEL, SPILLOVER=spillover(list(PANEL)[1:4], matrix))


def write_study(folder, numbers=range(12)):
    """FCS files P00.fcs and up, and the sample sheet samples.csv."""
    folder.mkdir()
    rows = ["file,condition,day"]
    for number in numbers:
        (folder / f"P{number:02}.fcs").write_bytes(blood(number))
        rows.append(f"P{number:02}.fcs,{'ill' if number % 2 else 'well'},day{number // 2 % 2}")
    (folder / "samples.csv").write_text("\n".join(rows))
    return folder


def single_cells(numbers=range(8), n_cells=30, n_genes=400, **more):
    """Counts, as an object with AnnData's attributes. Odd samples are ill, with mostly T cells."""
    random = np.random.default_rng(list(numbers))
    rates = np.random.default_rng(0).gamma(0.4, 1, (2, n_genes))
    samples = np.repeat(list(numbers), n_cells)
    is_t = random.random(len(samples)) < np.where(samples % 2, 0.9, 0.1)
    counts = random.poisson(rates[is_t.astype(int)] * random.uniform(0.5, 2, (len(samples), 1)))
    obs = {
        "sample": pd.Categorical([f"s{number}" for number in samples]),
        "condition": np.where(samples % 2, "ill", "well"),
        "age": 30.5 + samples,
        "cell_type": pd.Categorical(np.where(is_t, "T", "B")),
        "n_counts": counts.sum(axis=1),
    }
    genes = [f"G{at}" for at in range(n_genes)]
    return ann_data(sparse.csr_matrix(counts, dtype=np.float32), obs, genes, **more)


def ann_data(X, obs, genes, *, obsm=None, layers=None, varm=None):
    return SimpleNamespace(
        X=X,
        obs=pd.DataFrame(obs),
        var_names=pd.Index(genes),
        obsm=obsm or {},
        layers=layers or {},
        varm=varm or {},
        uns={},
        raw=None,
    )


def h5ad(data, change=None):
    """The object in the layout that anndata 0.8 to 0.12 write. `change` may then edit the file."""
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        if data.X is not None:
            _write(file, "X", data.X)
        _write(file, "obs", data.obs)
        _write(file, "var", pd.DataFrame(index=data.var_names))
        for name in ("obsm", "layers", "varm"):
            parent = file.create_group(name)
            for key, value in getattr(data, name).items():
                _write(parent, key, value)
        if change:
            change(file)
    return buffer.getvalue()


def _write(parent, name, value):
    if isinstance(value, pd.DataFrame):
        order = np.array(value.columns, h5py.string_dtype())
        attributes = {"_index": "_index", "column-order": order}
        parts = {"_index": value.index.astype(str), **dict(value.items())}
    elif sparse.issparse(value):
        attributes = {"encoding-type": f"{value.format}_matrix", "shape": value.shape}
        parts = {"data": value.data, "indices": value.indices, "indptr": value.indptr}
    elif isinstance(value.dtype, pd.CategoricalDtype):
        attributes, parts = {}, {"codes": value.cat.codes, "categories": value.cat.categories}
    elif isinstance(value.dtype, pd.Int64Dtype):
        attributes, parts = {}, {"values": value.to_numpy(int, na_value=0), "mask": value.isna()}
    else:
        value = np.asarray(value)
        parent[name] = value.astype(h5py.string_dtype()) if value.dtype == object else value
        return
    group = parent.create_group(name)
    group.attrs.update(attributes)
    for key, part in parts.items():
        _write(group, key, part)

"""What is read of an AnnData, from a file or an object: `obs`, and one of its matrices."""

import hashlib
import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from scipy import sparse

from mct_engine.read.errors import (
    ReadError,
    check_columns,
    damaged,
    listing,
    over_limit,
    quote,
    require_extra,
)
from mct_engine.read.files.single_cell import export
from mct_engine.read.files.sources import Source
from mct_engine.read.options import ReadLimits

Matrix: TypeAlias = np.ndarray | sparse.csr_array
# One BLAS thread keeps the address space small, and "::" turns HDF5's plugins off.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}


@dataclass(frozen=True)
class Cells:
    """`matrix` has a row a cell and the columns `names`. `path` is its place, as "obsm/X_pca"."""

    obs: dict[str, pa.Array]
    path: str
    matrix: Matrix
    names: list[str]
    genes: list[str]
    # A digest of the PCA's loadings, which tells whether two embeddings have the same axes.
    axes: str | None = None

    @property
    def is_embedding(self) -> bool:
        return self.path.startswith("obsm/")


def cells_of_file(source: Source, wanted: Sequence[str], limits: ReadLimits) -> Cells:
    """The cells with the first of the `wanted` matrices that the file has."""
    require_extra("h5py", "AnnData (HDF5) files")
    found = _exported(source, wanted, limits)
    if "too_large" in found:
        raise over_limit("The HDF5 file expands to more", limits, "max_expanded_bytes")
    if "refusal" in found:
        raise ReadError(found["refusal"])
    if "damage" in found:
        raise damaged("HDF5 file", found["damage"])
    if "path" not in found:
        raise _no_layer(wanted, **found)
    try:
        found["obs"] = {name: _column(*stored) for name, stored in found["obs"].items()}
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise damaged("AnnData file", error) from None
    return _checked(limits, **found)


def cells_of_object(data: Any, wanted: Sequence[str], limits: ReadLimits) -> Cells:
    layers = {"X": data.X} | {f"layers/{key}": data.layers[key] for key in data.layers if key}
    layers["raw/X"] = None if data.raw is None else data.raw.X
    layers = {path: matrix for path, matrix in layers.items() if matrix is not None}
    path = export.choose_layer(wanted, layers, data.obsm)
    if path is None:
        raise _no_layer(wanted, list(layers), list(data.obsm))
    matrix = layers[path] if path in layers else data.obsm[path.removeprefix("obsm/")]
    columns = list(map(str, matrix.columns)) if hasattr(matrix, "columns") else None
    for load in ("to_memory", "compute"):  # backed by a file, or by Dask
        matrix = getattr(matrix, load)() if hasattr(matrix, load) else matrix
    try:
        if columns:
            matrix = matrix.to_numpy(float, na_value=np.nan)
        matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        matrix = matrix if matrix.dtype.kind in "biuf" else matrix.astype(float)
    except (ValueError, TypeError):
        raise ReadError(f"{quote(path)} holds text. Choose numbers with `layer`.") from None
    obs = {str(name): _series(data.obs[name]) for name in data.obs.columns}
    genes = list(map(str, (data.raw if path == "raw/X" else data).var_names))
    return _checked(limits, path, matrix, columns, genes, obs, data.varm.get("PCs"))


def _exported(source: Source, wanted: Sequence[str], limits: ReadLimits) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as answer:
        path = source.path or Path(folder, "cells.h5ad")
        if not source.path:
            with source.open() as stream, path.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
        arguments = [str(path), str(limits.expanded_bytes), json.dumps([n[:500] for n in wanted])]
        command = [sys.executable, "-P", export.__file__, *arguments]
        environment = os.environ | _ENVIRONMENT
        if subprocess.call(command, stdout=answer, stderr=subprocess.DEVNULL, env=environment):
            return {"damage": "the HDF5 library crashed or made no progress on it"}
        answer.seek(0)
        return pickle.load(answer)


def _column(values: Any, codes: Any) -> pa.Array:
    if not isinstance(values, list):
        values = values.astype(values.dtype.newbyteorder("="))
    column = pa.array(values, pa.string() if isinstance(values, list) else None, from_pandas=True)
    if codes is None:
        return column
    return pa.DictionaryArray.from_arrays(pa.array(codes.astype(int), mask=codes < 0), column)


def _series(series: Any) -> pa.Array:
    try:
        column = pa.array(series, from_pandas=True)
    except pa.ArrowException:  # of mixed types
        column = pa.array(series.astype(str), mask=series.isna().to_numpy())
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def _checked(
    limits: ReadLimits,
    path: str,
    matrix: Any,
    columns: list[str] | None,
    genes: list[str],
    obs: dict[str, pa.Array],
    axes: Any,
) -> Cells:
    matrix = matrix.reshape(-1, 1) if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise ReadError(
            f"{quote(path)} has the shape {matrix.shape}, so it is no table of cells. "
            "Choose another `layer`.",
            option="layer",
        )
    if path.startswith("obsm/"):
        check_columns(matrix.shape[1], limits)
        stem = path.removeprefix("obsm/").removeprefix("X_")
        stem = "PC" if stem.lower() == "pca" else f"{stem}_"
        columns = columns or [f"{stem}{at + 1}" for at in range(matrix.shape[1])]
    genes = _distinct(genes)
    names = _distinct(columns) if columns else genes
    if len(names) != matrix.shape[1] or any(len(c) != matrix.shape[0] for c in obs.values()):
        raise damaged("AnnData", f"'obs' or 'var' does not fit {path}, of shape {matrix.shape}")
    check_columns(len(obs), limits)
    if axes is not None:
        axes = hashlib.sha256(np.asarray(axes, np.float32).tobytes()).hexdigest()[:16]
    matrix = sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
    return Cells(obs, path, matrix, names, genes, axes)


def _distinct(names: Sequence[str]) -> list[str]:
    """Repeats get -1, -2 and so on, as `var_names_make_unique` gives them."""
    taken, repeats, found = set(names), Counter[str](), {}
    for name in names:
        distinct = name
        while distinct in found or (distinct != name and distinct in taken):
            repeats[name] += 1
            distinct = f"{name}-{repeats[name]}"
        found[distinct] = name
    return list(found)


def _no_layer(wanted: Sequence[str], layers: list[str], obsm: list[str]) -> ReadError:
    choices = [path.removeprefix("layers/") for path in layers] + obsm
    remedy = f"Set `layer` to one of {listing(choices, 20)}" if choices else "Give it an X"
    return ReadError(
        f"The AnnData has no matrix {quote(wanted[-1])}. {remedy}.",
        option="layer",
        candidates=choices[:100],
    )

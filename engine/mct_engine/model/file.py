"""The model file: an uncompressed zip of `model.json` and arrays of little-endian float64.

The arrays are bare numbers, whose shapes follow from the header. Loading runs no code, and cannot
use more memory than the file's own size suggests.
"""

from __future__ import annotations

import json
import math
import os
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np

from mct_engine import parameters
from mct_engine.arrays import Floats
from mct_engine.encoding.choice import Encoder
from mct_engine.encoding.context import ContextColumn, ContextEncoder
from mct_engine.encoding.points import PointEncoder
from mct_engine.encoding.tokens import TokenEncoder
from mct_engine.errors import InvalidInput
from mct_engine.families import GAUSSIANS
from mct_engine.model.fitted import Model
from mct_engine.solver.objective import Clusters

FORMAT = 1
File = str | os.PathLike[str] | IO[bytes]

# What a fit found beside the model itself, and the type of each.
REPORT = {
    "clusters": list,
    "objective_trace": list,
    "converged": bool,
    "warnings": list,
    "selection": list,
    "size_selection": list,
    "metadata": dict,
}


def save(file: File, model: Model, report: dict[str, Any]) -> None:
    fields = {**vars(model.encoder), **vars(model.clusters), "distances": model.fitted_distances}
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    encoder = {
        name: value
        for name, value in vars(model.encoder).items()
        if name not in arrays and not name.startswith("_")
    }
    header = {
        "format": FORMAT,
        "kind": "points" if isinstance(model.encoder, PointEncoder) else "tokens",
        "params": model.params,
        "encoder": encoder,
        "context": [asdict(column) for column in model.context.columns],
        "n_groups": len(model.fitted_distances),
        "median_size": model.median_size,
        "temperature": model.temperature,
        "report": report,
    }
    try:
        entries = {"model.json": json.dumps(header, allow_nan=False).encode()}
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"Cannot save the model: {error}. Keep `metadata_` to JSON.") from None
    entries |= {f"{name}.f64": array.astype("<f8").tobytes() for name, array in arrays.items()}
    if not isinstance(file, str | os.PathLike):
        return _write(file, entries)
    # Written aside and then moved, so that a failure leaves an earlier file whole.
    unfinished = Path(f"{os.fspath(file)}.{os.getpid()}.part")
    try:
        _write(unfinished, entries)
        unfinished.replace(file)
    finally:
        unfinished.unlink(missing_ok=True)


def _write(file: File, entries: dict[str, bytes]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in entries.items():
            archive.writestr(zipfile.ZipInfo(name), content)


def load(file: File) -> tuple[Model, dict[str, Any]]:
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as opened:
            return load(opened)
    try:
        with zipfile.ZipFile(file) as archive, np.errstate(all="ignore"):
            return _read(archive)
    except _Newer as newer:
        raise InvalidInput(
            f"This model file has format {newer}, written by a newer version of MCT. "
            f"This version reads format {FORMAT}: upgrade MCT to open it."
        ) from None
    except MemoryError:
        raise
    except Exception as error:  # Any part of a stranger's file can be wrong in any way.
        raise InvalidInput(
            f"This is not an MCT model file, or it is damaged ({error}). "
            "Download or save the model again."
        ) from error


class _Newer(Exception):
    pass


def _require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def _entry(archive: zipfile.ZipFile, name: str) -> bytes:
    _require(archive.getinfo(name).compress_type == zipfile.ZIP_STORED, f"{name} is compressed")
    return archive.read(name)


def _array(archive: zipfile.ZipFile, name: str, *shape: int, least: float = -math.inf) -> Floats:
    values = np.frombuffer(_entry(archive, f"{name}.f64"), "<f8").astype(float)
    _require(len(values) == math.prod(shape), f"{name} does not have the shape {shape}")
    _require((np.isfinite(values) & (values >= least)).all(), f"{name} has a value out of range")
    return values.reshape(shape)


def _positive(value: Any, name: str) -> float:
    _require(isinstance(value, int | float) and 0 < value < math.inf, f"{name} is not positive")
    return float(value)


def _names(values: Any, name: str) -> int:
    _require(isinstance(values, list) and values, f"{name} is empty")
    _require(all(isinstance(value, str) for value in values), f"{name} must hold text")
    return len(values)


def _encoder(archive: zipfile.ZipFile, header: dict[str, Any]) -> Encoder:
    fields = header["encoder"]
    for name in {"ridge", "shrinkage", "trials"} & set(fields):
        _positive(fields[name], name)
    if header["kind"] == "tokens":
        _require(fields["ridge"] < 1, "ridge is not a share")
        size = _names(fields["vocabulary"], "vocabulary")
        return TokenEncoder(
            **fields, frequencies=_array(archive, "frequencies", size, least=1e-300)
        )
    d = _names(fields["features"], "features")
    _require(fields["covariance"] in (None, *GAUSSIANS), "the covariance is of no known form")
    if fields["covariance"] == "full":  # Checked here because that family allocates d² values.
        _require(archive.getinfo("moments.f64").file_size >= 4 * d * d, "moments is too short")
    arrays: dict[str, Any] = {name: _array(archive, name, d) for name in ("low", "high", "centre")}
    arrays["warp"] = warp = _array(archive, "warp", 4, d)
    _require(((warp[1] > 0) == (warp[3] > 0)).all() and warp[1::2].min() >= 0, "warp is off")
    return PointEncoder(**fields, **arrays, scale=_array(archive, "scale", d, least=1e-300))


def _context(columns: list[dict[str, Any]]) -> ContextEncoder:
    context = ContextEncoder([ContextColumn(**column) for column in columns])
    for column in context.columns:
        _require(isinstance(column.levels, list), "context levels are not a list")
        _require(column.kind in ("numeric", "categorical"), "a context column has no known kind")
        numeric = column.kind == "numeric"
        _require(len(column.frequencies) == len(column.levels) + numeric, "context levels are off")
        wanted = (int, float) if numeric else str
        _require(all(isinstance(level, wanted) for level in column.levels), "a level is mistyped")
        _require(isinstance(column.name, str), "a context column has no name")
    return context


def _read(archive: zipfile.ZipFile) -> tuple[Model, dict[str, Any]]:
    header = json.loads(_entry(archive, "model.json"))
    _require(type(header["format"]) is int and header["format"] > 0, "the format is not a number")
    if header["format"] > FORMAT:
        raise _Newer(header["format"])
    params, report = header["params"], header["report"]
    parameters.check({**params, "n_threads": None})
    for name, kind in REPORT.items():
        _require(isinstance(report[name], kind), f"{name} is mistyped")
    encoder, context = _encoder(archive, header), _context(header["context"])
    c, size = params["n_clusters"], params["n_global"]
    _require(len(report["clusters"]) == c, "the clusters do not match their number")
    clusters = Clusters(
        _array(archive, "shares", c, least=0),
        _array(archive, "weights", c, size, least=0),
        _array(archive, "moments", c, size, encoder.family().width),
        _array(archive, "context", c, context.width),
    )
    _require(np.allclose(clusters.weights.sum(axis=1), 1), "weights do not sum to 1")
    distances = _array(archive, "distances", header["n_groups"], least=0)
    _require(len(distances) and (np.diff(distances) >= 0).all(), "distances is not sorted")
    _require(header["temperature"] >= 1, "the temperature is below 1")
    numbers = (_positive(header[name], name) for name in ("median_size", "temperature"))
    model = Model(params, encoder, context, clusters, next(numbers), next(numbers), distances)
    _require(type(c) is type(size) is int, "the sizes are not whole numbers")
    usable = np.isfinite(model.prices.slopes).all() and np.isfinite(model.prices.constants).all()
    _require(usable and model.n_local, "a component is not a distribution")
    return model, report

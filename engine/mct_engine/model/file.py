"""The model file: an uncompressed zip of `model.json` and arrays of little-endian float64.

The arrays are bare numbers, whose shapes follow from the header. Loading runs no code, and cannot
use more memory than the file's own size suggests.
"""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from mct_engine.encoding.choice import ENCODERS
from mct_engine.encoding.context import ContextColumn, ContextEncoder
from mct_engine.errors import InvalidInput
from mct_engine.model.fitted import Model
from mct_engine.neighbours.landmarks import Landmarks
from mct_engine.parameters import Parameters
from mct_engine.solver.objective import Clusters
from mct_engine.stored import Stored, require, with_parts

FORMAT = 2
File = str | os.PathLike[str] | IO[bytes]

# The parts that a model may have: the field of `Model`, and what loads it.
PARTS: dict[str, Callable[[Stored, Model], Any]] = {
    "landmarks": lambda stored, model: Landmarks.load(stored, model.encoder, len(model.clusters)),
}

# What a fit found beside the model itself, and the type of each. An absent one is empty.
REPORT = {
    "clusters": list,
    "objective_trace": list,
    "converged": bool,
    "warnings": list,
    "selection": list,
    "size_selection": list,
    "metadata": dict,
    "name": str,
    "numbers": list,  # Of the model's clusters, after `start_from`.
    "changes": list,
}


def save(file: File, model: Model, report: dict[str, Any]) -> None:
    clusters, (encoder, arrays) = model.clusters, model.encoder.save()
    arrays |= {"shares": clusters.shares, "weights": clusters.weights, "moments": clusters.moments}
    arrays |= {"context": clusters.context, "distances": model.fitted_distances}
    if model.observed is not None:
        arrays["observed"] = model.observed
    header = {
        "format": FORMAT,
        "kind": model.encoder.kind,
        "params": model.params.model_dump(),
        "encoder": encoder,
        "context": [asdict(column) for column in model.context.columns],
        "n_groups": len(model.fitted_distances),
        "median_size": model.median_size,
        "temperature": model.temperature,
        "observed": model.observed is not None,
        "lone": model.lone,
        "report": report,
    }
    header, arrays = with_parts((header, arrays), **{key: getattr(model, key) for key in PARTS})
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


def _entry(archive: zipfile.ZipFile, name: str) -> bytes:
    require(archive.getinfo(name).compress_type == zipfile.ZIP_STORED, f"{name} is compressed")
    return archive.read(name)


def _context(columns: list[dict[str, Any]]) -> ContextEncoder:
    context = ContextEncoder([ContextColumn(**column) for column in columns])
    for column in context.columns:
        require(isinstance(column.levels, list), "context levels are not a list")
        require(column.kind in ("numeric", "categorical"), "a context column has no known kind")
        numeric = column.kind == "numeric"
        require(len(column.frequencies) == len(column.levels) + numeric, "context levels are off")
        wanted = (int, float) if numeric else str
        require(all(isinstance(level, wanted) for level in column.levels), "a level is mistyped")
        require(isinstance(column.name, str), "a context column has no name")
    return context


def _read(archive: zipfile.ZipFile) -> tuple[Model, dict[str, Any]]:
    header = json.loads(_entry(archive, "model.json"))
    require(type(header["format"]) is int and header["format"] > 0, "the format is not a number")
    if header["format"] > FORMAT:
        raise _Newer(header["format"])
    stored = Stored(header, lambda name: _entry(archive, f"{name}.f64"))
    params, report = Parameters.of(header["params"]), header["report"]
    for name, kind in REPORT.items():
        require(isinstance(report.setdefault(name, kind()), kind), f"{name} is mistyped")
    encoder = ENCODERS[header["kind"]].load(Stored(header["encoder"], stored.read))
    listed = range(len(report["clusters"]))
    numbers = report["numbers"] or listed
    context, c, size = _context(header["context"]), len(numbers), params.n_global
    distinct = {m for m in numbers if type(m) is int and m in listed}
    require(c == len(distinct) == params.n_clusters, "the clusters do not match their number")
    names = [cluster.get("name") or "" for cluster in report["clusters"]]
    require(all(isinstance(name, str) for name in names), "a cluster's name is not text")
    clusters = Clusters(
        stored.array("shares", c, least=0),
        stored.array("weights", c, size, least=0),
        stored.array("moments", c, size, encoder.family.width),
        stored.array("context", c, context.width),
    )
    require(np.allclose(clusters.weights.sum(axis=1), 1), "weights do not sum to 1")
    distances = stored.array("distances", header["n_groups"], least=0)
    require(len(distances) and (np.diff(distances) >= 0).all(), "distances is not sorted")
    median_size, temperature = stored.positive("median_size"), stored.positive("temperature")
    require(temperature >= 1, "the temperature is below 1")
    observed = stored.array("observed", *clusters.moments.shape) if header.get("observed") else None
    model = Model(params, encoder, context, clusters, median_size, temperature, distances, observed)
    terms = model.cost_terms
    usable = np.isfinite(terms.slopes).all() and np.isfinite(terms.constants).all()
    require(usable, "a component is not a distribution")
    parts: dict[str, Any] = {key: stored.load(key, read, model) for key, read in PARTS.items()}
    lone = tuple(header.get("lone", ()))
    require(set(lone) < set(range(c)), "a lone cluster is not one of the clusters")
    return replace(model, lone=tuple(map(int, lone)), **parts), report

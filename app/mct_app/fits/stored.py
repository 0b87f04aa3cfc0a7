"""The results of a succeeded fit: how they are stored, and kept in memory between requests."""

import io
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import orjson
from sqlalchemy import Row, bindparam, select

from mct_app import results
from mct_app.agreement import Labels
from mct_app.database import bundles
from mct_app.database.connection import Database
from mct_app.database.packing import pack, to_json, unpack
from mct_app.database.tables import fits, storable_id
from mct_app.datasets import contents
from mct_app.datasets import service as dataset_service
from mct_app.errors import Conflict
from mct_app.fits.service import no_such_fit, require_results
from mct_engine import MCT, Assignments, InvalidInput
from mct_engine.groups import Context
from mct_engine.insights import Insights

T = TypeVar("T")

CACHED_BYTES = 256 * 2**20
# What even the smallest loaded value is taken to occupy.
_LEAST_BYTES = 2**18
ASSIGNMENT_ARRAYS = ("cluster", "probabilities", "distance", "outlier_score", "unknown")
_STATE = select(*fits.c["id", "status", "bundle_id", "dataset_id", "name", "cluster_names"]).where(
    fits.c.id == bindparam("fit_id")
)


def pack_results(model: MCT, labels: Labels) -> dict[str, bytes]:
    """What is stored of a model just fitted. Names are not: they change, and are in its row."""
    assignments = model.assignments_
    arrays = {name: getattr(assignments, name) for name in ASSIGNMENT_ARRAYS}
    return {
        "model": _model_file(model),
        "clusters": to_json({"clusters": model.clusters_}),
        "overview": to_json(results.overview(model, labels)),
        "assignments": b"".join(pack({"ids": list(assignments.ids), "labels": labels}, arrays)),
    }


def _model_file(model: MCT) -> bytes:
    file = io.BytesIO()
    model.save(file)
    return file.getvalue()


def _load_model(value: bytes | bytearray) -> MCT:
    try:
        return MCT.load(io.BytesIO(value))
    except InvalidInput as error:
        raise Conflict(f"This fit's stored model cannot be used. {error}") from None


class StoredResults:
    """Stored values never change, and are cached. A fit's row is read for each request."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._cache: OrderedDict[tuple[str, str], tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def of(self, fit_id: str) -> "StoredFit":
        """Raises unless the fit exists and has succeeded."""
        with self.database.read() as connection:
            row = connection.execute(_STATE, {"fit_id": storable_id(fit_id)}).first()
        if row is None:
            raise no_such_fit(fit_id)
        require_results(row)
        return StoredFit(self, row)

    def cached(self, bundle_id: str, name: str, decode: Callable[[bytearray], T]) -> T:
        key = (bundle_id, name)
        with self._lock:
            if key in self._cache:
                self._cache.move_to_end(key)
                return self._cache[key][0]
        value = bundles.load(self.database, *key)
        decoded = decode(value)
        with self._lock:
            self._cache[key] = (decoded, max(len(value), _LEAST_BYTES))
            total = sum(size for _, size in self._cache.values())
            # One request needs at most this many values at once.
            while total > CACHED_BYTES and len(self._cache) > 4:
                total -= self._cache.popitem(last=False)[1][1]
        return decoded


class StoredFit:
    """A succeeded fit with the names that it has at this moment. It serves one request."""

    def __init__(self, store: StoredResults, row: Row[Any]) -> None:
        self.id: str = row.id
        self.name: str | None = row.name
        self.cluster_names = {int(number): name for number, name in row.cluster_names.items()}
        self.database = store.database
        self._store = store
        self._row = row

    @property
    def model(self) -> MCT:
        """Shared between requests, and so without names."""
        return self._store.cached(self._row.bundle_id, "model", _load_model)

    def named_model(self) -> MCT:
        model = _load_model(self._raw("model"))
        model.rename(self.name, self.cluster_names)
        return model

    def model_file(self) -> bytes:
        if self.name or self.cluster_names:
            return _model_file(self.named_model())
        return bytes(self._raw("model"))

    @cached_property
    def assignments(self) -> Assignments:
        header, arrays = self._store.cached(self._row.bundle_id, "assignments", unpack)
        columns: dict[str, Any] = arrays
        return self.with_names(Assignments(header["ids"], **columns))

    def with_names(self, assignments: Assignments) -> Assignments:
        return replace(assignments, cluster_names=self.cluster_names)

    @property
    def labels(self) -> Labels:
        return self._store.cached(self._row.bundle_id, "assignments", unpack)[0]["labels"]

    def clusters(self) -> list[dict[str, Any]]:
        clusters = orjson.loads(self._raw("clusters"))["clusters"]
        if any("summary" not in cluster for cluster in clusters):  # Stored in format 1.
            clusters = [a | b for a, b in zip(clusters, self.model.summaries(), strict=True)]
        return [
            {"stability": None} | cluster | {"name": self.cluster_names.get(cluster["cluster"])}
            for cluster in clusters
        ]

    def overview(self) -> dict[str, Any]:
        overview = orjson.loads(self._raw("overview"))
        return overview | {"outliers": self._named(overview["outliers"])}

    def _named(self, items: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Stored assignments with today's names, in place of any that they had."""
        for item in items:
            item.pop("cluster_name", None)
            if name := self.cluster_names.get(item["cluster"]):
                item["cluster_name"] = name
        return items

    @cached_property
    def dataset(self) -> Row[Any]:
        with self.database.read() as connection:
            return dataset_service.find(connection, self._row.dataset_id)

    @cached_property
    def annotations(self) -> Context:
        return contents.annotations(self.database, self.dataset)

    def analyse(self, progress: Callable[[float], None]) -> dict[str, bytes]:
        """The heavy work, for a worker. The methods below serve from the bundle of its values."""
        groups = contents.in_parts(self.database, self.dataset)
        found = self.model.insights(groups, self.assignments, self.annotations)
        packed = {name: b"".join(pack(*value)) for name, value in found.pack(progress).items()}
        groups_at = partial(contents.groups_at, self.database, self.dataset)
        views = results.reported_groups(self.model, found, self.labels, groups_at)
        return packed | {"map": to_json(results.group_map(found)), "groups": to_json(views)}

    def insights(self, bundle_id: str) -> Insights:
        groups = contents.in_parts(self.database, self.dataset)
        stored = partial(self._store.cached, bundle_id, decode=unpack)
        return self.model.insights(groups, self.assignments, stored=stored)

    def reported_groups(self, bundle_id: str) -> list[dict[str, Any]]:
        return self._named(orjson.loads(bundles.load(self.database, bundle_id, "groups")))

    def map(self, bundle_id: str) -> dict[str, Any]:
        return self._store.cached(bundle_id, "map", orjson.loads)

    def _raw(self, name: str) -> bytearray:
        return bundles.load(self.database, self._row.bundle_id, name)

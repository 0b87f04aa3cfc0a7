"""The results of a succeeded fit: how they are stored, and kept in memory between requests."""

import io
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import bindparam, select

from mct_app import results
from mct_app.agreement import Labels
from mct_app.database import bundles
from mct_app.database.connection import Database
from mct_app.database.packing import pack, to_json, unpack
from mct_app.database.tables import fits, storable_id
from mct_app.errors import Conflict
from mct_app.fits.service import no_such_fit
from mct_engine import MCT, Assignments, InvalidInput

T = TypeVar("T")

CACHED_BYTES = 256 * 2**20
# What even the smallest loaded value is taken to occupy.
_LEAST_BYTES = 2**18
ASSIGNMENT_ARRAYS = ("cluster", "probabilities", "distance", "outlier_score", "unknown")
_STATE = select(fits.c.status, fits.c.bundle_id).where(fits.c.id == bindparam("fit_id"))
_REMEDIES = {
    "failed": "Its `error` says why; start another fit.",
    "cancelled": "Start another fit.",
}


def pack_results(model: MCT, labels: Labels) -> dict[str, bytes]:
    """Everything that the routes will serve of a model just fitted."""
    model_file = io.BytesIO()
    model.save(model_file)
    assignments = model.assignments_
    arrays = {name: getattr(assignments, name) for name in ASSIGNMENT_ARRAYS}
    return {
        "model": model_file.getvalue(),
        "clusters": to_json({"clusters": model.clusters_}),
        "overview": to_json(results.overview(model, labels)),
        "assignments": b"".join(pack({"ids": list(assignments.ids), "labels": labels}, arrays)),
    }


@dataclass(frozen=True)
class Fitted:
    assignments: Assignments
    labels: Labels


def _unpack_fitted(value: bytearray) -> Fitted:
    header, arrays = unpack(value)
    return Fitted(Assignments(ids=header["ids"], warnings=[], **arrays), header["labels"])


def _load_model(value: bytearray) -> MCT:
    try:
        return MCT.load(io.BytesIO(value))
    except InvalidInput as error:
        raise Conflict(f"This fit's stored model cannot be used. {error}") from None


class StoredResults:
    """Results never change, and are cached. Whether the fit still exists is asked each time."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._cache: OrderedDict[tuple[str, str], tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def bundle_of(self, fit_id: str) -> str:
        """Where a fit's results are. Raises unless it exists and has succeeded."""
        with self._database.read() as connection:
            row = connection.execute(_STATE, {"fit_id": storable_id(fit_id)}).first()
        if row is None:
            raise no_such_fit(fit_id)
        if row.status != "succeeded":
            wait = f"Wait for it: GET /fits/{fit_id} with the header `Prefer: wait=60`."
            raise Conflict(
                f"Fit {fit_id} has no results: its status is {row.status}. "
                + _REMEDIES.get(row.status, wait)
            )
        return str(row.bundle_id)

    def raw(self, fit_id: str, name: str) -> bytes:
        return bytes(bundles.load(self._database, self.bundle_of(fit_id), name))

    def model(self, fit_id: str) -> MCT:
        return self._cached(fit_id, "model", _load_model)

    def fitted(self, fit_id: str) -> Fitted:
        return self._cached(fit_id, "assignments", _unpack_fitted)

    def _cached(self, fit_id: str, name: str, decode: Callable[[bytearray], T]) -> T:
        key = (self.bundle_of(fit_id), name)
        with self._lock:
            if key in self._cache:
                self._cache.move_to_end(key)
                return self._cache[key][0]
        value = bundles.load(self._database, *key)
        decoded = decode(value)
        with self._lock:
            self._cache[key] = (decoded, max(len(value), _LEAST_BYTES))
            total = sum(size for _, size in self._cache.values())
            while total > CACHED_BYTES and len(self._cache) > 2:
                total -= self._cache.popitem(last=False)[1][1]
        return decoded

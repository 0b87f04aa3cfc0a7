"""Parts and bundles: what goes into the database comes out the same, or not at all."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from sqlalchemy import select

from mct_app.database import bundles, tables
from mct_app.datasets import parts
from mct_app.errors import DiskFull, NotFound, Unavailable
from mct_engine import PointGroups, TokenGroups
from tests.support.data import answer, clusters_by_group, fitted, upload

OFFSETS = np.array([0, 1, 4, 204, 207, 210, 230])
IDS = ["a", "\x00", "huge", "é", "e", "f"]
CONTEXT = {
    "age": np.array([1, np.nan, 3, 4, 5, 6]),
    "site": np.array(["A", None, "B", "A", "", "B"], dtype=object),
}


def store(database, values):
    with bundles.staging(database) as bundle_id:
        bundles.stage(database, bundle_id, values)
        with database.write() as connection:
            bundles.keep(connection, bundle_id)
    return bundle_id


def states(database):
    with database.read() as connection:
        return connection.scalars(select(tables.bundles.c.state)).all()


def contents(groups):
    """Each group in plain values that do not depend on how it is packed."""
    for j in range(len(groups)):
        one = groups.take([j])
        if isinstance(one, PointGroups):
            data = (one.features, one.points.tolist(), one.weights.tolist())
        else:
            counts = one.counts.tocoo()
            tokens = [one.vocabulary[column] for column in counts.col]
            data = (one.multi_token, sorted(zip(counts.row, tokens, counts.data, strict=True)))
        yield one.ids, data, str(one.context)


def points():
    values = np.random.default_rng(0).random((230, 3))
    return PointGroups(IDS, OFFSETS, values[:, :2], ["x", "y"], values[:, 2], CONTEXT)


def tokens():
    counts = sparse.csr_array(np.random.default_rng(0).poisson(0.1, (230, 50)).astype(float))
    return TokenGroups(IDS, OFFSETS, counts, [f"t{i}" for i in range(50)], True, CONTEXT)


@pytest.mark.parametrize("make", [points, tokens])
def test_parts_hold_whole_groups_and_span_chunks(database, monkeypatch, make):
    monkeypatch.setattr(parts, "PART_BYTES", 600)
    monkeypatch.setattr(bundles, "CHUNK_BYTES", 1000)
    monkeypatch.setattr(bundles, "TRANSACTION_BYTES", 2000)
    groups = make()
    starts = parts.part_starts(groups)
    assert starts[:3] == [0, 2, 3]
    bundle_id = store(database, parts.packed_parts(groups, starts))
    loaded = [parts.load_part(database, bundle_id, number) for number in range(len(starts))]
    assert [group for part in loaded for group in contents(part)] == list(contents(groups))


def test_a_data_set_of_many_parts_is_fitted_viewed_and_predicted(server, make_api, monkeypatch):
    with server.client() as api:
        whole = fitted(api, upload(api))
        monkeypatch.setattr(parts, "PART_BYTES", 2000)
        fit = fitted(api, upload(make_api(data_dir=server.data_dir)))
        expected = clusters_by_group(api, whole)
        assert clusters_by_group(api, fit) == expected
        view, whole_view = (answer(api.get(f"/fits/{f['id']}/groups/g7")) for f in (fit, whole))
        assert view["points"] == whole_view["points"]
        stored = {"dataset_id": fit["dataset_id"]}
        items = answer(api.post(f"/fits/{fit['id']}/predictions", json=stored))["items"]
        assert {item["group"]: item["cluster"] for item in items} == expected


def test_what_a_killed_writer_left_is_invisible_and_then_swept(database, monkeypatch):
    kept = store(database, [("value", b"kept")])
    bundles.stage(database, "abandoned", [("value", b"half")])
    with pytest.raises(NotFound):
        bundles.load(database, "abandoned", "value")
    bundles.sweep(database)
    assert sorted(states(database)) == ["kept", "staged"]

    monkeypatch.setattr(bundles, "ABANDONED_SECONDS", -1)
    bundles.sweep(database)
    assert states(database) == ["kept"] and bundles.load(database, kept, "value") == b"kept"
    # A writer that was only paused cannot publish what has been swept.
    with pytest.raises(Unavailable), database.write() as connection:
        bundles.keep(connection, "abandoned")


@pytest.mark.parametrize("place", ["sqlite"], indirect=True)
def test_a_delete_gives_the_space_back(database):
    def size():
        with database.read() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        return database.path.stat().st_size

    empty = size()
    bundle_id = store(database, [("value", bytes(20 * 2**20))])
    assert size() > 20 * 2**20
    with database.write() as connection:
        bundles.discard(connection, bundle_id)
    bundles.purge(database, bundle_id)
    assert size() == empty


@pytest.mark.parametrize("place", ["sqlite"], indirect=True)
def test_storing_leaves_room_for_a_delete(database, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10 * 2**20))
    store(database, [("small", bytes(1000))])
    with pytest.raises(DiskFull):
        store(database, [("large", bytes(4 * 2**20))])
    assert states(database) == ["kept"]

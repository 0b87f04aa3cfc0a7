"""Parquet files as shards, in one process."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mct_engine import MCT, InvalidInput, ShardedGroups


def write(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)
    return path


def loaded(paths, **options):
    loaders = ShardedGroups.from_parquet(paths, **options).loaders
    return [pickle.loads(pickle.dumps(loader))() for loader in loaders]


def test_files_give_the_fit_of_their_frame_and_labels_stay_out(tmp_path):
    random = np.random.default_rng(0)
    group = np.repeat(np.arange(12), 40)
    frame = pd.DataFrame(random.normal(size=(480, 2)) + 3 * (group % 2)[:, None], columns=[*"xy"])
    frame = frame.assign(patient=group, label=group % 2, weight=random.random(480))
    parts = [frame[group // 4 == part].sample(frac=1, random_state=0) for part in range(3)]
    for number, part in enumerate([*parts, frame[:0]]):
        part.to_parquet(tmp_path / f"{number}.parquet")  # With the shuffled index as a column.
    sharded = MCT(2).fit(ShardedGroups.from_parquet(tmp_path, group_column="patient"))
    whole = MCT(2, group_column="patient").fit(pd.concat(parts))
    assert sharded.features_ == ["x", "y"]
    assert sharded.assignments_.ids == whole.assignments_.ids
    assert sharded.labels_.tolist() == whole.labels_.tolist()
    assert sharded.assignments_.distance == pytest.approx(whole.assignments_.distance, abs=1e-5)


def test_tokens_with_counts_and_observations(tmp_path):
    tokens = pa.array(["u", "v", "u", "w"]).dictionary_encode()
    columns = {"group": [*"aaab"], "observation": [1, 1, 2, 1], "count": [2, 1, 5, 3]}
    [groups] = loaded(write(tmp_path / "t.parquet", token=tokens, **columns))
    assert (groups.ids, groups.vocabulary, groups.multi_token) == ([*"ab"], [*"uvw"], True)
    assert groups.counts.toarray().tolist() == [[2, 1, 0], [5, 0, 0], [0, 0, 3]]


def test_decimals_and_a_group_in_the_index(tmp_path):
    index = pd.Index([Decimal(2**60 + 1), Decimal(2**60 + 2)], name="group")
    pd.DataFrame({"x": [Decimal("1.5"), Decimal("2.25")]}, index).to_parquet(tmp_path / "d.parquet")
    [groups] = loaded(tmp_path)
    assert groups.ids == [str(2**60 + 1), str(2**60 + 2)]
    assert groups.points.tolist() == [[1.5], [2.25]]


def test_files_a_folder_and_a_pattern_name_the_same_shards(tmp_path, monkeypatch):
    names = ["a.parquet", "b[1].parquet", "sub/c.parquet"]
    for name in [*names, "_temporary/d.parquet", ".e.parquet"]:
        write(tmp_path / "data" / name, group=[name], x=[1.0])
    (tmp_path / "data" / "_SUCCESS").touch()
    monkeypatch.chdir(tmp_path)
    ways = ["data", "data/[a-s]*", [f"data/{name}" for name in names], ["data", "data/a.parquet"]]
    sources = [ShardedGroups.from_parquet(way) for way in ways]
    monkeypatch.chdir(tmp_path / "data")  # As a Dask worker is somewhere else.
    for source in sources:
        assert [load().ids[0] for load in source.loaders] == names


def test_a_group_in_two_files_is_refused(tmp_path):
    write(tmp_path / "1.parquet", group=[*"aab"], x=[1.0, 2.0, 3.0])
    write(tmp_path / "2.parquet", group=[*"bcc"], x=[1.0, 2.0, 3.0])
    with pytest.raises(InvalidInput, match="Group 'b' is in more than one file"):
        MCT(2).fit(ShardedGroups.from_parquet(tmp_path))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"y": [0.5], "x": [1.5]}, "No column names the groups"),
        ({"group": [1, None], "x": [1.0, 2.0]}, "Row 2, column 'group'"),
        (
            {"group": pa.array(["a", None]).dictionary_encode(), "x": [1, 2]},
            "Row 2, column 'group'",
        ),
        ({"group": [1], "x": ["high"]}, "no measurements"),
        ({"group": [1], "x": [["a", "b"]]}, "no measurements"),
    ],
)
def test_a_bad_table_is_named(tmp_path, columns, message):
    with pytest.raises(InvalidInput, match=rf"bad\.parquet: .*{message}"):
        loaded(write(tmp_path / "bad.parquet", **columns))


def test_files_without_rows_are_refused(tmp_path):
    write(tmp_path / "a.parquet", group=[], x=[])
    with pytest.raises(InvalidInput, match="None of the Parquet files has rows"):
        MCT(2).fit(ShardedGroups.from_parquet(tmp_path))


def test_missing_and_damaged_files(tmp_path):
    for nothing in (tmp_path, tmp_path / "*.parquet", tmp_path / "absent.parquet", []):
        with pytest.raises(InvalidInput, match=r"no Parquet file at|is empty"):
            ShardedGroups.from_parquet(nothing)
    path = write(tmp_path / "a.parquet", group=[1], x=[1.0])
    [load] = ShardedGroups.from_parquet(path).loaders
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InvalidInput, match=r"a\.parquet: The Parquet file is cut off"):
        load()
    path.unlink()
    with pytest.raises(InvalidInput, match="must see the files at the same path"):
        load()

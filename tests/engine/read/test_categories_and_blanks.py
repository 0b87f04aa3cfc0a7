"""Ordinary tables: categories, blanks, vectors, and columns that describe whole groups."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

from mct_engine import ShardedGroups
from mct_engine.read import ReadLimits, ReadOptions, preview
from mct_engine.read.files import csv_table
from mct_engine.read.memory import read_data
from tests.engine.read.support import CLEAN, as_workbook, as_zip, read, refusal, saved, warned

MIXED = pd.DataFrame(
    {
        "group": [*"ababab"],
        "price": [1.5, None, 3.25, 4.5, 7.0, 0.25],
        "shop": ["north", "south", None, "north", "south", "north"],
        "paid": [True, False, False, True, True, False],
    }
)
RECORDS = json.loads(MIXED.to_json(orient="records"))
ROWS = [list(record.values()) for record in RECORDS]
DOCUMENT = {
    "features": ["price", "shop", "paid"],
    "groups": [{"id": name, "points": [r[1:] for r in ROWS if r[0] == name]} for name in "ab"],
}
RANDOM = np.random.default_rng(0)
BASE = pd.DataFrame({"group": np.arange(20).repeat(30), "x": RANDOM.normal(size=600).round(3)})


def cells(groups):
    """Each column's values, with None for a blank."""
    numbers = np.where(np.isnan(groups.points), None, groups.points).T.tolist()
    return dict(zip(groups.features, numbers, strict=True)) | {
        name: [column.levels[code] if code >= 0 else None for code in column.codes]
        for name, column in groups.categories.items()
    }


def read_csv(frame, **options):
    return read(frame.to_csv(index=False), **options)


@pytest.mark.parametrize(
    "data",
    [
        MIXED,
        MIXED.convert_dtypes(),
        MIXED.astype({"shop": "category"}),
        pl.from_pandas(MIXED),
        MIXED.to_csv(index=False).encode(),
        MIXED.to_csv(index=False, na_rep="NA", sep=";", decimal=",").upper().encode(),
        saved(MIXED.to_parquet),
        as_workbook(Sheet=[list(MIXED), *ROWS]),
        json.dumps(RECORDS).encode(),
        json.dumps(DOCUMENT).encode(),
    ],
    ids=[
        "pandas",
        "nullable",
        "categorical",
        "polars",
        "csv",
        "r",
        "parquet",
        "excel",
        "rows",
        "json",
    ],
)
def test_every_format_gives_the_same_mixed_table(data):
    result = read_data(data)
    assert json.loads(json.dumps(cells(result.groups)).lower()) == {
        "price": [1.5, 3.25, 7, None, 4.5, 0.25],
        "shop": ["north", None, "south", "south", "north", "north"],
        "paid": ["true", "false", "true", "false", "true", "false"],
    }
    assert list(result.groups.categories.values())[1].levels == ["true", "false"]
    assert (list(result.blanks.values()), result.warnings) == ([1, 1], [])
    assert list(result.read_as.columns.values()) == ["group", "feature", "category", "category"]


def test_each_point_knows_its_row_and_a_preview_the_blanks():
    file = "Title\n" + MIXED.to_csv(index=False)
    assert read(file).groups.rows.tolist() == [3, 5, 7, 4, 6, 8]
    shown = preview(file.encode(), ReadOptions(), ReadLimits())
    assert (shown.categories, shown.blanks) == (["shop", "paid"], {"price": 1, "shop": 1})


def test_categories_alone_and_mixed_rows_in_lists():
    assert read_csv(MIXED.drop(columns="price")).groups.points.shape == (6, 0)
    lists = [[[1.5, "n"], [2.5, "s"]], [[np.float32(3), "n"], [None, "s"]]]
    assert cells(read_data(lists).groups) == {"x1": [1.5, 2.5, 3, None], "x2": [*"nsns"]}


@pytest.mark.parametrize("blank", ["", " ", "n/a", "NA", "NaN", "null", "-", "?", "#N/A"])
def test_blanks_are_kept_unless_rows_are_to_be_dropped(blank):
    file = f"group,x,y\na,1,2\na,3,{blank}\nb,5,{blank}\n"
    assert cells(read(file).groups) == {"x": [1, 3, 5], "y": [2, None, None]}
    assert cells(read(file, drop_invalid_rows=True).groups) == {"x": [1], "y": [2]}
    refusal(file, "Row 3, column 'y'", recipe={"kind": "points", "features": ["x", "y"]})


def test_a_row_of_blanks_is_kept_but_an_empty_line_is_no_row():
    result = read("group,x\na,1\na,2\n,\nb,\n")
    assert result.groups.ids == ["a", "b"]
    assert warned(result, "only blanks", "'b'")
    assert read(as_zip({"a.csv": "x,y\n1,2\n,\n3,\n", "b.csv": "x,y\n5,9\n"})).blanks == {"y": 1}


def test_missing_values_hold_for_every_role_and_for_predictions():
    file = "group,x,shop,age\na,-999.0,n,-999\na,1,s,\nb,lost,lost,40\nb,2,n,40\nb,3,s,40\n"
    refusal(file, "'lost'", "`missing_values`")
    result = read(file, missing_values=[-999, "Lost"], context_columns="age")
    assert cells(result.groups) == {"x": [None, 1, None, 2, 3], "shop": ["n", "s", None, "n", "s"]}
    np.testing.assert_array_equal(result.groups.context["age"], [np.nan, 40])
    assert read(file, recipe=result.recipe).blanks == {"x": 2, "shop": 1}
    assert np.isnan(read_data([[[1, -999], [2, 3]]], missing_values=-999).groups.points[0, 1])


def test_na_is_a_level_only_among_regions():
    file = "group,land\na,NA\na,EU\nb,NA\nb,AS\nb,EU\n"
    recipe = read(file).recipe
    assert cells(read("group,land\nn,NA\n", recipe=recipe).groups) == {"land": ["NA"]}
    assert read(file.replace("EU", "Europe")).blanks == {"land": 2}


@pytest.mark.parametrize(
    ("name", "values", "role", "saying"),
    [
        ("species_id", RANDOM.choice(["DM", "PP", "OT"], 600), "category", None),
        ("category", RANDOM.choice(["food", "toys"], 600), "category", None),
        ("half", RANDOM.choice(["1H", "2H"], 600), "category", None),
        ("sku", RANDOM.choice([f"s{n}" for n in range(200)], 600), "category", None),
        ("shop", RANDOM.choice(["north", "North"], 600), "category", "only in case"),
        ("breed", np.resize(["ox", "yak"], 20).repeat(30), "ignored", "`annotation_columns`"),
        ("breed", ["elk", *np.resize(["ox", "yak"], 20).repeat(30)[1:]], "ignored", "or nearly"),
        ("fraud", np.arange(600) == 7, "category", None),
        ("band", RANDOM.choice(["<25", ">35", "25-35"], 600), "category", None),
        ("acid", np.resize(["water", "1.5HCl", "3.0HCl"], 600), "category", None),
        ("visit", [f"v{n // 10}" for n in range(600)], "ignored", "rarely shared"),
        ("note", [f"note {n}" for n in range(600)], "ignored", "rarely shared"),
        ("month", np.resize(["2024-01", "2024-02"], 600), "ignored", "dates"),
        ("true_label", RANDOM.choice(["T", "B"], 600), "ignored", "`label_column`"),
        ("zip", RANDOM.choice([10001, 94105], 600), "category", "codes"),
        ("zip", np.resize([10001, 94105], 20).repeat(30), "ignored", "codes"),
        ("store", RANDOM.choice([1012, 4077, 8603], 600), "feature", "`category_columns`"),
        ("t", np.tile(np.arange(30), 20), "feature", "counter or a clock"),
        ("at", RANDOM.uniform(1.6e9, 1.7e9, 600), "feature", "counter or a clock"),
        ("y", np.where(RANDOM.random(600) < 0.1, -999, RANDOM.random(600)), "feature", "-999"),
        ("age", np.append([99] * 9, RANDOM.integers(18, 60, 591)), "feature", "`missing_values`"),
        ("age", np.append([99] * 9, RANDOM.integers(18, 98, 591)), "feature", None),
        ("rain", RANDOM.exponential(size=600) * (RANDOM.random(600) < 0.3), "feature", None),
        ("stars", RANDOM.integers(1, 6, 600), "feature", None),
        ("weight", RANDOM.integers(1, 9, 600), "weight", None),
        ("weight", RANDOM.normal(70, 9, 600), "weight", "`columns`"),
        ("weight", [*RANDOM.normal(70, 9, 599), None], "feature", None),
        ("weight", RANDOM.choice(["light", "heavy"], 600), "category", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_roles_with_no_options(name, values, role, saying):
    for result in (read_csv(frame := BASE.assign(**{name: values})), read_data(frame)):
        assert result.read_as.columns[name] == role
        assert warned(result, f"'{name}'", saying) if saying else result.warnings == []


def test_a_weight_with_nothing_to_weigh_is_a_feature():
    assert cells(read("group,weight\na,4.5\nb,6\n").groups) == {"weight": [4.5, 6]}


def test_categories_by_option_and_by_type():
    frame = BASE.assign(ward=RANDOM.integers(3, size=600).astype(float), site="n")
    for result in (
        read_csv(frame, category_columns="ward"),
        read_data(frame.astype({"ward": "category"})),
        read(saved(frame.astype({"ward": "category"}).to_parquet)),
    ):
        assert sorted(result.groups.categories["ward"].levels) == ["0", "1", "2"]
        assert result.groups.features == ["x"]
    listed = read_csv(frame, columns="site,ward")
    assert (listed.groups.features, listed.categories) == (["ward"], ["site"])
    refusal(
        "group,token,a\ng,t,1\n", "`category_columns`", token_column="token", category_columns="a"
    )


def test_the_group_column_among_categories():
    frame = BASE.rename(columns={"group": "customer_id"}).assign(shop=np.resize([*"ns"], 600))
    assert read_csv(frame).read_as.columns == {
        "customer_id": "group",
        "x": "feature",
        "shop": "category",
    }


def test_columns_that_start_blank_cost_one_further_pass(small_blocks, monkeypatch):
    late = {f"y{n}": [None] * (500 + 15 * n) + [n, 7] * 50 for n in range(5)}
    frame = BASE.assign(**{name: values[:600] for name, values in late.items()})
    frame = frame.assign(shop=[None] * 480 + [*"ns"] * 60, weight=[2] + [1] * 598 + [None])
    passes, batches = [], csv_table.CsvTable.batches
    monkeypatch.setattr(csv_table.CsvTable, "batches", lambda *a: passes.append(1) or batches(*a))
    result = read_csv(frame)
    assert (result.groups.features, result.categories) == (["x", *late, "weight"], ["shop"])
    assert (len(passes), result.warnings) == (3, [])  # the sample, and two


def test_a_prediction_may_lack_only_what_had_blanks_or_is_a_category():
    recipe = read_csv(MIXED.assign(size=range(6))).recipe
    assert cells(read("group,Shop,size\nn,west,1\n", recipe=recipe).groups) == {
        "size": [1],
        "shop": ["west"],
    }
    assert cells(read('{"id": "n", "points": [{"size": 1}]}', recipe=recipe).groups) == {
        "size": [1]
    }
    whole = cells(read('{"id": "n", "points": [[1, "north", true, 2]]}', recipe=recipe).groups)
    assert whole == {"price": [1], "size": [2], "shop": ["north"], "paid": ["true"]}
    refusal("group,price\nn,1\n", "needs the feature 'size'", recipe=recipe)


VECTORS = [[1.0, 2.5], [3.0, 4.0], None, [5.0, 7.0]]
EMBEDDED = pd.DataFrame({"group": [*"aabb"], "v": VECTORS, "x": [4, 1, 9, 2]})


@pytest.mark.parametrize(
    "data",
    [
        EMBEDDED,
        EMBEDDED.assign(v=[v and np.array(v) for v in VECTORS]).to_csv(index=False).encode(),
        pl.from_pandas(EMBEDDED).cast({"v": pl.Array(pl.Float32, 2)}),
        saved(EMBEDDED.to_parquet),
        EMBEDDED.to_csv(index=False).encode(),
        EMBEDDED.to_json(orient="records", lines=True).encode(),
        json.dumps(
            [
                {"id": g, "points": p[["v", "x"]].to_dict("records")}
                for g, p in EMBEDDED.groupby("group")
            ]
        ).encode(),
    ],
    ids=["pandas", "numpy's text", "polars", "parquet", "csv", "lines", "json"],
)
def test_a_column_of_vectors_is_features(data):
    result = read_data(data)
    expected = {"v[0]": [1, 3, None, 5], "v[1]": [2.5, 4, None, 7], "x": [4, 1, 9, 2]}
    assert (cells(result.groups), result.blanks) == (expected, {"v": 1})
    assert result.read_as.columns["v"] == "feature"
    assert cells(read_data(data, result.recipe).groups) == expected
    assert read_data(data, ignore_columns="v").groups.features == ["x"]


def test_vectors_stay_single_precision_and_of_one_length():
    frame = pd.DataFrame({"group": [*"abab"], "v": list(RANDOM.random((4, 3), np.float32))})
    points = read_data(frame).groups.points
    assert (points.dtype, points[1].tolist()) == (np.float32, frame["v"][2].tolist())
    ragged = EMBEDDED.assign(v=[[1, 2], [1, 2], [3], [4, 5]])
    for file in (saved(ragged.to_parquet), ragged.to_json(orient="records")):
        refusal(file, "Row 3, column 'v'", "list of 2")


@pytest.mark.parametrize(
    "arguments",
    [
        {"file": "group,x,age,run\na,1,30,r1\na,2,30,r1\nb,9,,r2\n"},
        {"file": "group,token,age,run\na,u,30,r1\nb,v,,r2\n"},
        {"file": CLEAN, "groups": "group,Run,age\nb,r2,\na,r1,30\n"},
        {
            "file": '[{"id": "a", "points": [[1], [5]], "run": "r1", "context": {"age": 30}},'
            '{"id": "b", "points": [[2]], "context": {"run": "r2"}}]'
        },
    ],
    ids=["points", "tokens", "groups table", "json"],
)
def test_annotations_and_batches_stand_beside_the_fit(arguments):
    result = read(annotation_columns="age", batch_column="run", **arguments)
    np.testing.assert_array_equal(result.annotations["age"], [30, np.nan])
    assert (result.groups.batches, result.groups.context, result.warnings) == (["r1", "r2"], {}, [])
    assert (result.read_as.groups_columns or result.read_as.columns)["age"] == "annotation"
    assert read(recipe=result.recipe, **arguments).groups.batches == ["r1", "r2"]
    refusal(
        arguments["file"],
        "'lot'",
        "`batch_column`",
        batch_column="lot",
        groups=arguments.get("groups"),
    )


def test_arrays_take_their_batches_from_a_groups_table():
    table = pd.DataFrame({"group": [1, 0], "run": [7, 8]})
    for second in ({"groups_table": table}, {"context": table}):
        groups = read_data([[[1.0]], [[2.0]]], batch_column="run", **second).groups
        assert (groups.batches, groups.context) == (["8", "7"], {})


def test_shards_share_their_roles(tmp_path):
    MIXED.to_parquet(tmp_path / "1.parquet")
    lone = MIXED[:2].assign(group="c", shop="west", price=np.nan, paid=True)
    lone.to_parquet(tmp_path / "2.parquet")
    shards = ShardedGroups.from_parquet(tmp_path, missing_values=["west"], ignore_columns="paid")
    assert cells(shards.loaders[1]()) == {"price": [None, None], "shop": [None, None]}

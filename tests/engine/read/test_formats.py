"""Excel, Parquet, JSON tables and archives, each found from its bytes."""

import bz2
import datetime
import gzip
import io
import json
import lzma
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tests.engine.read.support import (
    CLEAN,
    POINTS,
    as_workbook,
    as_zip,
    contents,
    read,
    refusal,
    saved,
    warned,
)
from tests.engine.read.workbooks import as_ods, as_xlsb

FRAME = pd.read_csv(io.StringIO(CLEAN))
ROWS = [list(FRAME.columns), *FRAME.values.tolist()]
LINES = FRAME.to_json(orient="records", lines=True)
FILES = {
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:15].encode()) + gzip.compress(CLEAN[15:].encode()),
    "gzip of utf-16": gzip.compress(CLEAN.encode("utf-16")),
    "gzip of parquet": gzip.compress(saved(FRAME.to_parquet)),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": as_zip({"data.csv": CLEAN}),
    "zip from a Mac": as_zip(
        {"d/": "", "d/x": CLEAN, "__MACOSX/d/._x": "\0", "d/.DS_Store": "\0", "d/README.md": "Hi"}
    ),
    "zip of a file a group": as_zip(
        {"d/a.csv": "x,y\n1.5,2\n3,-4.25\n", "d/b.tsv": "Y\tX\n6\t1234.5"}
    ),
    "zip of parts": as_zip({"1.csv": CLEAN[:18], "2.csv": CLEAN[:10] + CLEAN[18:]}),
    "zip with decimal commas": as_zip({"a.csv": "x;y\n1,5;2\n3;-4,25", "b.csv": "x;y\n1234,5;6"}),
    "excel": saved(FRAME.to_excel),
    "excel with merged groups": saved(FRAME.set_index(["group", FRAME.index]).to_excel),
    "excel with a title and notes": as_workbook(
        Notes=[["Read me"], ["Made on Monday"]], Data=[["Title"], [], *([None, *r] for r in ROWS)]
    ),
    "xls": (Path(__file__).parent / "clean.xls").read_bytes(),  # ROWS, as xlwt writes them
    "xlsb": as_xlsb(ROWS),
    "ods": as_ods(ROWS),
    "parquet": saved(FRAME.to_parquet),
    "json as lists": json.dumps(ROWS),
    "parquet with an index": saved(FRAME.set_axis([5, 2, 9]).to_parquet),
    "parquet indexed by group": saved(FRAME.set_index("group").to_parquet),
    "parquet categories and float32": saved(
        FRAME.astype({"group": "category", "x": "float32"}).to_parquet
    ),
    "parquet from polars": saved(pl.read_csv(CLEAN.encode()).write_parquet),
    "json lines": LINES,
    "json lines with gaps": ("\n" + LINES.replace("\n", "\r\n\r\n")).encode("utf-8-sig"),
    "json in utf-16": FRAME.to_json(orient="records", indent=2).encode("utf-16"),
    "json by columns": '{"group": ["a","a","b"], "x": [1.5,3,1234.5], "y": [2,-4.25,6]}',
    "json with numbers as text": FRAME.astype(str).to_json(orient="records"),
    **{
        f"json {o}": FRAME.to_json(orient=o)
        for o in ("records", "columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("name", FILES)
def test_format_gives_the_clean_groups(name):
    result = read(FILES[name])
    assert contents(result) == POINTS
    assert result.groups.features == ["x", "y"]
    assert result.warnings == []


def test_path_is_read_like_bytes(tmp_path):
    path = tmp_path / "data [1].png"
    for name in ("gzip", "zip", "parquet", "json lines"):
        path.write_bytes(FILES[name] if name != "json lines" else LINES.encode())
        assert contents(read(path)) == POINTS


def test_excel_cells_keep_their_meaning():
    day = datetime.date(2024, 1, 2)
    rows = [["group", "day", "x", "y"], [7, day, 1.234, "1,5"], ["007", day, 2.345, 2.5]]
    result = read(as_workbook(Data=rows))
    assert contents(result) == {"7": [[1.234, 1.5]], "007": [[2.345, 2.5]]}
    assert warned(result, "'day'")
    assert (result.read_as.format, result.read_as.sheet) == ("excel", "Data")


def test_long_ids_in_excel_must_be_text():
    ids = [1234567890123456789, 1234567890123456788]
    refusal(as_workbook(Data=[["group", "x"], *([name, 1] for name in ids)]), "rounded", "text")
    as_text = as_workbook(Data=[["group", "x"], *([str(name), 2e17] for name in ids)])
    assert contents(read(as_text)) == {str(name): [[2e17]] for name in ids}


def test_list_in_a_cell_is_no_token():
    frame = pl.DataFrame({"group": ["a", "b"], "token": [["x", "y"], ["z"]]})
    for write in (frame.write_parquet, frame.write_ndjson):
        refusal(saved(write), "Row 1, column 'token'", "list")


def test_excel_fault_names_the_sheets_own_row():
    refusal(as_workbook(Data=[[], [], *ROWS, ["b", "oops", 1]]), "Row 7, column 'x'")


def test_two_sheets_of_data():
    workbook = as_workbook(Spring=ROWS, Autumn=ROWS[:2])
    assert refusal(workbook, "`sheet`").candidates == ["Spring", "Autumn"]
    assert read(workbook, sheet="autumn").groups.ids == ["a"]
    refusal(workbook, "'Winter'", "'Spring'", sheet="Winter")


def test_parquet_types():
    frame = pl.DataFrame(
        {
            "group": [1234567890123456789, 1234567890123456788],
            "x": [Decimal("0.1"), Decimal("2.5")],
            "y": np.array([1, 2], np.uint8),
            "day": [datetime.date(2024, 1, 2)] * 2,
            "ok": [True, False],
            "list": [[1], [2]],
        }
    )
    result = read(saved(frame.write_parquet))
    assert contents(result) == {
        "1234567890123456789": [[0.1, 1, 1]],
        "1234567890123456788": [[2.5, 2, 2]],
    }
    assert warned(result, "'day'") and warned(result, "'ok'", "constant within")


def test_parquet_null():
    frame = pl.DataFrame({"group": ["a", "a"], "x": [1, None]})
    assert read(saved(frame.write_parquet)).blanks == {"x": 1}


def test_json_rows_keep_ids_as_typed():
    ids = ["1e3", "1000", "1.0", "1.00", "123456789012345678901234", "123456789012345678901235"]
    assert read("\n".join(f'{{"group": {name}, "x": 1}}' for name in ids)).groups.ids == ids


@pytest.mark.parametrize("value", ["1e999", '"oops"', "true", "[1]"])
def test_json_row_with_a_bad_value(value):
    refusal(
        f'{{"group":"a","x":1}}\n\n{{"group":"b","x":{value}}}', "Row 3, column 'x' (group 'b')"
    )


def test_broken_json_line_is_named():
    refusal('{"group":"a","x":1}\n{"group":"a","x":2}\n{"group":', "line 3")


def test_zip_names_groups_by_path():
    files = {f"all/{name}.csv": "x\n1\n2\n" for name in ("sick/007", "well/007", "well/v1.2")}
    assert read(as_zip(files)).groups.ids == ["sick/007", "well/007", "well/v1.2"]


def test_zip_of_token_files():
    files = {"a.csv": "token\ncat\ncat\n", "b.csv": "token\nNA\n"}
    assert contents(read(as_zip(files))) == {"a": {"cat": 2}, "b": {"NA": 1}}


def test_zip_of_raw_texts():
    files = {"a.txt": "Cats, dogs.\nMore cats!", "b.txt": "[1] Fish"}
    expected = {"a": {"cats": 2, "dogs": 1, "more": 1}, "b": {"1": 1, "fish": 1}}
    assert contents(read(as_zip(files))) == expected


def test_zip_with_its_labels():
    files = {"points.csv.gz": gzip.compress(CLEAN.encode()), "labels.csv": "group,label\nb,2\na,1"}
    result = read(as_zip(files))
    assert (contents(result), result.labels) == (POINTS, ["1", "2"])


@pytest.mark.parametrize(
    ("second", "naming"),
    [
        ("x,y\n1,2\n1,oops\n", "row 3, column 'y'"),
        ("x,z\n1,2\n", "'y'"),
        ("x,y\n", "no rows"),
        ("", "empty"),
    ],
)
def test_fault_in_a_zip_names_the_file(second, naming):
    refusal(as_zip({"a.csv": "x,y\n1,2\n", "b.csv": second}), "'b.csv'", naming)


def test_two_files_for_one_group():
    refusal(as_zip({"a.csv": "x\n1\n", "a.tsv": "x\n2\n"}), "'a.csv'", "'a.tsv'")

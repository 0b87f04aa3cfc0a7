"""Past a limit the refusal names it and its setting, and holds little in memory."""

import gzip
import io
import tracemalloc

import polars as pl
import pytest
import xlsxwriter

from mct_engine.read import ReadLimits
from tests.engine.read.support import CLEAN, as_workbook, as_zip, read, refusal, saved

MEGABYTE = ReadLimits(max_upload_bytes=2**20)
ROWS = b"group,x\n" + b"a,1\n" * 2**19


def far_apart_cells():
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write("A1", "group")
        sheet.write("XFD1048576", 1)
    return buffer.getvalue()


EXPANDING = {
    "gzip": lambda: gzip.compress(ROWS),
    "zip": lambda: as_zip({"a.csv": ROWS}),
    "gzip in a zip": lambda: as_zip({"a.csv.gz": gzip.compress(ROWS)}),
    "many small members": lambda: as_zip({f"{n}.csv": ROWS[: 2**16] for n in range(20)}),
    "workbook": lambda: as_zip({"xl/workbook.xml": ROWS}),
    "workbook grid": far_apart_cells,
    "workbook strings": lambda: as_workbook(Data=[["group", "text"], *[["a", "x" * 30000]] * 50]),
    "parquet runs": lambda: saved(pl.select(group=pl.repeat(1, 10**6), x=1).write_parquet),
    "parquet strings": lambda: saved(
        pl.select(group=pl.repeat("x" * 10**4, 1000, dtype=pl.Categorical), x=1).write_parquet
    ),
}


@pytest.mark.parametrize("name", EXPANDING)
def test_small_file_that_expands_past_the_upload_limit(name):
    naming = (str(2**20), "MCT_MAX_EXPANDED_BYTES", "MCT_MAX_UPLOAD_BYTES")
    assert refusal(EXPANDING[name](), *naming, limits=MEGABYTE).too_large


def test_expanded_size_has_a_setting_of_its_own():
    limits = ReadLimits(max_upload_bytes=2**20, max_expanded_bytes=2**22)
    assert read(gzip.compress(ROWS), limits=limits).groups.n_observations == 2**19


def test_bomb_is_refused_without_being_held():
    bomb = gzip.compress(ROWS) * 200
    read(CLEAN)  # imports
    tracemalloc.start()
    try:
        refusal(bomb, "MCT_MAX_EXPANDED_BYTES", limits=ReadLimits(max_expanded_bytes=2**28))
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_empty_lines_under_a_wide_header_are_not_filled_with_cells():
    header = "group," + ",".join(f"c{n}" for n in range(5000))
    refusal(header + "\n" * 10**6 + "a,1\n", "far fewer fields")


def test_upload_size():
    assert refusal(ROWS, "MCT_MAX_UPLOAD_BYTES", limits=MEGABYTE).too_large


def test_archives_within_archives():
    file = CLEAN.encode()
    for _ in range(5):
        file = gzip.compress(file)
    refusal(file, "packed more than")


@pytest.mark.parametrize(
    "file",
    [
        "[" * 100_000,
        '{"groups":' + "[" * 5000 + "]" * 5000 + "}",
        '{"a":' * 40 + "1" + "}" * 40,
        '{"group":"a","x":1}\n{"x":' + "[" * 5000 + "]" * 5000 + "}",
    ],
    ids=["open", "groups", "objects", "lines"],
)
def test_nesting(file):
    refusal(file, "32", "MCT_MAX_NESTING")


def test_brackets_in_strings_are_no_nesting():
    name = '\\\\\\"' + "[" * 100
    assert len(read(f'{{"id": "{name}", "points": [[1]]}}').groups) == 1


@pytest.mark.parametrize(
    "file",
    [
        "group,a,b,c\ng,1,2,3\n",
        '"group";"a";"b";"c"\ng;1;2;3\n',
        '[{"group": "g", "a": 1, "b": 2, "c": 3}]',
        '{"id": "g", "points": [[1, 2, 3, 4]]}',
        saved(pl.select(group=1, a=1, b=2, c=3).write_parquet),
    ],
    ids=["csv", "quoted", "records", "points", "parquet"],
)
def test_columns(file):
    assert refusal(file, "4 columns", "MCT_MAX_COLUMNS", limits=ReadLimits(max_columns=3)).too_large


@pytest.mark.parametrize(
    "file",
    [
        CLEAN,
        '[{"id": "a", "tokens": ["x"]}, {"id": "b", "tokens": ["x"]}]',
        as_zip({"a.csv": "x\n1\n", "b.csv": "x\n1\n"}),
    ],
    ids=["csv", "json", "zip"],
)
def test_groups(file):
    assert refusal(file, "MCT_MAX_GROUPS", limits=ReadLimits(max_groups=1)).too_large
    assert len(read(file, limits=ReadLimits(max_groups=2)).groups) == 2

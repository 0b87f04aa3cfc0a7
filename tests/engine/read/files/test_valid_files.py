"""Valid files that are easily taken for damaged ones, and files that are named but not read."""

import bz2
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mct_engine.read import ReadLimits
from tests.engine.read.support import (
    CLEAN,
    POINTS,
    as_workbook,
    as_zip,
    contents,
    read,
    refusal,
    saved,
)

TEXT = CLEAN.encode()
FRAME = pd.read_csv(io.StringIO(CLEAN))


def parquet(more=None, **options):
    table = pa.table(FRAME.to_dict("list") | (more or {}))
    return saved(lambda file: pq.write_table(table, file, **options))


def encoded(encoding):
    return {"use_dictionary": False, "column_encoding": {"group": encoding}}


def workbook(rename):
    rows = [list(FRAME), *FRAME.to_numpy().tolist()]
    with zipfile.ZipFile(io.BytesIO(as_workbook(Data=rows))) as parts:
        return as_zip({rename(name): parts.read(name) for name in parts.namelist()})


VALID = {
    "delta lengths": parquet(**encoded("DELTA_LENGTH_BYTE_ARRAY")),
    "delta prefixes": parquet(**encoded("DELTA_BYTE_ARRAY")),
    "a list of text, in row groups": parquet({"tags": [["p"], [], None]}, row_group_size=1),
    "a struct of text, in row groups": parquet({"about": [{"s": "p"}] * 3}, row_group_size=2),
    "gzip and a line break": gzip.compress(TEXT) + b"\r\n",
    "gzip and zeros": gzip.compress(TEXT) + bytes(100_000),
    "xz with padding between streams": lzma.compress(TEXT[:18])
    + bytes(4)
    + lzma.compress(TEXT[18:]),
    "a zip that was to be split": b"PK\x07\x08" + as_zip({"a.csv": CLEAN}),
    "xlsx with backslashes": workbook(lambda name: name.replace("/", "\\")),
    "xlsx with leading slashes": workbook(lambda name: f"/{name}"),
    "xlsx with capitals": workbook(lambda name: name.replace("workbook", "Workbook")),
}


@pytest.mark.parametrize("case", VALID)
def test_valid_files_are_read(case):
    assert contents(read(VALID[case])) == POINTS


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_damaged_later_stream_loses_no_rows_in_silence(compress):
    refusal(compress(TEXT[:18]) + b"?" + compress(TEXT[18:])[1:], "damaged")


def test_repeated_prefixes_count_at_their_full_size():
    table = pa.table({"group": ["g" * 10_000] * 1000, "x": range(1000)})
    file = saved(lambda f: pq.write_table(table, f, **encoded("DELTA_BYTE_ARRAY")))
    assert refusal(file, limits=ReadLimits(max_upload_bytes=2**20)).too_large


def test_an_error_cell_is_no_blank():
    book = openpyxl.Workbook()
    for row in (["group", "x"], ["a", 1], ["a", "#DIV/0!"], ["b", 2]):
        book.active.append(row)
    assert book.active["B3"].data_type == "e"
    refusal(saved(book.save), "Row 3, column 'x'", "#DIV/0!")


def deflate64():
    file = bytearray(as_zip({"a.csv": CLEAN}))
    file[8] = file[file.index(b"PK\x01\x02") + 10] = 9
    return bytes(file)


WIDE = pl.DataFrame({"group": ["a"], "x": pl.Series([1], dtype=pl.Int128)})
COMPOUND = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(1024, b"\0")
NAMED = {
    "Stata 114": (saved(FRAME.to_stata, version=114), "Stata", "export delimited"),
    "Stata 118": (saved(FRAME.to_stata, version=118), "Stata", "export delimited"),
    "SPSS": (b"$FL2@(#) IBM SPSS STATISTICS" + bytes(99), "SPSS", "Export"),
    "SPSS, portable": (b"\xc1" * 40 + b"ASCII SPSS PORT FILE", "SPSS", "Export"),
    "SAS": (bytes(12) + b"\xc2\xea\x81\x60\xb3\x14" + bytes(99), "SAS", "proc export"),
    "SAS transport": (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!", "SAS", "proc export"),
    "a locked workbook": (COMPOUND + "EncryptedPackage".encode("utf-16-le"), "password"),
    "a locked OpenDocument": (as_zip({"mimetype": "", "encrypted-package": "?"}), "password"),
    "Deflate64": (deflate64(), "'a.csv'", "deflate64", "Zip it again"),
    "128-bit integers": (saved(WIDE.write_parquet), "64 bits", "Write it again"),
}


@pytest.mark.parametrize("case", NAMED)
def test_what_is_not_read_is_named_and_not_called_damaged(case):
    assert "damaged" not in refusal(*NAMED[case]).detail

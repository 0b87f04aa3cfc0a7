"""Whatever is written is read back, however it is written; whatever is damaged is refused."""

import csv
import gzip
import json
import unicodedata
from collections import Counter
from unittest import mock

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from mct_engine.read.files import csv_table
from tests.engine.read.fuzzing import run_case
from tests.engine.read.support import as_csv, contents, read, saved

seeded = settings(max_examples=100, derandomize=True, database=None, deadline=None)
names = st.text("ab01,;|\t\" 'é语#.-", min_size=1, max_size=6).filter(lambda t: t == t.strip())
numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-999, 999).map(float)


@st.composite
def writers(draw):
    """A function from a header and rows to a file."""
    form = draw(st.sampled_from(["csv"] * 4 + ["parquet", "json", "jsonl"]))
    dialect = {
        "delimiter": draw(st.sampled_from(",;\t|")),
        "lineterminator": draw(st.sampled_from(["\n", "\r\n", "\r"])),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])),
    }
    above = draw(st.sampled_from([[], [[]], [["A title"], []]]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    pack = draw(st.sampled_from([bytes, gzip.compress]))

    def write(header, rows):
        records = [dict(zip(header, row, strict=True)) for row in rows]
        if form == "parquet":
            return pack(saved(pl.DataFrame(records).write_parquet))
        if form == "csv":
            return pack(as_csv([*above, header, *rows], **dialect).encode(encoding))
        text = json.dumps(records) if form == "json" else "\n".join(map(json.dumps, records))
        return pack(text.encode(encoding))

    return write


def read_in_blocks(file, size):
    with mock.patch.object(csv_table, "BLOCK_BYTES", size):
        return contents(read(file))


block_sizes = st.sampled_from([24, 100, 2**22])


@seeded
@given(st.lists(st.tuples(names, numbers, numbers), min_size=1), writers(), block_sizes)
def test_points_come_back(rows, write, size):
    expected = {}
    for group, *point in rows:
        expected.setdefault(group, []).append(point)
    found = read_in_blocks(write(["group", "x", "y"], rows), size)
    assert list(found.items()) == list(expected.items())


@seeded
@given(st.lists(st.tuples(names, names), min_size=1), writers(), block_sizes)
def test_tokens_come_back(rows, write, size):
    expected = {}
    for group, token in rows:
        expected.setdefault(group, Counter())[unicodedata.normalize("NFC", token)] += 1
    assert read_in_blocks(write(["group", "token"], rows), size) == expected


@seeded
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1), st.sampled_from([",.", ".,", " ,", "'."])
)
def test_amounts_come_back_in_every_style(cents, marks):
    style = str.maketrans(",.", marks)
    file = "group;x\n" + "".join(f"a;{cent / 100:,.2f}\n".translate(style) for cent in cents)
    assert read(file).groups.points[:, 0].tolist() == [cent / 100 for cent in cents]


def test_damaged_files_are_read_soundly_or_refused():
    outcomes = Counter(run_case(0, case) for case in range(1000))
    assert min(outcomes["read"], outcomes["refused"]) > 200

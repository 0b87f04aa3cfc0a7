"""Bad input is refused with its cause, its place and a remedy."""

import gzip
import pickle

import pytest

from tests.engine.read.support import CLEAN, as_zip, contents, read, refusal, warned


@pytest.mark.parametrize("value", ["inf", "-inf", "1e999", "#DIV/0!", "~3"])
def test_one_bad_value_among_numbers(value):
    file = f"group,x,y\na,1,2\na,3,{value}\nb,5,6\n"
    error = refusal(file, "Row 3, column 'y' (group 'a')", "`drop_invalid_rows`")
    assert error.option == "drop_invalid_rows"
    refusal(file, "Row 3, column 'y'", recipe=read(CLEAN).recipe)
    result = read(file, drop_invalid_rows=True)
    assert contents(result) == {"a": [[1, 2]], "b": [[5, 6]]}
    assert warned(result, "Dropped 1")


def test_mostly_missing_column_is_not_dropped():
    assert read("group,x,y\n" + "a,1,NA\n" * 20 + "a,1,2\n").blanks == {"y": 20}


def test_values_below_a_detection_limit_are_not_taken_for_text():
    refusal("group,x,y\na,1,<0.5\na,2,<0.5\na,3,1\n", "Row 2, column 'y'", "'<0.5'")


def test_first_row_of_gaps_is_no_header():
    assert read("who,x,y\nsample,n/a,n/a\na,1,2\na,1,3\n").groups.ids == ["sample", "a"]


def test_rows_are_numbered_as_in_a_spreadsheet():
    refusal("sep=;\nTitle\n\ngroup;x\n\na;1\na;x\n", "Row 7")


def test_dropping_names_the_groups_that_vanish():
    result = read("group,x\na,1\nb,n/a\nc,2\n", drop_invalid_rows=True)
    assert result.groups.ids == ["a", "c"]
    assert warned(result, "No valid row", "'b'")
    refusal("group,x,y\na,1,\nb,,2\n", "Every row", drop_invalid_rows=True)


@pytest.mark.parametrize(
    ("file", "naming"),
    [
        ("group,token,count\na,x,1\na,y,-2\n", ["Row 3, column 'count'", "negative"]),
        ("group,token,count\na,x,many\n", ["Row 2, column 'count'", "'many'"]),
        ("group,x,weight\na,1,1\na,2,-0.5\n", ["Row 3, column 'weight'", "negative"]),
        ("group,x,weight\na,1,1\nb,2,0\n", ["Group 'b'", "zero"]),
        ("group,token,count\na,x,1\nb,x,0\n", ["Group 'b'", "empty"]),
        ("group,x\na,1\n,2\n", ["Row 3, column 'group'", "blank"]),
        ("group,token\na,x\na,\n", ["Row 3, column 'token'", "blank"]),
        ("group,x,y\na,1,2\na,3,4,5\nb,1,2\n", ["Row 3 has 4 fields", "header has 3"]),
        ("group,x,y\na,1,2,3\n", ["Row 2 has 4 fields"]),
        ("group,x,y\na,1,5,2,5\nb,2,5,3,5\n", ["Row 2 has 5 fields"]),
        ("group,token\na,x,y\nb,x,z\nb,q,r\n", ["Row 2 has 3 fields"]),
        ("group,x,y\na,1,2\n,mm,kg\na,1,3\n", ["Row 3"]),
        ("", ["empty"]),
        ("\ufeff \r\n\n", ["empty"]),
        (gzip.compress(b""), ["empty"]),
        ("group,x,y\n", ["header", "no rows"]),
        ("group,x,y", ["header", "no rows"]),
        ("group,x,y\n,,\n\n", ["header", "no rows"]),
        (b"\x89PNG\r\n\x1a\n" + bytes(50), ["PNG"]),
        (b"%PDF-1.7\n", ["PDF"]),
        (b"<!DOCTYPE html><html>", ["HTML"]),
        (pickle.dumps([1]), ["pickle"]),
        (bytes(range(256)), ["binary"]),
        (gzip.compress(CLEAN.encode() * 50)[:-12], ["gzip", "cut off"]),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), ["gzip", "damaged"]),
        (as_zip({"a.csv": CLEAN})[:-30], ["zip", "cut off"]),
        (as_zip({}), ["no data file"]),
        (as_zip({"a.png": b"\x89PNG"}), ["'a.png'", "PNG"]),
        (b"PAR1\x15\x00" + bytes(20), ["Parquet", "damaged"]),
        (as_zip({"xl/workbook.xml": "<"}), ["Excel", "damaged"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_message_names_what_was_found(file, naming):
    assert not refusal(file, *naming).too_large


def test_negative_wide_count():
    refusal("group,a,b\ng,1,-1\n", "Row 2, column 'b'", "negative", wide_counts=True)


def test_first_value_that_is_no_count():
    assert read("group,x,y\na,1,2.0\nb,0,3\n").not_counts is None
    assert "Row 4, column 'y': 2.5" in read("group,x,y\na,1,2\n\nb,0,2.5\na,-1,1\n").not_counts
    assert "Row 2, column 'x': -1" in read("group,x\na,-1\n").not_counts
    assert "Group 'a', point 2" in read('{"groups":[{"id":"a","points":[[1],[0.5]]}]}').not_counts


def test_refusal_survives_the_trip_from_another_process():
    error = pickle.loads(pickle.dumps(refusal("a,b,x\np,q,1\np,r,2\ns,r,3\n")))
    assert (error.option, error.candidates) == ("group_column", ["a", "b"])

"""Tables that look like another kind: each is read rightly, refused, or read with a warning."""

import numpy as np
import pytest

from tests.engine.read.support import CLEAN, POINTS, as_zip, contents, read, refusal, warned


@pytest.mark.parametrize(
    "file",
    [
        "group,word,tf\n1,7,2\n1,9,1\n",
        "group,item,quantity\n1,7,2\n1,9,1\n",
        "docID,wordID,count\n1,7,2\n1,9,1\n",
    ],
)
def test_counts_of_tokens_under_other_names(file):
    assert contents(read(file)) == {"1": {"7": 2, "9": 1}}


def test_scores_beside_counted_words_are_no_measurements():
    result = read("document,word,n,tf_idf\na,oak,2,0.1\na,ash,1,0.3\n")
    assert contents(result) == {"a": {"oak": 2, "ash": 1}}
    assert warned(result, "'tf_idf'")


@pytest.mark.parametrize("names", ["species,n", "Var2,Freq", "product,qty", "gene_id,count"])
def test_a_count_of_something_unknown_is_no_feature(names):
    counted, count = names.split(",")
    first, second = ("11", "12") if counted == "gene_id" else ("oak", "ash")
    file = f"group,{names}\na,{first},2\na,{second},1\n"
    assert refusal(file, "`token_column`").candidates == [counted]
    assert contents(read(file, token_column=counted)) == {"a": {first: 2, second: 1}}
    assert read(file, columns=count).groups.features == [count]


@pytest.mark.parametrize(
    ("file", "options", "remedy"),
    [
        ("group,count\na,1\na,2\n", {}, "`token_column`"),
        ("group,day,count\na,2024-01-02,1\na,2024-01-03,2\n", {}, "`token_column`"),
        ("group,gene,count\na,101,1\na,102,2\n", {}, "`token_column`"),
        ("group,x,y,count\na,0.5,1.5,1\na,1.5,2.5,2\n", {}, "`weight_column`"),
        ("group,patient,x\na,7,0.5\na,9,1.5\n", {}, "`group_column`"),
        ("group,zip,x\na,01234,0.5\na,92345,1.5\n", {}, "`ignore_columns`"),
        ("Group,patient,x\nill,p1,0.5\nill,p1,1.5\nill,p2,1\n", {}, "`group_column`"),
        ("site,cat,dog\n101,1,0\n102,0,3\n105,1,1\n", {"wide_counts": True}, "`group_column`"),
        ("group,tokens\na,\"['x', 'y']\"\nb,\"['x', 'z']\"\n", {}, "`text_column`"),
        ("group,tokens\na,good food\nb,bad food\n", {}, "`text_column`"),
    ],
)
def test_doubtful_reading_names_the_option_for_the_other(file, options, remedy):
    assert warned(read(file, **options), remedy)


def test_row_numbers_of_a_filtered_r_frame():
    rows = "3,a,1.5,2\n9,a,3,-4.25\n4,b,1234.5,6\n"
    assert contents(read("X,group,x,y\n" + rows)) == POINTS
    assert read("X,group,Y,Z\n" + rows).groups.features == ["X", "Y", "Z"]


def test_first_json_row_is_not_lost_as_a_header():
    refusal('[["a", 0.5, 2], ["a", 1.5, 3], ["b", 4, 5]]', "Row 1", "looks like data")


def test_row_of_means_is_no_group():
    result = read(CLEAN + "Average,413,1.25\n")
    assert contents(result) == POINTS
    assert warned(result, "'Average'", "mean")


def test_blank_in_wide_counts_asks_for_a_zero():
    refusal("doc,cat,dog\na,1,\nb,2,3\n", "Row 2", "'dog'", "Write 0", wide_counts=True)


def test_groups_table_may_name_the_files_in_full():
    files = as_zip({"d/a.csv": "x\n1\n2\n", "d/b.csv": "x\n3\n"})
    assert read(files, groups="file,label\nb.csv,right\nd/a.csv,left\n").labels == ["left", "right"]


def test_long_table_for_a_fit_of_wide_counts():
    recipe = read("item,cat,dog\na,1,0\nb,2,3\n", wide_counts=True).recipe
    assert contents(read("doc,word,n\nq,cat,3\n", recipe=recipe)) == {"q": {"cat": 3}}
    assert contents(read("item,tag,dog\nq,new,3\n", recipe=recipe)) == {"q": {"dog": 3}}


@pytest.mark.parametrize("file", ["item_id,review\n7,good\n", "item_id,word,n\n7,good,1\n"])
def test_ids_are_tokens_only_where_nothing_else_is(file):
    assert contents(read(file)) == {"7": {"good": 1}}


def test_many_scattered_rows_keep_their_order_in_each_group():
    rows = np.arange(40_000)[:, None] + np.arange(5) / 8
    lines = (f"g{at % 3},{','.join(map(str, row))}\n" for at, row in enumerate(rows.tolist()))
    points = read("group,a,b,c,d,e\n" + "".join(lines)).groups.points
    assert np.array_equal(points, np.concatenate([rows[0::3], rows[1::3], rows[2::3]]))

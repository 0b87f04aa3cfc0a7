"""Which column is what, and ids and tokens that must come back as typed."""

import numpy as np
import pytest

from tests.engine.read.support import CLEAN, POINTS, as_csv, contents, read, refusal, warned

IDS = ["007", "7", "7.0", "NA", "null", "1e3", "a/b", "é", "=1+1", "<img src=x onerror=y>", "group"]
IDS += ["1234567890123456789", "1234567890123456788"]
TOKENS = ["NA", "null", "nan", "true", "1.0", "1", "a,b", 'say "hi"', '"', "#", "None", "token"]


def test_ids_stay_as_typed():
    assert read(as_csv([["group", "x"], *([name, 1] for name in IDS)])).groups.ids == IDS
    assert read("group,x\n007,1\n7,2\n1e3,3\n").groups.ids == ["007", "7", "1e3"]


def test_tokens_stay_tokens():
    result = read(as_csv([["group", "token"], *(["a", token] for token in TOKENS)]))
    assert contents(result) == {"a": dict.fromkeys(TOKENS, 1)}


def test_ids_that_only_look_alike_get_a_warning():
    result = read("group,x\né,1\ne\u0301,2\né,3\n")
    assert result.groups.ids == ["é", "e\u0301"]
    assert warned(result, "accents")


def test_token_listed_twice_adds_up():
    file = "group,token,count\na,x,2\nb,x,1\na,é,1\na,x,3\na,e\u0301,1\nb,unused,0\n"
    result = read(file)
    assert contents(result) == {"a": {"x": 5, "é": 2}, "b": {"x": 1}}
    assert result.groups.vocabulary == ["x", "é"]


def test_no_break_space_in_a_token():
    assert contents(read("group,token\na,sea salt\na,sea\xa0salt\n")) == {"a": {"sea salt": 2}}


def test_observations_are_numbered_within_their_group():
    file = "group,observation,token\na,1,x\nb,1,x\na,2,y\na,1,z\n"
    assert contents(read(file)) == {"a": [{"x": 1, "z": 1}, {"y": 1}], "b": [{"x": 1}]}


def test_weights_follow_their_points():
    result = read("group,x,Weight\na,1,5\nb,2,6\na,3,0\n")
    assert result.groups.points[:, 0].tolist() == [1, 3, 2]
    assert result.groups.weights.tolist() == [5, 0, 6]


def test_weight_as_a_measurement():
    file = "group,height,weight\na,170,65\na,180,80\n"
    assert warned(read(file), "'weight'", "`columns`")
    result = read(file, columns="height,weight")
    assert (result.groups.features, result.groups.weights) == (["height", "weight"], None)


@pytest.mark.parametrize("name", ["patient_id", "sample", "SubjectID", "Donor No.", "Versuch"])
def test_only_possible_group_column_is_chosen(name):
    result = read(CLEAN.replace("group", name))
    assert contents(result) == POINTS
    assert result.read_as.columns[name] == "group"


def test_numeric_ids_beside_columns_that_cannot_be_the_group():
    file = (
        "cell_id,patient,sex,seen,x\n1,7,f,2024-01-02,.5\n2,7,f,2024-01-02,.6\n3,8,m,2024-01-03,1\n"
    )
    result = read(file)
    assert contents(result) == {"7": [[0.5], [0.6]], "8": [[1]]}
    assert warned(result, "'cell_id'")


@pytest.mark.parametrize("pair", [["patient", "sample"], ["site", "patient_id"], ["farm", "cow"]])
def test_several_possible_group_columns_are_listed(pair):
    file = ",".join(pair) + ",x\na,p,1\na,q,2\nb,q,3\n"
    assert refusal(file, "`group_column`", *pair).candidates == pair
    assert read(file, group_column=pair[1].upper()).groups.ids == ["p", "q"]


def test_no_group_column():
    refusal("x,y\n1.5,2\n3,4\n", "`group_column`", "'x'")


def test_numbered_groups_under_any_name():
    result = read("k,x\n1,.1\n1,.3\n2,.1\n2,.5\n")
    assert result.groups.ids == ["1", "2"]
    assert warned(result, "'k'", "`group_column`")


def test_ids_that_a_spreadsheet_rounded():
    assert warned(read("group,x\n1.23457E+18,1\n"), "rounded")


def test_groups_in_the_pandas_index():
    assert contents(read(CLEAN.replace("group", ""))) == POINTS


@pytest.mark.parametrize(
    "values", [("ok", "fine"), ("2024-01-02", "2024-01-03"), ("1.2.2024", "2.2.2024"), ("TRUE", "")]
)
def test_text_or_date_column_is_left_out_with_a_warning(values):
    result = read(f"group,seen,x\na,{values[0]},1\na,{values[1]},2\n")
    assert result.groups.features == ["x"]
    assert warned(result, "'seen'")


def test_date_as_a_number_is_left_out_but_a_timestamp_is_kept_exactly():
    result = read("group,visit_date,t\na,20240102,1700000001.25\na,20240103,1700000002\n")
    assert contents(result) == {"a": [[1700000001.25], [1700000002]]}
    assert warned(result, "'visit_date'")


def test_coordinates_are_not_taken_for_row_numbers():
    assert read("X,Y,group\n1,5,a\n2,3,a\n3,9,b\n").groups.features == ["X", "Y"]
    assert read("group,row,col\na,0,0\na,0,1\na,1,0\n").groups.features == ["row", "col"]


def test_constant_column_is_kept_with_a_warning():
    result = read("group,x,c\na,1,5\na,2,5\nb,3,5\n")
    assert result.groups.features == ["x", "c"]
    assert warned(result, "Constant", "'c'")


def test_columns_are_chosen_and_ignored_by_name():
    file = 'group,"a,b",c,d\ng,1,2,3\n'
    assert read(file, columns=["a,b", "d"]).groups.features == ["a,b", "d"]
    assert read(file, columns="d, c").groups.points.tolist() == [[3, 2]]
    assert read(file, ignore_columns="c").groups.features == ["a,b", "d"]
    refusal(file, "'e'", "`columns`", columns="c,e")
    refusal(file, "'c'", "both", columns="c", weight_column="c")
    refusal(file, "`count_column`", count_column="c")


def test_repeated_column_name():
    refusal("group,x,x\na,1,2\n", "Columns 2 and 3", "'x'")
    assert read("group,x,X\na,1,2\n").groups.features == ["x", "X"]


def test_token_table_with_other_names():
    expected = {"d1": {"cat": 2, "dog": 1}}
    assert contents(read("doc,word,n\nd1,cat,2\nd1,dog,1\n")) == expected
    file = "k,what,much\nd1,cat,2\nd1,dog,1\n"
    assert contents(read(file, token_column="what", count_column="much")) == expected


@pytest.mark.parametrize("file", ["group,species,count\na,ant,2\n", "group,species\na,ant\n"])
def test_tokens_under_an_unknown_name_are_not_read_as_points(file):
    assert refusal(file, "`token_column`", "'species'").candidates == ["species"]


def test_wide_counts():
    file = "sample,ant,bee,count,Total\ns1,2,0,1,3\ns2,0,5,0,5\ns3,1,1,1,3\nTotal,3,6,2,11\n"
    result = read(file, wide_counts=True)
    assert contents(result) == {
        "s1": {"ant": 2, "count": 1},
        "s2": {"bee": 5},
        "s3": {"ant": 1, "bee": 1, "count": 1},
    }
    assert warned(read(file), "`wide_counts`")


@pytest.mark.parametrize(
    ("file", "ids"),
    [(",a,b\ns1,1,2\ns2,3,4\n", ["s1", "s2"]), ("a,b\n1,2\n3,4\n", ["2", "3"])],
)
def test_wide_counts_without_a_named_id_column(file, ids):
    result = read(file, wide_counts=True)
    assert result.groups.ids == ids
    assert result.groups.counts.toarray().tolist() == [[1, 2], [3, 4]]


def test_wide_counts_may_use_any_word():
    result = read(
        "group,id,text,user,row,token,no\na,1,2,3,4,5,6\nb,2,3,4,5,6,7\n", wide_counts=True
    )
    assert result.groups.vocabulary == ["id", "text", "user", "row", "token", "no"]


def test_wide_counts_with_a_word_that_is_no_id():
    result = read("title,user,image\nfirst,1,2\nsecond,3,0\n", wide_counts=True)
    assert contents(result) == {"first": {"user": 1, "image": 2}, "second": {"user": 3}}


def test_hard_numbers_come_through_exactly():
    values = [1.7e9 + 1, 1e-9 / 3, 1e9 * np.pi, 5e-324, -0.0]
    result = read("group,x\n" + "".join(f"a,{value!r}\n" for value in values))
    assert result.groups.points[:, 0].tolist() == values

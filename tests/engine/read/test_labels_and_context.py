"""Labels and context, and that labels never steer a fit by accident."""

from pathlib import Path

import numpy as np
import pytest

from tests.engine.read.support import CLEAN, as_workbook, read, refusal, warned

SHARED = Path(__file__).parents[3].parent / "shared" / "data"


def test_groups_table_is_matched_by_id():
    table = "Group;Label;age;site;zip\nb;NA;31,5;north;02139\nz;x;1;;10001\na;7;n/a;;10001\n"
    result = read(CLEAN, groups=table)
    context = result.groups.context
    assert result.labels == ["7", "NA"]
    np.testing.assert_array_equal(context["age"], [np.nan, 31.5])
    assert context["site"].tolist() == [None, "north"]
    assert context["zip"].tolist() == ["10001", "02139"]
    assert list(result.read_as.groups_columns.values()) == ["group", "label", *["context"] * 3]
    assert warned(result, "'z'")


def test_groups_table_in_another_format_and_with_a_gap():
    result = read(CLEAN, groups=as_workbook(Sheet=[["", "patient", "label"], [0, "b", 1]]))
    assert (result.labels, result.groups.context) == ([None, "1"], {})
    assert warned(result, "no row", "'a'")


@pytest.mark.parametrize("name", ["label", "LABEL", "labels", "class", "true_label", "diagnosis"])
def test_labels_in_the_groups_table_are_no_context(name):
    result = read(CLEAN, groups=f"group,{name}\na,0\nb,1\n")
    assert (result.labels, result.groups.context) == (["0", "1"], {})


def test_second_label_column_is_no_context():
    table = "group,label,label_name,kind\na,0,cat,x\nb,1,dog,y\n"
    assert list(read(CLEAN, groups=table).groups.context) == ["kind"]
    result = read(CLEAN, groups=table, label_column="kind")
    assert (result.labels, result.groups.context) == (["x", "y"], {})
    refusal(
        CLEAN, "'label'", "context", groups=table, label_column="label", context_columns="label"
    )


def test_context_that_may_be_labels_gets_a_warning():
    assert warned(read(CLEAN, groups="group,breed\na,x\nb,y\n"), "'breed'", "`label_column`")


@pytest.mark.parametrize("name", ["label", "Label", "class", "target"])
def test_numeric_labels_in_the_main_table_are_no_feature(name):
    result = read(f"group,x,{name}\na,1,0\na,2,0\nb,3,1\n")
    assert result.groups.features == ["x"]
    is_label = name.lower() == "label"
    assert result.labels == (["0", "1"] if is_label else None)
    assert warned(result, f"'{name}'", "`label_column`") != is_label


def test_labels_and_context_from_the_main_table():
    file = "group,x,age,kind,site\na,1,30,p,\nb,3,,q,s\na,2,30,,n\n"
    result = read(file, label_column="kind", context_columns="age,site")
    assert (result.groups.features, result.labels) == (["x"], ["p", "q"])
    np.testing.assert_array_equal(result.groups.context["age"], [30, np.nan])
    assert result.groups.context["site"].tolist() == ["n", "s"]


def test_context_from_both_tables():
    file, table = "group,x,age\na,1,30\n", "group,site,other\na,n,1\n"
    assert set(read(file, groups=table, context_columns="age,site").groups.context) == {
        "age",
        "site",
    }
    refusal(file, "'sight'", groups=table, context_columns="sight")


def test_feature_that_never_varies_within_a_group_gets_a_warning():
    file = "group,x,grade\n" + "".join(f"g{n // 3},{n * n},{n // 3}\n" for n in range(9))
    assert warned(read(file), "'grade'", "`label_column`")


def test_two_labels_for_one_group():
    file = "group,x,label\na,1,0\na,2,1\n"
    result = read(file)
    assert (result.labels, result.groups.features) == (None, ["x"])
    assert warned(result, "Row 3", "'a'")
    refusal(file, "Row 3, column 'label'", "'a'", label_column="label")


@pytest.mark.parametrize(
    ("table", "naming"),
    [
        ("group,label\na,1\na,2\n", "Row 3"),
        ("group,label\nx,1\n", "None of its groups"),
        ("group,label\n,1\n", "blank"),
        ("", "empty"),
        (b"\x89PNG", "PNG"),
    ],
)
def test_fault_in_the_groups_table_says_so(table, naming):
    refusal(CLEAN, "The groups table", naming, groups=table)


def test_group_column_is_no_label():
    refusal(CLEAN, "`label_column`", groups="who,site\na,n\nb,n\n", label_column="who")


def test_bad_number_in_context():
    refusal(CLEAN, "Group 'b'", "'age'", "'old'", groups="group,age\na,3.5\nb,old\n")


def test_codes_with_a_letter_are_categories():
    result = read(CLEAN, groups="group,ward\na,3\nb,3a\n")
    assert result.groups.context["ward"].tolist() == ["3", "3a"]
    assert warned(result, "'ward'", "categories")


def test_json_label_inside_context_is_no_context():
    result = read('{"id": "a", "points": [[1]], "context": {"label": "x", "site": "n"}}')
    assert (result.labels, list(result.groups.context)) == (["x"], ["site"])


@pytest.mark.skipif(not SHARED.is_dir(), reason="the data sets in ../shared are not here")
@pytest.mark.slow
def test_real_data_sets_need_no_options():
    import polars as pl

    folders = sorted(path.parent for path in SHARED.glob("*/labels.csv"))
    assert folders
    for folder in folders:
        file = next(folder.glob("*.csv.gz"))
        result = read(file, groups=folder / "labels.csv")
        frame = pl.read_csv(file, infer_schema=False)
        labels = dict(pl.read_csv(folder / "labels.csv", infer_schema=False).rows())
        assert dict(zip(result.groups.ids, result.labels, strict=True)) == labels
        if file.name.startswith("records"):
            roles = result.read_as.columns
            left_out = [name for name in roles if roles[name] == "ignored"]
            assert left_out == [name for name in frame.columns if "date" in name.lower()]
            blanks = {name: frame[name].null_count() for name in frame.columns}
            assert result.blanks == {name: count for name, count in blanks.items() if count}
            assert result.groups.n_observations == len(frame)
            continue
        constant = [name for name in frame.columns if frame[name].n_unique() == 1]
        assert len(result.warnings) == bool(set(constant) - {"count"}), folder.name
        assert not result.groups.context
        if "token" in frame.columns:
            assert set(result.groups.vocabulary) == set(frame["token"])
            assert result.groups.n_observations == frame["count"].cast(pl.Int64).sum()
        else:
            features = frame.drop("group", "weight", strict=False).cast(pl.Float64)
            assert result.groups.features == features.columns
            np.testing.assert_array_equal(result.groups.points, features.to_numpy())

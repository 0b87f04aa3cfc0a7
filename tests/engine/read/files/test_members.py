"""Archives that hold other things beside their data."""

import pytest

from tests.engine.read.support import (
    CLEAN,
    POINTS,
    as_workbook,
    as_zip,
    contents,
    read,
    refusal,
    warned,
)

TWO = {"a.csv": "x,y\n1,2\n", "b.csv": "x,y\n3,4\n"}
GROUPS = {"a": [[1, 2]], "b": [[3, 4]]}
OTHERS = {
    "_SUCCESS": "",
    "protocol.pdf": "%PDF-1.4",
    "plot.png": b"\x89PNG",
    "blob.bin": bytes(range(256)),
    "analysis.R": "x <- read.csv('a.csv')\nplot(x, y)\n",
    "settings.json": '{"seed": 1, "rate": 0.5}',
    "notes.txt": "Measured on Monday, mostly.\nAsk Kim.\n",
    "report.docx": as_zip({"[Content_Types].xml": "<t/>", "word/document.xml": "<d/>"}),
    "codebook.xlsx": as_workbook(Sheet=[["name", "meaning"], ["x", "width"], ["y", "height"]]),
    "variables.csv": "name,meaning\nx,width\ny,height\n",
    "summary.csv": "statistic,value\nrows,3\nmean,2.5\n",
    "README.txt": "Hello",
    "SOURCE.md": "From the lab",
    ".gitignore": "*.tmp",
}


def told(result):
    return str([result.warnings, result.read_as.notes])


@pytest.mark.parametrize("name", OTHERS)
def test_another_file_is_skipped_and_named(name):
    for data, expected in ((TWO, GROUPS), ({"data.csv": CLEAN}, POINTS)):
        result = read(as_zip({name: OTHERS[name]} | data))
        assert contents(result) == expected
        assert repr(name) in told(result)


def test_more_other_files_than_data():
    others = {name: file for name, file in OTHERS.items() if not name.endswith(("xlsx", "csv"))}
    assert contents(read(as_zip(others | {"todo.txt": "Call", "data.csv": CLEAN}))) == POINTS


def test_a_table_of_words_among_measurements_is_skipped():
    result = read(as_zip({"about.csv": "name,meaning\nx,width\n"} | TWO))
    assert contents(result) == GROUPS
    assert warned(result, "Skipped 'about.csv'")


@pytest.mark.parametrize("name", ["a.csv.bak", "a.csv~"])
def test_a_backup_is_no_further_group(name):
    result = read(as_zip(TWO | {name: TWO["a.csv"]}))
    assert contents(result) == GROUPS
    assert warned(result, repr(name))


@pytest.mark.parametrize(("key", "options"), [("patient", {}), ("shop", {"group_column": "shop"})])
def test_partition_folders_name_the_groups(key, options):
    parts = {"a/0": 1, "a/1": 2, "b%20c/0": 5}
    files = as_zip({f"out/{key}={path}.csv": f"x\n{x}\n" for path, x in parts.items()})
    result = read(files, **options)
    assert contents(result) == {"a": [[1], [2]], "b c": [[5]]}
    assert contents(read(files, recipe=result.recipe)) == contents(result)
    assert contents(read(f"{key},x\nd,4\n", recipe=result.recipe)) == {"d": [[4]]}


def test_hidden_folders_are_named():
    result = read(as_zip(TWO | {".ipynb_checkpoints/a-checkpoint.csv": TWO["a.csv"]}))
    assert contents(result) == GROUPS
    assert ".ipynb_checkpoints/" in told(result)


@pytest.mark.parametrize("extension", ["", ".txt", ".csv"])
@pytest.mark.parametrize("name", ["source", "README", "license", "labels", "groups", "_x", ".5mg"])
def test_a_group_never_vanishes_for_its_name(name, extension):
    files = {f"{group}{extension}": "x\ty\n1.5\t2\n3\t4\n" for group in (name, "sink", "middle")}
    assert read(as_zip(files)).groups.ids == [name, "sink", "middle"]


def test_texts_keep_a_source_and_name_a_readme():
    result = read(as_zip({"a.txt": "cats", "source.txt": "rivers", "README.txt": "Hello"}))
    assert result.groups.ids == ["a", "source"]
    assert warned(result, "'README.txt'")


@pytest.mark.parametrize("second", ["x,y\n5,6\n", "y;x\n6;5\n"])
def test_a_table_of_another_extension_joins(second):
    assert contents(read(as_zip(TWO | {"c.txt": second})))["c"] == [[5, 6]]


@pytest.mark.parametrize(
    "file", ["", b"\x89PNG", "<html>Not found</html>", "u,v\n1,2\n", "x,z\n1,2"]
)
def test_a_bad_file_that_is_named_as_data_is_refused(file):
    refusal(as_zip(TWO | {"c.csv": file}), "'c.csv'")


def test_tables_named_txt_may_be_mostly_words():
    table = "day\tlevel\twho\tsite\tnote\n2024-01-01\t{}\tP\tN\t\n2024-01-02\t2.5\tP\tN\tok\n"
    result = read(as_zip({"a.txt": table.format(1.5), "b.txt": table.format(9.5)}))
    assert contents(result) == {"a": [[1.5], [2.5]], "b": [[9.5], [2.5]]}


def test_letters_with_one_greeting_are_texts():
    letters = {f"{n}.txt": f"Dear Sir, hello\nI write about my {n}\n" for n in ("cat", "dog")}
    assert read(as_zip(letters)).read_as.format == "text"


@pytest.mark.parametrize("data", [TWO, {"a.txt": "cats and dogs", "b.txt": "fish"}])
def test_a_table_that_lists_the_files_annotates_them(data):
    first, second = data
    result = read(as_zip({"0-meta.csv": f"age,path\n40,raw/{second}\n30,raw/{first}\n"} | data))
    assert result.groups.ids == ["a", "b"]
    assert (list(result.annotations["age"]), result.groups.context) == ([30, 40], {})


def test_its_labels_are_annotations_too():
    result = read(as_zip({"meta.csv": "file,diagnosis\na.csv,ill\nb.csv,well\n"} | TWO))
    assert result.labels == list(result.annotations["diagnosis"]) == ["ill", "well"]


def test_a_stray_word_in_such_a_table_stops_nothing():
    result = read(as_zip({"meta.csv": "file,age\na.csv,40.5\nb.csv,over 90\n"} | TWO))
    assert list(result.annotations["age"]) == ["40.5", "over 90"]
    assert warned(result, "'age'", "'over 90'")


def test_an_archive_of_no_data():
    refusal(as_zip({"README.md": "Hello", "LICENSE": "MIT"}), "no data file", "'README.md'")


def test_an_empty_folder(tmp_path):
    refusal(tmp_path, "folder holds no data file")

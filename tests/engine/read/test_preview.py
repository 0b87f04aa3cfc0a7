"""A preview shows the file and every decision, even where no data set would come of it."""

import subprocess
import sys

import pytest

from mct_engine.read import ReadError, ReadLimits, ReadOptions, preview
from tests.engine.read.support import CLEAN, read


def preview_of(file, **options):
    return preview(file.encode(), ReadOptions(**options), ReadLimits())


def test_preview_agrees_with_the_read():
    file = "Title\n" + CLEAN + "b,007,1e3\n" * 30
    shown = preview_of(file)
    assert shown.read_as == read(file).read_as
    assert (shown.columns, shown.kind, shown.problem) == (["group", "x", "y"], "points", None)
    assert (shown.n_groups, shown.n_observations) == (2, 33)
    assert (len(shown.rows), shown.rows[3]) == (20, ["b", "007", "1e3"])


def test_problem_comes_with_the_columns_and_the_option():
    file = "farm,cow,x\na,p,1\na,q,2\nb,q,3\n"
    shown = preview_of(file)
    assert (shown.problem.option, shown.problem.candidates) == ("group_column", ["farm", "cow"])
    assert shown.rows[0] == ["a", "p", "1"]
    assert shown.read_as.columns == {"farm": "category", "cow": "category", "x": "feature"}
    assert preview_of(file, group_column="cow").problem is None


def test_json_groups_are_shown_as_rows():
    assert preview_of('{"id": "a", "points": [[1, 2]]}').rows == [["a", "1.0", "2.0"]]
    assert preview_of('{"id": "a", "tokens": ["x", "x"]}').rows == [["a", "x", "2"]]


def test_file_that_does_not_open_is_refused():
    with pytest.raises(ReadError, match="empty"):
        preview_of("")


def test_options_load_no_numeric_library():
    code = "import sys, mct_app.readers; print({'numpy', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

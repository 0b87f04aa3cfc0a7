"""Delimited text as people save it gives the same groups as the clean file."""

import csv

import pytest

from mct_engine.read.files import csv_table
from tests.engine.read.support import CLEAN, POINTS, as_csv, contents, read, refusal, warned

ORDINARY = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no final newline": CLEAN.rstrip(),
    "end-of-file character": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "group  x       y\na      1.5     2\na      3       -4.25\nb      1234.5  6\n",
    "sep line": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "sep line for a colon": "sep=:\n" + CLEAN.replace(",", ":"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'group,x,y\na,"1,5",2\na,3,"-4,25"\nb,"1234,5",6\n',
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": "group;x;y\na;1,5;2\na;3;-4,25\nb;1.234,5;6\n",
    "thousands spaces": "group;x;y\na;1,5;2\na;3;-4,25\nb;1\u202f234,5;6\n",
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "a mark for each column": "group;x;y\na;1,5;2\na;3;-4.25\nb;1234,5;6\n",
    "minus sign": CLEAN.replace("-", "−"),
    "accountant's minus": CLEAN.replace("-4.25", "(4.25)"),
    "currency": 'group,x,y\na,$1.50,2\na,$3.00,-4.25\nb,"$1,234.50",6\n',
    "percent": "group,x,y\na,1.5,200%\na,3,-425%\nb,1234.5,600%\n",
    "exponents": "group,x,y\na,15E-1,+2.\na,.3e1,-4.25\nb,1.2345e+03,6\n",
    "title": "Measurements, spring 2024\n\n" + CLEAN,
    "padded title": "Patient,,\n,,\n" + CLEAN,
    "title with commas above semicolons": "Sample, run 2, final\n" + CLEAN.replace(",", ";"),
    "export details": "Exported,2024-01-02\nRows,3\n\n" + CLEAN,
    "details as wide as the table": "Run,1,2\n\n" + CLEAN,
    "comments": '# a 5" probe, new\n# source: lab\n' + CLEAN,
    "two header rows": "Who,Values,Values\n" + CLEAN,
    "blank rows above": "\n\n \n" + CLEAN,
    "many blank rows above": "\n" * 500 + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n") + ",,\n  \n",
    "empty trailing columns": CLEAN.replace("\n", ",,\n"),
    "empty trailing fields in rows only": CLEAN.replace("\n", ",\n").replace("y,", "y"),
    "empty trailing fields in the header only": CLEAN.replace("y", "y,,"),
    "empty leading column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "spaces around": " " + CLEAN.replace(",", " , ").replace("\n", " \n "),
    "spaces around quotes": 'group, "x", "y"\n"a" , "1.5", 2\n "a", 3, -4.25\nb, "1,234.5" , 6\n',
    "all quoted": as_csv(csv.reader(CLEAN.splitlines()), quoting=csv.QUOTE_ALL),
    "Group": CLEAN.replace("group", "Group"),
    "GROUP": CLEAN.replace("group", "GROUP"),
    "scattered rows": "group,x,y\na,1.5,2\nb,1234.5,6\na,3,-4.25\n",
    "group last": "x,y,group\n1.5,2,a\n3,-4.25,a\n1234.5,6,b\n",
    "joined files": CLEAN.replace("b,", "group,x,y\nb,"),
    "pandas index": ",group,x,y\n0,a,1.5,2\n1,a,3,-4.25\n2,b,1234.5,6\n",
    "pandas index twice": ",Unnamed: 0,group,x,y\n0,7,a,1.5,2\n1,3,a,3,-4.25\n2,7,b,1234.5,6\n",
    "pandas reset_index": "index,group,x,y\n9,a,1.5,2\n1,a,3,-4.25\n4,b,1234.5,6\n",
    "R write.csv": '"","group","x","y"\n"1","a",1.5,2\n"2","a",3,-4.25\n"3","b",1234.5,6\n',
    "R write.csv2": '"";"group";"x";"y"\n"1";"a";1,5;2\n"2";"a";3;-4,25\n"3";"b";1234,5;6\n',
    "R write.table": '"group" "x" "y"\n"1" "a" 1.5 2\n"2" "a" 3 -4.25\n"5" "b" 1234.5 6\n',
    "R write.table unquoted": "group\tx\ty\n1\ta\t1.5\t2\n2\ta\t3\t-4.25\n3\tb\t1234.5\t6\n",
    "R's X": "X,group,x,y\n1,a,1.5,2\n2,a,3,-4.25\n3,b,1234.5,6\n",
    "readr's ...1": "...1,group,x,y\n1,a,1.5,2\n2,a,3,-4.25\n3,b,1234.5,6\n",
}


@pytest.mark.parametrize("file", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_file_gives_the_clean_groups(file):
    result = read(file)
    assert contents(result) == POINTS
    assert result.groups.features == ["x", "y"]
    assert result.warnings == []


@pytest.mark.parametrize("file", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_file_is_read_alike_for_prediction(file):
    assert contents(read(file, recipe=read(CLEAN).recipe)) == POINTS


def test_read_as_shows_the_decisions():
    file = "Title\n;Patient;x;Ort\n0;a;1,5;Köln\n1;a;2;Köln\n".encode("cp1252")
    found = read(file).read_as
    assert (found.format, found.encoding, found.separator) == ("csv", "windows-1252", ";")
    assert (found.decimal, found.header_row) == ("comma", 2)
    assert list(found.columns.values()) == ["row_number", "group", "feature", "ignored"]
    assert any("'Patient'" in note for note in found.notes)


@pytest.mark.parametrize("name", ["é", "Müller", "São João", "Größe", "œuf €5", "25 °C", "“ça”"])
def test_windows_1252(name):
    assert read(f"group,x\n{name},1\n".encode("cp1252")).groups.ids == [name]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Москва", "cp1251"), ("北京大学", "gbk"), ("東京タワー", "cp932"), ("Wrocław", "cp1250")],
)
def test_other_code_pages_are_never_garbled(name, encoding):
    file = f"group,x\n{name},1\n".encode(encoding)
    assert refusal(file, "`encoding`").option == "encoding"
    assert read(file, encoding=encoding).groups.ids == [name]


def test_code_page_that_passes_for_western_gets_a_warning():
    assert warned(read("group,x\nDvořák,1\n".encode("cp1250")), "Dvoøák", "`encoding`")


def test_stray_byte_in_utf8_names_its_line():
    refusal("group,x\né,1\n".encode() + b"\xe9,2\n", "Line 3", "`encoding`")


@pytest.mark.parametrize("name", ["klingon", "hex", "idna", "a\0"])
def test_unknown_encoding(name):
    refusal(CLEAN, "`encoding`", encoding=name)


@pytest.mark.parametrize("file", ['group,x\na,"1,234"\na,12\n', "group;x\na;1,234\na;12\n"])
def test_doubtful_comma_names_the_option(file):
    assert refusal(file, "Row 2", "'x'", "1,234", "`decimal`").option == "decimal"
    assert contents(read(file, decimal="point")) == {"a": [[1234], [12]]}
    assert contents(read(file, decimal="comma")) == {"a": [[1.234], [12]]}


@pytest.mark.parametrize(
    ("row", "other", "value"),
    [
        ("1,234", "0,5", 1.234),
        ("1,234", "0.5", 1234),
        ("1.234", "0,5", 1234),
        ("1.234", "5", 1.234),
    ],
)
def test_other_values_settle_the_decimal_mark(row, other, value):
    assert read(f"group;x\na;{row}\na;{other}\n").groups.points[0, 0] == value
    assert read(f"group;x;y\na;{row};{other}\n").groups.points[0, 0] == value


def test_points_that_may_separate_thousands():
    assert warned(read("group;x\na;1.234\na;870\n"), "'x'", "`decimal`")
    refusal("group;x\na;870\nb;12.500\n", "Row 3, column 'x'", "`decimal`")
    counts = "group\ttoken\tcount\na\tx\t1.234\na\ty\t2\n"
    refusal(counts, "Row 2, column 'count'", "`decimal`")
    assert contents(read(counts, decimal="comma")) == {"a": {"x": 1234, "y": 2}}


def test_two_decimal_marks_in_one_column():
    refusal("group;x\na;1.5\na;2.5\na;3,5\n", "Row 4", "'3,5'", "`decimal`")


def test_total_row_is_no_group():
    result = read(CLEAN + "Total,1239,3.75\n")
    assert contents(result) == POINTS
    assert warned(result, "'Total'")
    assert "Total" in read(CLEAN + "Total,1,1\n").groups.ids


def test_file_without_a_header():
    file = CLEAN.partition("\n")[2]
    refusal(file, "`header_row`")
    assert contents(read(file, header_row=0)) == POINTS


@pytest.mark.parametrize("details", ["Study,ABC\n", "Study,12\n", "Rows,2\nColumns,2\n\n"])
def test_details_above_a_narrow_table(details):
    assert contents(read(details + "group,x\na,1\na,2\n")) == {"a": [[1], [2]]}
    assert contents(read(details + "group,token\na,x\na,y\n")) == {"a": {"x": 1, "y": 1}}


def test_numbers_as_column_names():
    assert read("group,400,410.5\na,1,2\na,2,3\n").groups.features == ["400", "410.5"]
    assert read(",0,1,who\n0,.1,.2,a\n1,.2,.3,a\n").groups.features == ["0", "1"]


def test_options_override_what_is_found():
    file = "group,x\nwho~size\na~1\na~2\n"
    assert contents(read(file, separator="~", header_row=2)) == {"a": [[1], [2]]}


def test_quotes_that_are_part_of_the_text():
    file = 'group\ttoken\na\t5" nail\na\t"Hi" there\nb\t"open\nb\tx\n'
    assert contents(read(file)) == {
        "a": {'5" nail': 1, '"Hi" there': 1},
        "b": {'"open': 1, "x": 1},
    }


def test_stray_quotes_never_swallow_rows():
    refusal('group,token\na,x\na,"open\nb,y\n', "Row 3", "quote")
    refusal('group,token\na,"\nb,y\nc,"\n', "stray")


@pytest.mark.usefixtures("small_blocks")
class TestLargeFiles:
    rows = "".join(f"g{n % 7},{n},{n % 5}\n" for n in range(3000))

    def test_faults_far_down_name_their_row(self):
        refusal(f"T\ngroup,x,y\n{self.rows}a,oops,1\n", "Row 3003, column 'x'")
        refusal(f"group,x,y\n{self.rows}\na,1,2,3\n{self.rows}", "Row 3003 has 4 fields")

    def test_late_accent_settles_the_encoding(self):
        result = read(f"group,x,y\n{self.rows}é,1,2\n".encode("cp1252"))
        assert (result.groups.ids[-1], result.read_as.encoding) == ("é", "windows-1252")

    def test_late_comma_is_not_guessed(self):
        file = f'group,x,y\n{self.rows}a,"1,234",2\n'
        refusal(file, "Row 3002", "`decimal`")

    def test_decimal_comma_holds_for_later_blocks(self):
        file = "group;x\na;0,5\n" + "a;1.234\n" * 2000
        assert set(read(file).groups.points[1:, 0]) == {1234}

    def test_column_that_starts_empty_is_not_dropped(self):
        file = "group,x,y\n" + "a,1,\n" * 2000 + "b,2,3\n"
        assert read(file).blanks == {"y": 2000}
        assert contents(read(file, drop_invalid_rows=True)) == {"b": [[2, 3]]}

    def test_many_scattered_groups_keep_their_own_rows_in_order(self, monkeypatch):
        monkeypatch.setattr(csv_table, "BLOCK_BYTES", 2**15)
        rows = [(f"g{n * 7 % 1500 if n != 15000 else 'late'}", n, n + 1) for n in range(20000)]
        expected = {}
        for group, x, _ in rows:
            expected.setdefault(group, []).append([x])
        result = read(as_csv([("group", "x", "weight"), *rows]))
        assert list(contents(result).items()) == list(expected.items())
        assert (result.groups.weights == result.groups.points[:, 0] + 1).all()

    def test_line_breaks_inside_quotes(self):
        file = as_csv([["group", "text"], *([f"g{n}", 'one,\n"two"\nthree'] for n in range(900))])
        result = read(file, keep_all_words=True)
        assert list(contents(result).values()) == [{"one": 1, "two": 1, "three": 1}] * 900

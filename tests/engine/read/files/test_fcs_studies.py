"""Several FCS files: their panels, their sample sheet, and predictions."""

import io
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import normalized_mutual_info_score

from mct_engine import MCT
from mct_engine.read import ReadLimits
from mct_engine.read.files import sources
from tests.engine.read.support import as_zip, contents, read, refusal, warned
from tests.support.studies import SAMPLES, blood, fcs, needs_samples, spillover, write_study

USUAL = fcs([[1, 2]], {"FL1-A": "CD3", "FL2-A": "HLA-DR"})


def test_a_folder_a_zip_and_several_files_are_one_study(tmp_path):
    folder = write_study(tmp_path / "study", range(3))
    files = {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
    zipped = as_zip({f"study/{name}": file for name, file in files.items()})
    alone = {f"P0{number}": read(blood(number)).groups.points.tolist() for number in range(3)}
    for study in (folder, files, zipped):
        result = read(study)
        assert contents(result) == alone
        assert list(result.annotations["condition"]) == ["well", "ill", "well"]
        assert not result.groups.context
        assert not result.warnings
    assert read(folder / "P01.fcs").groups.ids == read({"P01.fcs": blood(1)}).groups.ids == ["P01"]


def test_large_members_are_streamed_and_their_damage_is_found(monkeypatch):
    monkeypatch.setattr(sources, "_KEPT_IN_MEMORY", 100)
    zipped = as_zip({"a.fcs": blood(0, 3000), "b.fcs": blood(1)})
    assert contents(read(zipped))["a"] == read(blood(0, 3000)).groups.points.tolist()
    refusal(zipped[:30_000] + b"????" + zipped[30_004:], "'a.fcs'", "damaged")
    with zipfile.ZipFile(stored := io.BytesIO(), "w") as archive:
        archive.writestr("a.fcs", blood(0, 3000) + bytes(9000))  # more follows the events
    flipped = bytearray(stored.getvalue())
    flipped[30_000] ^= 1
    refusal(bytes(flipped), "'a.fcs'", "checksum")
    assert refusal(zipped, limits=ReadLimits(max_expanded_bytes=20_000)).too_large


def test_channels_are_matched_by_name():
    turned = fcs([[9, 4, 3]], {"Time": "", "FL2-A": "HLA_DR", "FL1-A": "cd3"})
    unnamed = fcs([[6, 5]], {"FL2-A": "", "FL1-A": ""})
    result = read({"a.fcs": USUAL, "b.fcs": turned, "c.fcs": unnamed}, cofactor=0)
    assert contents(result) == {"a": [[1, 2]], "b": [[3, 4]], "c": [[5, 6]]}
    assert not warned(result, "panel")


def test_a_marker_on_another_channel_is_followed_and_named():
    swapped = fcs([[4, 3]], {"FL1-A": "HLA-DR", "FL2-A": "CD3"})
    result = read({"a.fcs": USUAL, "b.fcs": swapped}, cofactor=0)
    assert contents(result)["b"] == [[3, 4]]
    assert warned(result, "'CD3'", "another channel in 'b.fcs'")


def test_the_odd_panel_is_named_wherever_it_stands():
    files = {"a.fcs": fcs([[3, 4]], {"FL1-A": "CD3", "FL2-A": "CD19"}), "b.fcs": USUAL, "c": USUAL}
    error = refusal(files, "panel of 'a.fcs'", "lacks 'HLA-DR'", "'CD19'")
    assert (error.option, error.candidates) == ("columns", ["CD3"])
    assert contents(read(files, columns="CD3", cofactor=0))["a"] == [[3]]


def test_further_markers_are_named():
    wider = fcs([[1, 2, 3]], {"FL1-A": "CD3", "FL2-A": "HLA-DR", "FL3-A": "CD19"})
    assert warned(read({"a.fcs": USUAL, "b.fcs": wider}), "'b.fcs'", "'CD19'")


def test_each_file_has_its_own_spillover():
    matrix = spillover(["FL2-A", "FL1-A"], [[1, 0.5], [0, 1]])
    mixed = fcs([[2, 2]], {"FL1-A": "CD3", "FL2-A": "HLA-DR"}, SPILL=matrix)
    result = read({"a.fcs": USUAL, "b.fcs": mixed}, cofactor=0)
    assert contents(result) == {"a": [[1, 2]], "b": [[1, 2]]}
    assert warned(result, "'a.fcs' had no spillover")


@pytest.mark.parametrize(
    ("file", "cause"),
    [(USUAL[:-3], "cut off"), (b"", "empty"), (b"x\n1\n", "not in the format")],
    ids=["cut", "empty", "text"],
)
def test_a_bad_file_never_just_vanishes(file, cause):
    refusal({"a.fcs": USUAL, "b.fcs": USUAL, "c.fcs": file}, "'c.fcs'", cause)


def test_an_empty_well_can_be_dropped():
    files = {"a.fcs": USUAL, "b.fcs": fcs([], {"FL1-A": "CD3"})}
    assert refusal(files, "'b.fcs'", "no events").option == "drop_invalid_rows"
    assert warned(read(files, drop_invalid_rows=True), "'b.fcs'", "no events")


@pytest.mark.parametrize(
    "names",
    [
        ("x/a", "y/b"),
        ("a", "b"),
        ("a.fcs", "y/b"),
        ("run/x/a.fcs", "C:\\run\\y\\b.FCS"),
        ("A", "B"),
    ],
)
def test_the_groups_table_may_have_or_lack_extension_and_folder(names):
    table = f"tube,patient,label\n{names[1]},q,ill\n{names[0]},p,well\n"
    result = read({"run/x/a.fcs": USUAL, "run/y/b.fcs": USUAL}, groups=table)
    assert dict(zip(result.groups.ids, result.labels, strict=True)) == {"x/a": "well", "y/b": "ill"}


@pytest.mark.parametrize(
    ("column", "spelling"),
    [("FCSFileName", "{}"), ("sample_id", "{}"), ("tube", "{:02}"), ("tube", "{}.FCS")],
)
def test_a_sheet_lists_numbered_files(column, spelling):
    numbers = (8, 9, 10)
    rows = "".join(f"{18 - n},{spelling.format(n)},g{n}\n" for n in numbers)
    files = {f"{n:02}.fcs": USUAL for n in numbers}
    result = read(files | {"meta.csv": f"age,{column},group\n{rows}".encode()})
    assert list(result.annotations["group"]) == ["g8", "g9", "g10"]


def test_any_column_of_numbers_does_not_make_a_sheet():
    result = read({"1.fcs": USUAL, "2.fcs": USUAL, "gates.csv": b"gate,events\n1,70\n2,30\n"})
    assert warned(result, "Skipped 'gates.csv'")


def test_a_loose_match_never_takes_another_files_row():
    result = read({"7.fcs": USUAL, "007.fcs": USUAL}, groups="file,label\n7.fcs,ill\n")
    assert dict(zip(result.groups.ids, result.labels, strict=True)) == {"7": "ill", "007": None}


def test_staining_controls_among_the_samples_are_named():
    files = {"healthy control.fcs": USUAL, "Unstained.fcs": USUAL, "FMO_CD3.fcs": USUAL}
    [warning] = [one for one in read(files).warnings if "staining" in one]
    assert "'Unstained.fcs'" in warning and "'FMO_CD3.fcs'" in warning
    assert "healthy" not in warning


def test_a_name_that_fits_two_files_is_given_to_neither():
    files = {"x/a.fcs": USUAL, "y/a.fcs": USUAL, "y/b.fcs": USUAL}
    result = read(files, groups="group,label\na.fcs,1\nb.fcs,2\n")
    assert result.labels == [None, None, "2"]
    assert warned(result, "no row", "'x/a'")


def test_predictions_are_read_as_the_fit_was():
    options = {"columns": "CD8,FSC-A,CD3", "cofactor": "CD8:20,FSC-A:1000", "compensate": False}
    fitted = read({"a.fcs": blood(0), "b.fcs": blood(1)}, **options)
    new = read({"new.fcs": blood(1)}, recipe=fitted.recipe)
    assert (new.groups.ids, new.groups.features) == (["new"], ["CD8", "FSC-A", "CD3"])
    assert_array_equal(new.groups.points, contents(fitted)["b"])
    unnamed = fcs([[20, 150, 0]], dict.fromkeys(["FL3-A", "FL1-A", "FSC-A"], ""))
    assert_allclose(
        read(unnamed, recipe=fitted.recipe).groups.points, np.arcsinh([[1, 0, 1]]), 1e-6
    )
    refusal(USUAL, "'CD8'", recipe=fitted.recipe)
    assert warned(read("CD8,FSC-A,CD3\n1,2,3\n", recipe=fitted.recipe), "FCS", "as they are")
    assert warned(read(USUAL, recipe=read("group,CD3\na,1\n").recipe), "not made from FCS")


@needs_samples
@pytest.mark.slow
def test_a_real_study_needs_only_the_number_of_clusters():
    folder = SAMPLES / "study_aml"
    zipped = as_zip({f"aml/{path.name}": path.read_bytes() for path in sorted(folder.iterdir())})
    labels = read(zipped).labels
    assert normalized_mutual_info_score(labels, MCT(n_clusters=2).fit(zipped).labels_) >= 0.75

"""One FCS file: its values, its channels, and what is refused."""

import gzip
import json
import random
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mct_engine.read import ReadError, ReadLimits, ReadOptions, preview
from tests.engine.read.support import read, refusal, warned
from tests.support.studies import PANEL, SAMPLES, blood, fcs, needs_samples, spillover

TWO = {"FL1-A": "CD3", "FL2-A": "CD4"}
EVENTS = [[1, 200], [300, 4], [1000, 0]]
SPILL = spillover(TWO, [[1, 0.5], [0.25, 1]])


def values(file, **options):
    return read(file, **{"cofactor": 0} | options).groups.points


def features(panel, **options):
    events = np.arange(3 * len(panel)).reshape(3, -1)
    return list(read(fcs(events, panel), **options).groups.features)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("kind", "bits"), [("F", 32), ("D", 64), ("I", 16), ("I", 24), ("I", 32), ("I", [16, 24])]
)
def test_every_way_to_store_events(kind, bits, order):
    assert values(fcs(EVENTS, TWO, kind=kind, bits=bits, order=order)).tolist() == EVENTS


QUIRKS = {
    "version 2.0": {"version": "2.0"},
    "the end one byte too far": {"offsets": lambda o: [*o[:3], o[3] + 1, 0, 0], "ENDDATA": None},
    "offsets only among the keywords": {"offsets": lambda o: [*o[:2], 0, 0, 0, 0]},
    "an empty value": {"CYT": "", "SRC": "a/b"},
    "an analysis past the end": {"BEGINANALYSIS": 10**9, "ENDANALYSIS": 10**10},
    "floats past their range": {"P1R": 8},
    "a gain of zero": {"P1G": 0},
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_quirks_of_valid_files(quirk):
    assert values(fcs(EVENTS, TWO, **QUIRKS[quirk])).tolist() == EVENTS


def test_integers_are_masked_to_the_next_power_of_two():
    file = fcs([[0x8000 + 1023, 1024 + 5]], TWO, kind="I", bits=16, P1R=1000)
    assert values(file).tolist() == [[1023, 5]]


def test_amplifiers_are_undone():
    panel = {"FL1 Lin": "", "FL2 Log": "", "FL3": "", "Time": ""}
    keywords = {"P1E": "4,0", "P1G": 7, "P2G": 4, "P3E": "2,0.5", "P4G": 0.01}
    file = fcs([[512, 512, 512, 512]], panel, kind="I", bits=16, **keywords)
    assert_allclose(values(file, columns=list(panel)), [[100, 128, 5, 512]], rtol=1e-6)


def test_compensation_follows_scaling_and_precedes_the_asinh():
    true = np.array(EVENTS, float)
    file = fcs(true @ [[1, 0.5], [0.25, 1]] * [2, 1], TWO, P1G=2, SPILLOVER=SPILL)
    assert_allclose(read(file).groups.points, np.arcsinh(true / 150), atol=1e-6)
    assert_allclose(values(file, columns="CD4"), true[:, 1:], atol=1e-4)
    assert_allclose(values(file, compensate=False), true @ [[1, 0.5], [0.25, 1]])


def test_spillover_in_the_supplemental_keywords():
    more = f"/$SPILLOVER/{SPILL}/".encode()
    file = fcs([[1, 0.5]], TWO, BEGINSTEXT=5000, ENDSTEXT=4999 + len(more)).ljust(5000) + more
    assert_allclose(values(file), [[1, 0]], atol=1e-6)


def test_an_export_that_is_compensated_already_is_left_alone():
    panel = {f"Comp-{channel}": marker for channel, marker in TWO.items()}
    assert values(fcs(EVENTS, panel, SPILL=SPILL)).tolist() == EVENTS


@pytest.mark.parametrize(
    ("panel", "cofactor", "expected"),
    [
        (TWO, None, [150, 150]),
        ({"Nd142Di": "CD19", "(Er170)Dd": "CD3"}, None, [5, 5]),
        ({"CD103": "", "CD127": ""}, None, [150, 150]),
        (TWO, 20, [20, 20]),
        (TWO, "FL2-A:500", [150, 500]),
        (TWO, "CD3:7, cd4:500", [7, 500]),
        (TWO, {"CD3": 7}, [7, 150]),
    ],
)
def test_cofactors(panel, cofactor, expected):
    events = [[-1e5, 1e25], [0, 40]]
    points = values(fcs(events, panel), cofactor=cofactor)
    assert_allclose(points, np.arcsinh(np.divide(events, expected)), rtol=1e-6, atol=1e-6)


def test_wrong_cofactors():
    assert refusal(fcs(EVENTS, TWO), "'CD9'", "'CD4'", cofactor="CD9:5").option == "cofactor"
    for cofactor in (-1, "CD3", "CD3:x", "nan"):
        with pytest.raises(ValueError, match="CD3:150"):
            ReadOptions(cofactor=cofactor)


@pytest.mark.parametrize(
    ("panel", "expected"),
    [
        (PANEL, ["CD3", "CD4", "CD8"]),
        (dict.fromkeys(["FSCA", "FS Lin", "SS Log", "HDR-V", "Width", "FL1"], ""), ["FL1"]),
        ({"B1-H": "GFP", "B1-A": "GFP", "B1-W": "GFP"}, ["GFP"]),
        ({"FL2-H": "CD8", "FL2-A": ""}, ["CD8"]),
        ({"FL1-A": "CD3", "FL2-A": "CD3"}, ["CD3 (FL1-A)", "CD3 (FL2-A)"]),
        ({"DAPI-A": "CD4", "FL1-A": "Live/Dead", "FL2-A": "DNAM-1"}, ["CD4", "DNAM-1"]),
        ({"FL1-A": "FSCN1", "FL2-A": "TIM3", "FL3-A": "PI3K"}, ["FSCN1", "TIM3", "PI3K"]),
        (
            {"Event_length": "", "Pd102Di": "BC1", "Ce140Di": "140Ce", "Nd142Di": "142Nd_CD19"}
            | {"Ir191Di": "191Ir_DNA1", "Pt195Di": "Cisplatin", "Residual": "", "beadDist": ""},
            ["142Nd_CD19"],
        ),
    ],
)
def test_features_are_the_markers(panel, expected):
    assert features(panel) == expected


def test_options_take_a_marker_or_a_channel():
    assert features(PANEL, columns="FL3-A,cd3,FSC-A") == ["CD8", "CD3", "FSC-A"]
    assert features(PANEL, ignore_columns="FL1-A") == ["CD4", "CD8"]
    refusal(blood(0), "'CD19'", "'CD3'", columns="CD19")
    assert refusal(fcs([[1]], {"FSC-A": ""}), "'FSC-A'").option == "columns"


def test_every_decision_is_told():
    result = read(fcs([[1] * 6], PANEL | {"FL4-A": ""}, P1G=2, SPILLOVER=SPILL), columns=None)
    told = {channel.column: channel for channel in result.read_as.channels}
    assert {name: channel.left_out for name, channel in told.items() if channel.left_out} == {
        "FSC-A": "scatter",
        "Time": "time",
        "FL4-A": "no marker is named",
    }
    assert (told["CD4"].channel, told["CD4"].compensated, told["CD4"].cofactor) == ("FL2-A", 1, 150)
    assert (told["CD8"].compensated, told["FSC-A"].gain, told["FSC-A"].cofactor) == (False, 2, 0)
    assert warned(result, "'FL4-A'", "no marker")
    assert all(word in str(result.read_as.notes) for word in ("'FSC-A'", "'Time'", "asinh"))


def test_preview_shows_transformed_rows():
    shown = preview(gzip.compress(fcs([[150, 0]], TWO, FIL="A1.fcs")), ReadOptions(), ReadLimits())
    assert shown.read_as.columns == {"CD3": "feature", "CD4": "feature", "(file)": "group"}
    assert shown.rows[0][1:] == ["0", "A1"]
    assert float(shown.rows[0][0]) == pytest.approx(np.arcsinh(1))


def test_a_value_that_is_not_finite_spoils_only_what_depends_on_it():
    file = fcs([[1, 2], [3, np.inf]], TWO)
    assert values(file, columns="CD3").tolist() == [[1], [3]]
    refusal(file, "Row 2, column 'CD4'", "inf")


def test_further_data_sets_are_named():
    assert warned(read(fcs(EVENTS, TWO, NEXTDATA=9000)), "first of several data sets")


def moved(by):
    return lambda offsets: [*offsets[:2], offsets[2] + by, offsets[3] + by, 0, 0]


BAD = {
    "cut in the events": (fcs(EVENTS, TWO)[:-5], ["cut off", "events"]),
    "cut in the keywords": (fcs(EVENTS, TWO)[:90], ["cut off", "keywords"]),
    "cut in the header": (fcs(EVENTS, TWO)[:20], ["cut off", "header"]),
    "offsets that disagree": (fcs(EVENTS, TWO, offsets=moved(-8)), ["offsets disagree"]),
    "offsets past the end": (fcs(EVENTS, TWO, version="2.0", offsets=moved(99)), ["offsets"]),
    "events among keywords": (
        fcs(EVENTS, TWO, version="2.0", offsets=moved(-2180)),
        ["impossible"],
    ),
    "an absurd count": (fcs(EVENTS, TWO, TOT=10**15), ["1000000000000000 events", "room for 3"]),
    "too low a count": (fcs(EVENTS, TWO, TOT=2), ["2 events", "room for 3"]),
    "a negative count": (fcs(EVENTS, TWO, TOT=-3), ["-3 events"]),
    "absurd channels": (fcs(EVENTS, TWO, PAR=10**9), ["$PAR"]),
    "a missing keyword": (fcs(EVENTS, TWO, P2B=None), ["$P2B"]),
    "no events": (fcs([], TWO), ["no events"]),
    "histograms": (fcs(EVENTS, TWO, MODE="U"), ["list mode"]),
    "text events": (fcs(EVENTS, TWO, DATATYPE="A"), ["$DATATYPE 'A'"]),
    "a byte order": (fcs(EVENTS, TWO, BYTEORD="3,4,1,2"), ["byte order"]),
    "a scale": (fcs(EVENTS, TWO, P1E="4,1", P1R=0), ["'FL1-A'", "impossible scale"]),
}


@pytest.mark.parametrize("case", BAD)
def test_refusals_name_the_cause(case):
    refusal(BAD[case][0], *BAD[case][1])


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (spillover(TWO, [[1, 1], [1, 1]]), "singular"),
        (spillover(TWO, [[0, 0], [0, 0]]), "singular"),
        (spillover(TWO, [[1, np.nan], [0, 1]]), "not finite"),
        (spillover(["FL1-A", "FL9-A"], np.eye(2)), "'FL9-A'"),
        ("999999999,FL1-A,1", "square"),
    ],
)
def test_a_bad_spillover_matrix_can_be_passed_over(matrix, cause):
    file = fcs(EVENTS, TWO, SPILLOVER=matrix)
    assert refusal(file, "spillover", cause).option == "compensate"
    assert values(file, compensate=False).tolist() == EVENTS


def test_small_integers_count_at_their_size_once_read():
    file = fcs([[1, 2]] * 2000, TWO, kind="I", bits=8)
    assert refusal(file, "expands", limits=ReadLimits(max_upload_bytes=10_000)).too_large


def test_without_the_extra_the_refusal_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "flowio", None)
    refusal(blood(0), "pip install", "[studies]")


def damaged_fcs(seed):
    rng = random.Random(seed)
    odd = ["", " ", "0", "-1", "1e999", "nan", "9" * 30, "9" * 5000, "x", "1,", "1e-320", "8", "D"]
    keys = ["PAR", "TOT", "BYTEORD", "DATATYPE", "BEGINDATA", "ENDDATA", "NEXTDATA", "SPILLOVER"]
    keys += ["BEGINSTEXT", "ENDSTEXT", "P3N", *(f"P{n}{key}" for n in "12" for key in "NSBERG")]
    keywords = {"SPILLOVER": SPILL, "P1E": rng.choice(["0,0", "4,1", "400,1"])}
    keywords |= {rng.choice(keys): rng.choice([*odd, None]) for _ in range(rng.randint(0, 2))}
    file = bytearray(fcs(EVENTS, TWO, kind=rng.choice("IF"), **keywords))
    for _ in range(rng.choice([0, 1, 3])):
        at = rng.choice([rng.randrange(6, 330), 58, len(file) - rng.randint(1, 24)])
        file[at] = rng.choice([*b"/$0 9-,^]\\", rng.randrange(256)])
    return bytes(file)


def test_damaged_files_are_read_soundly_or_refused():
    outcomes = set()
    for seed in range(400):
        try:
            result = read(damaged_fcs(seed))
        except ReadError as error:
            assert 20 < len(error.detail) < 1000, seed
            outcomes.add("refused")
        else:
            assert not np.isinf(result.groups.points).any(), seed
            json.dumps([result.recipe, result.read_as.model_dump()], allow_nan=False)
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@needs_samples
def test_real_files_give_the_values_of_two_other_readers():
    expected = json.loads((SAMPLES / "expected.json").read_text())
    files = {name: facts for name, facts in expected.items() if name.endswith(".fcs")}
    assert len(files) >= 7
    for name, facts in files.items():
        file = (SAMPLES / name).read_bytes()
        told = read(file).read_as.channels
        assert [channel.channel for channel in told] == facts["channels"]
        assert [channel.marker or channel.channel for channel in told] == [
            marker or channel
            for marker, channel in zip(facts["markers"], facts["channels"], strict=True)
        ]
        for compensate, key in ((False, "mean_scaled"), (True, "mean_compensated")):
            means = facts.get(key, facts["mean_scaled"])
            points = values(file, columns=list(means), compensate=compensate)
            assert len(points) == facts["events"]
            assert_allclose(points.mean(axis=0, dtype=float), list(means.values()), rtol=1e-6)

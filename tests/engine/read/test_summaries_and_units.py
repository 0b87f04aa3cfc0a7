"""Rows of totals, units and currencies, and tables whose shape suggests a mistake."""

import json

import numpy as np
import pandas as pd
import pytest

from mct_engine.read.memory import read_data
from tests.engine.read.support import as_zip, contents, read, refusal, saved, warned

SMALL = "group,x\na,1\na,2\nb,3\nb,4\n"
RANDOM = np.random.default_rng(0)
TOWNS = ["Ulm", "Bad Ems", "Kiel", "Jena", "Sankt Goar", "Hof"]
SALES = pd.DataFrame(
    {
        "group": np.repeat(TOWNS, 5),
        "x": RANDOM.uniform(1, 90, 30).round(2),
        "n": RANDOM.integers(1, 40, 30),
    }
)


def summary(rows, name, statistic="sum"):
    return rows[["x", "n"]].agg([statistic]).round(2).assign(group=name)


def with_each(name, statistic="sum", before=False):
    parts = [
        [rows, summary(rows, name.format(town), statistic)]
        for town, rows in SALES.groupby("group", sort=False)
    ]
    return [frame for pair in parts for frame in pair[:: -1 if before else 1]]


SUBTOTALS = with_each("{} Ergebnis")
WITH_SUMMARIES = {
    "last": [SALES, summary(SALES, "Razem")],
    "first": [summary(SALES, "總計"), SALES],
    "in the middle": [SALES[:15], summary(SALES, "Yhteensä"), SALES[15:]],
    "without an id": [SALES, summary(SALES, None)],
    "one column only": [SALES, summary(SALES, "Razem").assign(n=None)],
    "a sum and a mean": [SALES, summary(SALES, "Razem").assign(n=round(SALES["n"].mean(), 2))],
    "statistics": [
        SALES,
        *(summary(SALES, s.title(), s) for s in ("count", "mean", "std", "min", "median", "max")),
    ],
    "subtotals and a total": [*SUBTOTALS, summary(SALES, "Razem")],
    "two ranks": [
        *SUBTOTALS[:6],
        summary(SALES[:15], "Ost"),
        *SUBTOTALS[6:],
        summary(SALES[15:], "West"),
        summary(SALES, "Razem"),
    ],
    "subtotals above": with_each("{} suma", before=True),
    "subtotals of one name": with_each("Mezisoučet"),
    "subtotals without an id": with_each(""),
    "subtotals under the group's id": [*with_each("{}"), summary(SALES, "Razem")],
    "means under the group's id": with_each("{}", "mean"),
    "scattered rows": [SALES.sample(frac=1, random_state=0), summary(SALES, "Razem")],
}


@pytest.mark.parametrize("parts", WITH_SUMMARIES.values(), ids=WITH_SUMMARIES)
def test_summary_rows_are_known_by_their_values(parts):
    table = pd.concat(parts)[list(SALES)]
    for result in (read(table.to_csv(index=False)), read_data(table)):
        assert {g: sorted(p) for g, p in contents(result).items()} == {
            g: sorted(rows[["x", "n"]].to_numpy().tolist()) for g, rows in SALES.groupby("group")
        }
        assert len(result.warnings) == 1
        assert warned(result, f"Left out {len(table) - len(SALES)} row")


@pytest.mark.parametrize(
    ("file", "rows"),
    [
        (SMALL + "Gesamtergebnis,10\n", 4),
        (SMALL + "Mean,2.5\nSD,1.29\n", 4),
        (SMALL.replace("\n", "\nTotal,10\n", 1), 4),
        ("group,x\na,1\na,2\na Total,3\nb,3\nb,4\nb Total,7\nGrand Total,10\n", 4),
        (as_zip({"a.csv": ",x\n0,1\n1,2\nMean,1.5\n", "b.csv": ",x\n0,3\n1,4\nMoy,3.5\n"}), 4),
        ("group,token,count\na,u,1\na,v,2\nb,u,3\nb,w,4\nSuma,,10\n", 10),
    ],
)
def test_few_rows_are_enough_where_the_summary_stands_out(file, rows):
    groups = read(file).groups
    assert (groups.ids, groups.n_observations) == (["a", "b"], rows)


def test_margins_of_wide_counts():
    counts = pd.crosstab(
        RANDOM.choice(TOWNS, 400), RANDOM.choice([*"uvw"], 400), margins=True, margins_name="Razem"
    )
    groups = read(counts.rename_axis("group").to_csv(), wide_counts=True).groups
    assert (sorted(groups.ids), groups.vocabulary) == (sorted(TOWNS), [*"uvw"])


def test_a_row_without_a_group_that_sums_nothing_is_refused():
    refusal(SMALL + ",77\n", "Row 6, column 'group'", "blank")


@pytest.mark.parametrize("draw", ["ratings", "counts", "prices", "sorted", "steps"])
def test_ordinary_rows_are_never_summaries(draw):
    random = np.random.default_rng(1)
    for trial in range(30):
        sizes = random.integers(1, 7, random.integers(2, 30))
        shape = (sizes.sum(), 1 + trial % 2)
        values = {
            "ratings": random.integers(1, 6, shape),
            "counts": random.geometric(0.6, shape),
            "prices": random.lognormal(2, 1, shape).round(2),
            "sorted": np.sort(random.integers(100, size=shape), axis=0),
            "steps": np.arange(shape[0] * shape[1]).reshape(shape),
        }[draw]
        result = read_data(pd.DataFrame(values).assign(group=np.arange(len(sizes)).repeat(sizes)))
        assert result.groups.n_observations == len(values)
        assert not warned(result, "a sum")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ([" $1.50 ", " $(3.91)", "($2.00)", " $-   "], [1.5, -3.91, -2, 0]),
        (["-€1.5", "€-2", "3.5- ", "(4) €"], [-1.5, -2, -3.5, -4]),
        (["USD 1.5", "USD 2", "3 USD", "USD -4"], [1.5, 2, 3, -4]),
        (["₩1", "₩2", "₩5", ""], [1, 2, 5, np.nan]),
        (["1.5 mg", "2.5mg", "0", "n/a"], [1.5, 2.5, 0, np.nan]),
        (["1,5 km/h", "2,5 km/h", "1.000,5 km/h", "4 km/h"], [1.5, 2.5, 1000.5, 4]),
        (["1 day", "2 days", "7 days", "4 days"], [1, 2, 7, 4]),
        (["1 mL", "2 ml", "(7 ml)", "4 mL"], [1, 2, -7, 4]),
        (["10 sq ft", "25 sq ft", "70 sq ft", "40 sq ft"], [10, 25, 70, 40]),
        (["$1.50/mo", "$2/mo", "-$7/mo", "$4/mo"], [1.5, 2, -7, 4]),
        (["1,5 €/kg", "2 €/kg", "7 €/kg", "4 €/kg"], [1.5, 2, 7, 4]),
        (["-1.5°C", "2°C", "7°C", "4°C"], [-1.5, 2, 7, 4]),
    ],
)
def test_units_and_currencies_in_cells(cells, values):
    file = "group;x\n" + "".join(
        f"{group};{cell}\n" for group, cell in zip("aabb", cells, strict=True)
    )
    result = read(file)
    np.testing.assert_array_equal(result.groups.points[:, 0], values)
    np.testing.assert_array_equal(read(file, recipe=result.recipe).groups.points[:, 0], values)
    assert result.warnings == []


@pytest.mark.parametrize("form", ["Rp {}", "RM{}", "S/ {}", '="{}"', "{} [mg]"])
def test_any_currency_that_a_whole_column_has(form):
    result = read(SALES.assign(x=SALES.x.map(form.format)).to_csv(index=False))
    assert contents(result) == contents(read(SALES.to_csv(index=False)))


@pytest.mark.parametrize("form", ["P{:02}", "Room {}", "v1.{}", "C50.{}", "<{}"])
def test_numbered_names_are_no_amounts(form):
    names = [form.format(row % 4) for row in range(30)]
    assert read_data(SALES.assign(z=names)).categories == ["z"]


@pytest.mark.parametrize("statistic", ["median", "std", "count"])
def test_another_statistic_alone(statistic):
    table = pd.concat([SALES, summary(SALES, "中央値", statistic)])
    assert read(table.to_csv(index=False)).groups.ids == TOWNS


@pytest.mark.parametrize("statistic", ["sum", "mean"])
def test_a_list_of_subtotals_under_scattered_rows(statistic):
    listed = [summary(rows, f"{town} ges.", statistic) for town, rows in SALES.groupby("group")]
    table = pd.concat([SALES.sample(frac=1, random_state=0), *listed])
    assert sorted(read(table.to_csv(index=False)).groups.ids) == sorted(TOWNS)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("z", np.arange(60)[::-1]),
        ("z", 536_000 + np.arange(60) * 7 % 60),
        ("z", 202_401 + np.arange(60) * 5 % 12),
        ("z", 20_240_101_000_000 + np.arange(60) * 7919 % 2359),
        ("z", 45_000 + np.arange(60) // 2),
        ("z", 4_000_000_000 + np.arange(60) ** 5 * 7919 % 999_999_937),
        ("day", 45_000 + np.arange(60) * 7 % 31),
        ("Order No", np.arange(60) ** 3 % 997),
        ("z", np.append(np.arange(59) * 7 % 23, -999)),
        ("z", np.append(np.arange(56) * 3 % 5, [98, 98, 99, 99])),
    ],
)
def test_counters_clocks_codes_and_sentinels_are_warned_of(name, values):
    table = pd.DataFrame({"group": np.repeat(TOWNS, 10), "x": np.sin(np.arange(60)), name: values})
    assert warned(read_data(table), repr(name))


@pytest.mark.parametrize(("usual", "other"), [("P1", "P 1"), ("7", "7.0")])
def test_ids_that_differ_only_in_spelling(usual, other):
    assert warned(read(f"group,x\n{usual},1\n{other},5\n{usual},2\n"), repr(other), "separate")


def test_units_and_currencies_are_never_mixed_in_silence():
    assert warned(read("group,x\na,$1\na,€2\nb,$7\n"), "'x'", "one currency")
    doses = SALES.assign(dose=[f"{n} {'mg' if n % 3 else 'g'}" for n in range(30)])
    assert warned(read_data(doses), "'dose'", "several units")
    recipe = read("group,x\na,1.5 mg\na,2 mg\n").recipe
    refusal("group,x\nn,1.5 g\n", "Row 2", "'1.5 g'", recipe=recipe)
    refusal("group,x\na,900\na,800\nb,1.2k\nb,1.4k\n", "Row 4", "'1.2k'")


@pytest.mark.parametrize("units", [",mg", ",-", "-,[µmol/l]", "Unit,%", ",1/s", ",(°C)\n,avg"])
def test_a_row_of_units(units):
    result = read(SMALL.replace("\n", f"\n{units}\n", 1))
    assert contents(result) == contents(read(SMALL))
    assert "Row 2 holds units" in result.read_as.notes[0]
    files = {f"{name}.csv": "x,y\nmg,s\n1,2\n3,5\n" for name in "ab"}
    assert read(as_zip(files)).groups.n_observations == 4


@pytest.mark.parametrize("row", ["a,oops", "c,oops", ",#DIV/0!"])
def test_a_bad_first_row_is_no_row_of_units(row):
    refusal(SMALL.replace("\n", f"\n{row}\n", 1), "Row 2")


@pytest.mark.parametrize("remark", ["Source: the survey", "* estimated", "(4 rows)", "```"])
def test_a_remark_below_the_table_is_no_group(remark):
    result = read(f"{SMALL}\n{remark}\n")
    assert result.groups.ids == ["a", "b"]
    assert warned(result, "Row 7", remark)


def test_visits_that_count_up_are_no_subtotals():
    visits = pd.DataFrame({"group": np.arange(60).repeat(4), "visit": np.tile([1, 2, 3, 4], 60)})
    table = visits.assign(
        age=RANDOM.integers(18, 80, 60).repeat(4), ill=RANDOM.integers(2, size=240)
    )
    assert read_data(table).groups.n_observations == 240


def test_ids_that_differ_only_in_case():
    result = read("group,x\nab,1\nAB,2\nab,2\ncd,3\ncd,4\n")
    assert result.groups.ids == ["ab", "AB", "cd"]
    assert warned(result, "'ab', 'AB'", "case")


def test_swapped_axes():
    rows = "\nTP53,1,0,4\nCD4,2,9,0\n"
    for header in ("gene,a,b,c", "name,Sample_1,Sample_2,Sample_3"):
        assert warned(read(header + rows, wide_counts=True), "swapped")
    assert not read("sample,S1,S2,S3" + rows, wide_counts=True).warnings
    assert warned(read_data(RANDOM.random((4, 2, 50))), "transpose")


def test_periods_and_intervals_in_parquet_are_as_in_the_csv():
    ids = [
        pd.period_range("2024-01-03", periods=2, freq=f)
        for f in ("Y", "Q", "M", "W", "W-WED", "D", "h")
    ]
    for column in (*ids, pd.interval_range(0.5, 2.5)):
        frame = pd.DataFrame({"group": column, "x": [1, 2]})
        assert (
            read(saved(frame.to_parquet)).groups.ids == read(frame.to_csv(index=False)).groups.ids
        )


def test_one_long_list_among_blanks_is_left_out():
    rows = [{"group": row % 9, "x": row % 7} for row in range(500)]
    rows[0]["v"] = [1] * 500
    points = [[row["x"], row.get("v")] for row in rows]
    document = {"features": ["x", "v"], "groups": [{"id": "a", "points": points}]}
    for file in (json.dumps(rows), json.dumps(document), pd.DataFrame(rows).to_csv(index=False)):
        result = read(file)
        assert result.groups.features == ["x"]
        assert warned(result, "'v'", "hardly any")


def test_ever_new_json_keys_are_left_out_or_refused():
    groups = [{"id": n, "points": [[n % 7]], "context": {f"k{n}": 1, "age": n}} for n in range(500)]
    result = read(json.dumps(groups))
    assert list(result.groups.context) == ["age"]
    assert warned(result, "'k0'")
    points = [{f"k{n}": n for n in range(500)}, *({"k0": n} for n in range(500))]
    assert read(json.dumps({"id": "a", "points": points})).groups.features == ["k0"]
    document = {"features": list(points[0]), "groups": [{"id": "a", "points": points}]}
    refusal(json.dumps(document), "hardly any")

"""The files of `mct fit --out`, names, refits and `mct compare`."""

import csv
from pathlib import Path

import pytest

from tests.support.examples import CELLS, ROOT

MARCH, APRIL = (ROOT / "examples" / f"{name}.csv" for name in ("customers", "customers_next_month"))
NAMES = ("--cluster-name", "0=commuters", "--cluster-name", "1==1+1")


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_from_named_clusters_to_next_months_refit(mct):
    march = mct(
        "fit",
        MARCH,
        *NAMES,
        "--name",
        "March",
        "--annotation-columns",
        "membership",
        "--out",
        "march",
    )
    assert {row["cluster_name"] for row in march.rows} == {"commuters", "'=1+1", ""}
    assert "0 (commuters): " in march.err and "coffee" in march.err
    assert [row["name"] for row in rows("march/clusters.csv")][:3] == ["commuters", "'=1+1", ""]
    assert next(r for r in rows("march/reasons.csv") if r["group"] == "C040")["name"] == "items"
    assert float(rows("march/associations.csv")[0]["q_value"]) < 0.001
    purchases = rows(MARCH)
    observations = rows("march/observations.csv")
    assert len(observations) == len(purchases)
    assert all(
        purchases[int(row["row"]) - 2]["customer_id"] == row["group"] for row in observations
    )
    assert mct("predict", "march", APRIL).rows[6]["cluster_name"] == "commuters"

    april = mct("fit", APRIL, "--start-from", "march", "--out", "april")
    assert (
        april.rows[6]["cluster_name"] == "commuters"
        and "Cluster 2 drifted: higher price." in april.err
    )
    assert [row["status"] for row in rows("april/changes.csv")].count("appeared") == 1
    compared = mct("compare", "march", "april")
    assert compared.rows[:3] == [{"group": f"C00{j}", "from": "0", "to": "1"} for j in (1, 4, 6)]
    assert f"share 96 groups, of which {len(compared.rows)} moved" in compared.err
    assert "n_clusters was" in compared.err


def test_a_new_fit_replaces_an_earlier_ones_files_and_never_the_users(mct):
    Path("observations.csv").write_bytes(CELLS.read_bytes())
    mct("fit", "observations.csv", "--clusters", 2, "--out", ".")
    mct("fit", "observations.csv", "--start-from", ".", "--out", ".")
    assert Path("changes.csv").exists()
    again = mct("fit", "observations.csv", "--clusters", 3, "--out", ".", "--quiet")
    assert again.err.splitlines() == [
        "warning: observations.csv is not from MCT, so it was kept. "
        "For that result, use another --out."
    ]
    assert Path("observations.csv").read_bytes() == CELLS.read_bytes()
    assert len(rows("clusters.csv")) == 3 and not Path("changes.csv").exists()


def test_a_name_for_a_cluster_that_was_not_found_loses_no_fit(mct):
    run = mct("fit", CELLS, "--clusters", 3, "--cluster-name", "7=ghosts")
    assert len(run.rows) == 30 and "no cluster 7 to call 'ghosts'" in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fit", CELLS, "--cluster-name", "commuters"), "0=commuters"),
        (("fit", CELLS, "--name", "x" * 201), "200 characters"),
        (("fit", CELLS, "--start-from", CELLS), "not an MCT model"),
        (("compare", ".", "."), "model.mct"),
    ],
)
def test_what_cannot_be_used_is_named(mct, arguments, message):
    assert message in mct(*arguments).error

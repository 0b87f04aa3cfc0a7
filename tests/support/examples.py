"""The files under examples/, and the right answer for them."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
CELLS = ROOT / "examples" / "cells.csv"
NEW_CELLS = ROOT / "examples" / "new_cells.csv"
CUSTOMERS = ROOT / "examples" / "customers.csv"
NEXT_CUSTOMERS = ROOT / "examples" / "customers_next_month.csv"


def kind_of(patient):
    """Patients P01, P02, ... take the three kinds in turn."""
    return (int(patient.removeprefix("P")) - 1) % 3


def assert_kinds_are_clusters(pairs):
    """Each kind of patient has one cluster, its own. `pairs` are (patient, cluster)."""
    matches = {(kind_of(patient), int(cluster)) for patient, cluster in pairs}
    assert sorted(kind for kind, _ in matches) == [0, 1, 2]
    assert sorted(cluster for _, cluster in matches) == [0, 1, 2]

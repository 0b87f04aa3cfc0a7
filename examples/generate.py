"""Write the example files: made-up customers, and patients of three kinds with one mean cell."""

from pathlib import Path

import numpy as np

from mct_app.demo.customers import purchases_csv

# Each kind's cell populations, as (cd4, cd8) centres. Patients take the kinds in turn.
KINDS = [
    [(2.0, 2.0), (6.0, 6.0)],
    [(2.0, 6.0), (6.0, 2.0)],
    [(4.0, 4.0)],
]
CELLS_PER_PATIENT = 40


def write_patients(name: str, numbers: range, rng: np.random.Generator) -> None:
    lines = ["patient_id,cd4,cd8"]
    for number in numbers:
        centres = rng.choice(KINDS[(number - 1) % len(KINDS)], CELLS_PER_PATIENT)
        lines += [f"P{number:02},{cd4:.2f},{cd8:.2f}" for cd4, cd8 in rng.normal(centres, 0.5)]
    Path(__file__).with_name(name).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    write_patients("cells.csv", range(1, 31), rng)
    write_patients("new_cells.csv", range(31, 37), rng)
    Path(__file__).with_name("customers.csv").write_bytes(purchases_csv("March"))
    Path(__file__).with_name("customers_next_month.csv").write_bytes(purchases_csv("April"))

"""`mct compare`: how two result folders agree."""

import csv
from pathlib import Path
from typing import Annotated

import typer

from mct_app.cli import summary
from mct_app.cli.clustering import NoEscape, Quiet, load_model
from mct_app.cli.messages import CommandError, say

Folder = Annotated[Path, typer.Argument(help="A folder from `mct fit --out`.")]


def compare(
    first: Folder, second: Folder, *, no_escape: NoEscape = False, quiet: Quiet = False
) -> None:
    """Compare two fits, and print the groups that moved as CSV."""
    from mct_app.cli import output
    from mct_engine.insights.comparison import compare_partitions
    from mct_engine.tables import from_records

    models = load_model(first), load_model(second)
    partitions = [
        (*_assignments(folder / output.ASSIGNMENTS, len(model.clusters_)), len(model.clusters_))
        for folder, model in zip((first, second), models, strict=True)
    ]
    found = compare_partitions(partitions[0], partitions[1], models[0].params_, models[1].params_)
    if not found["n_groups"]:
        raise CommandError(f"{first} and {second} have no group's id in common.")
    output.print_table([from_records(found["moved"], "group from to")], escape=not no_escape)
    for line in () if quiet else summary.of_comparison(found, *models):
        say(line)


def _assignments(path: Path, n_clusters: int) -> tuple[list[str], list[int]]:
    numbers = {str(m): m for m in range(n_clusters)}
    with path.open(encoding="utf-8-sig", newline="") as file:
        try:
            rows = [(row["group"], numbers[row["cluster"]]) for row in csv.DictReader(file)]
        except (KeyError, UnicodeError, csv.Error):
            raise CommandError(f"{path} is not as `mct fit` wrote it. Fit again.") from None
    return [group for group, _ in rows], [cluster for _, cluster in rows]

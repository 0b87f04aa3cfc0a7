"""The first release's client reads this server's answers, with all that is new in them."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.data import as_csv

RELEASE = "de893a9"
PROGRAM = """
import sys
import os
import mct_client

assert mct_client.__file__.startswith(os.getcwd()), mct_client.__file__
with mct_client.Client(sys.argv[1]) as client:
    fit = client.fits.get(sys.argv[2]).wait()
    dataset = client.datasets.get(fit.dataset_id)
    assert fit.id in [each.id for each in client.fits.list(dataset)]
    assert client.datasets.preview(sys.argv[3]).kind == "points"
    views = [fit.group(item.group) for item in fit.assignments()]
    print(len(fit.clusters()), len(views), len(fit.predict(sys.argv[3])), len(fit.predict(dataset)))
"""


def test_the_released_client_reads_a_named_refit_of_a_mixed_table(client, server, tmp_path):
    repository = Path(__file__).parents[2]
    archive = subprocess.run(
        ["git", "archive", f"{RELEASE}:client"], cwd=repository, capture_output=True
    )
    if archive.returncode:
        pytest.skip("The release is not in this copy's git history.")
    subprocess.run(["tar", "-x", "-C", tmp_path], input=archive.stdout, check=True)
    rows = [
        [f"g{j}", j % 2 * 9 + i % 5 / 7, "" if i % 4 == 0 else i / 3, "ab"[j % 2 ^ (i < 2)], j]
        for j in range(12)
        for i in range(16)
    ]
    file = tmp_path / "mixed.csv"
    file.write_bytes(as_csv(["group", "price", "size", "shop", "age"], rows))
    dataset = client.datasets.create(file, annotation_columns=["age"])
    assert (dataset.categories, dataset.blanks) == (["shop"], {"size": 48})
    first = client.fits.create(dataset, n_clusters=2).wait().rename("first", {0: "north"})
    assert sum(point[1] is None for point in first.group("g0").points_with_blanks) == 4
    refit = client.fits.create(dataset, n_clusters=2, start_from=first)
    command = [sys.executable, "-c", PROGRAM, server.url, refit.id, file]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.stdout.split() == ["2", "12", "12", "12"], ran.stderr

"""One table gives the same groups, roles, warnings and clusters at every door."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mct_app.cli import main
from mct_app.cli.flags import in_flag_words
from mct_client import Client
from mct_engine import MCT

TRUTH = np.arange(8) % 2
OWNERS = np.repeat(np.arange(8), 15)
RANDOM = np.random.default_rng(0)
POINTS = pd.DataFrame(
    {
        "group": [f"g{j}" for j in OWNERS],
        "x": RANDOM.normal(4 * TRUTH[OWNERS]),
        "y": RANDOM.normal(size=len(OWNERS)),
    }
)
ITEMS = RANDOM.integers(5, size=len(OWNERS)) + 5 * TRUTH[OWNERS]
TOKENS = POINTS[["group"]].assign(token=[f"w{item}" for item in ITEMS])
DAYS = pd.date_range("2024-01-01", periods=len(OWNERS))

TABLES = {
    "points": POINTS,
    "scattered rows": POINTS.sample(frac=1, random_state=0),
    "weights": POINTS.assign(weight=RANDOM.integers(1, 4, len(OWNERS))),
    "labels": POINTS.assign(label=TRUTH[OWNERS]),
    "numbers as ids": POINTS.assign(group=OWNERS + 100),
    "tokens": TOKENS,
    "counts": TOKENS.assign(count=RANDOM.integers(1, 4, len(OWNERS))),
    "sentences": TOKENS.assign(observation=np.arange(len(OWNERS)) // 5),
    "another name for the groups": POINTS.rename(columns={"group": "patient_id"}),
    "names in capitals": POINTS.assign(Weight=2.0).rename(columns={"group": "Group"}),
    "row numbers": POINTS.reset_index(),
    "an id": POINTS.assign(cell_id=RANDOM.permutation(len(OWNERS))),
    "a class": POINTS.assign(target=TRUTH[OWNERS]),
    "dates": POINTS.assign(day=DAYS),
    "dates as ids": POINTS.assign(group=DAYS[OWNERS]),
    "padded ids": POINTS.assign(group=POINTS["group"] + " " * (len(OWNERS) % 7)),
    "free text": POINTS.assign(note=[f"seen on day {n} of the trial" for n in range(len(OWNERS))]),
    "the group in the index": POINTS.set_index("group"),
    "categories": POINTS.assign(shop=RANDOM.choice(["north", "south", None], len(OWNERS))),
    "booleans": POINTS.assign(paid=RANDOM.random(len(OWNERS)) < 0.5),
    "blanks": POINTS.assign(y=POINTS["y"].mask(ITEMS == 2), weight=POINTS["y"].mask(ITEMS == 3)),
    "a trait": POINTS.assign(breed=np.where(TRUTH[OWNERS], "ox", "yak")),
    "a sentinel": POINTS.assign(y=POINTS["y"].mask(ITEMS == 2, -999)),
    "vectors": POINTS[["group"]].assign(v=POINTS[["x", "y"]].to_numpy().tolist()),
    "words": TOKENS.rename(columns={"token": "word"}),
    "raw text": TOKENS.groupby("group")["token"].agg(" ".join).reset_index(name="text"),
}
QUICK = ("tokens", "row numbers", "dates as ids", "categories", "blanks")
CASES = [
    pytest.param(table, id=name, marks=() if name in QUICK else pytest.mark.slow)
    for name, table in TABLES.items()
]


def as_csv(table):
    return table.to_csv(index=table.index.name is not None).encode()


def outcome(ids, clusters, features, warnings):
    flagged = [in_flag_words(warning) for warning in warnings]
    return {"clusters": [*zip(ids, clusters, strict=True)], "features": features, "said": flagged}


def in_python(table):
    model = MCT(2).fit(table)
    ids = model.assignments_.ids
    return outcome(ids, model.labels_.tolist(), model.features_, model.warnings_)


def on_server(client, data):
    dataset = client.datasets.create(data)
    fit = client.fits.create(dataset, n_clusters=2).wait(progress=False)
    ids, clusters = zip(*[(a.group, a.cluster) for a in fit.assignments()], strict=True)
    return outcome(ids, clusters, dataset.features, dataset.warnings + fit.warnings)


def on_command_line(table, monkeypatch, capfd):
    Path("data.csv").write_bytes(as_csv(table))
    monkeypatch.setattr(sys, "argv", ["mct", "fit", "data.csv", "--clusters=2", "--out=out", "-q"])
    with pytest.raises(SystemExit) as ended:
        main()
    said = capfd.readouterr().err
    assert not ended.value.code, said
    found = pd.read_csv("out/assignments.csv", dtype={"group": str})
    warnings = [line.removeprefix("warning: ") for line in said.splitlines()]
    features = MCT.load("out/model.mct").features_
    return outcome(found["group"], found["cluster"].tolist(), features, warnings)


@pytest.mark.parametrize("table", CASES)
def test_every_door_gives_the_same_answer(table, server, monkeypatch, capfd, tmp_path):
    monkeypatch.chdir(tmp_path)
    with Client(server.url) as client:
        expected = on_server(client, as_csv(table))
        assert on_server(client, table) == expected
    assert len(expected["clusters"]) == len(TRUTH)
    assert on_command_line(table, monkeypatch, capfd) == expected
    assert in_python(table) == expected

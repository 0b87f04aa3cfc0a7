"""Small files that describe a table of rows × rows cells, nearly all of them holes."""

import json
import tracemalloc
from contextlib import suppress

import pytest

from mct_engine.read import ReadError
from tests.engine.read.support import read, refusal, warned


def rows(n):
    return [{"group": f"g{i % 9}", "x": i + 0.5, f"k{i}": 1} for i in range(n)]


def lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


def keys(n):
    return {f"k{i}": 1 for i in range(n)}


HOLLOW = {
    "a new key in each line": lambda n: lines(rows(n)),
    "a new key in each record": lambda n: json.dumps(rows(n)),
    "all keys in the first line": lambda n: lines(
        [rows(1)[0] | keys(n)] + [{"group": "a", "x": 1}] * n
    ),
    "a new context key in each group": lambda n: json.dumps(
        {"groups": [{"id": i, "points": [[i]], "context": {f"k{i}": 1}} for i in range(n)]}
    ),
    "all features in the first point": lambda n: json.dumps(
        {"groups": [{"id": "a", "points": [keys(n)] + [{"k0": 1}] * n}]}
    ),
    "a long header over short rows": lambda n: f"group,{','.join(keys(n))}\n" + "a,1\n" * n,
}


def peak_bytes(file):
    tracemalloc.start()
    with suppress(ReadError):
        read(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("case", HOLLOW)
def test_memory_follows_the_file_and_not_its_holes(case):
    peak_bytes(HOLLOW[case](3))  # so that no import counts
    assert peak_bytes(HOLLOW[case](3000)) < 2 * 3000 * 3000  # a cell would take eight


def test_rare_keys_are_named_and_can_be_asked_for():
    result = read(lines(rows(500)))
    assert (result.groups.features, result.groups.n_observations) == (["x"], 500)
    assert warned(result, "'k0'", "490 more", "very few rows")
    assert read(lines(rows(500)), columns="x,k7").groups.features == ["x", "k7"]
    refusal(lines(rows(500)), '"tokens"', wide_counts=True)

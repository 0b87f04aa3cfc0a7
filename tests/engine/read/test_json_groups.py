"""The API's own JSON."""

import json

import numpy as np
import pytest

from tests.engine.read.support import POINTS, contents, read, refusal, warned

GROUPS = [{"id": name, "points": points} for name, points in POINTS.items()]


def document(*groups):
    return '{"groups": [' + ", ".join(groups) + "]}"


def test_points_with_everything():
    first = {**GROUPS[0], "weights": [1, 2], "label": "left", "context": {"site": "01", "age": 3}}
    result = read(
        json.dumps({"name": "demo", "features": ["x", "y"], "groups": [first, GROUPS[1]]})
    )
    assert (contents(result), result.name, result.labels) == (POINTS, "demo", ["left", None])
    assert result.groups.weights.tolist() == [1, 2, 1]
    assert result.groups.context["site"].tolist() == ["01", None]
    np.testing.assert_array_equal(result.groups.context["age"], [3, np.nan])
    assert result.warnings == []


@pytest.mark.parametrize(
    "file", [json.dumps(GROUPS), json.dumps(GROUPS, indent=1), "\n".join(map(json.dumps, GROUPS))]
)
def test_groups_without_their_wrapper(file):
    result = read(file)
    assert (contents(result), result.groups.features) == (POINTS, ["x1", "x2"])


def test_other_forms_of_a_point():
    assert contents(read('{"id": "a", "points": [1, 2]}')) == {"a": [[1], [2]]}
    result = read('{"id": "a", "points": [{"x": 1, "y": 2}, {"y": 4, "x": 3}]}')
    assert (contents(result), result.groups.features) == ({"a": [[1, 2], [3, 4]]}, ["x", "y"])


def test_tokens_as_counts_lists_and_observations():
    file = document(
        '{"id": "d1", "tokens": {"cat": 2, "dog": 1, "cat": 3}}',
        '{"id": "d2", "tokens": ["fish", "fish", 1.0, "null"]}',
    )
    expected = {"d1": {"cat": 5, "dog": 1}, "d2": {"fish": 2, "1.0": 1, "null": 1}}
    assert contents(read(file)) == expected
    nested = document('{"id": "a", "tokens": [["x", "y"], {"x": 2}]}')
    assert contents(read(nested)) == {"a": [{"x": 1, "y": 1}, {"x": 2}]}


def test_padding_in_json_is_meant():
    assert contents(read('{"id": " a", "tokens": [" x", "x"]}')) == {" a": {" x": 1, "x": 1}}


def test_text():
    assert contents(read(document('{"id": "a", "text": "Go, go!"}'))) == {"a": {"go": 2}}


def test_numeric_ids_stay_as_typed():
    ids = ["7", "7.0", "1e3", "1234567890123456789", "99999999999999999999999"]
    assert read(document(*(f'{{"id": {name}, "points": [[1]]}}' for name in ids))).groups.ids == ids


def test_misspelt_key_gets_a_warning():
    assert warned(read(document('{"id": "a", "points": [[1]], "weight": [2]}')), "'weight'")


@pytest.mark.parametrize(
    ("rest", "naming"),
    [
        ('"points": [[1, 1e999]]', "1e999"),
        ('"points": [[1, true]]', "point 1, feature 'x2': 'true' is not a finite number"),
        ('"points": [[1, "2"]]', "not a finite number"),
        (f'"points": [[1, 1{"0" * 400}]]', "not a finite number"),
        ('"points": [[1, 2], [3]]', "point 2 has 1 value"),
        ('"points": [[1, 2, 3]]', "3 values"),
        ('"points": []', "empty"),
        ('"points": 5', "list"),
        ('"points": [[1, 2]], "points": [[3, 4]]', "twice"),
        ('"points": [[1, 2]], "weights": [-1]', "negative"),
        ('"points": [[1, 2]], "weights": [1, 2]', "'weights'"),
        ('"points": [[1, 2]], "weights": [0]', "empty"),
        ('"points": [[1, 2]], "context": [1]', "'context'"),
        ('"points": [[1, 2]], "context": {"age": 1e999}', "'age'"),
        ('"tokens": ["x"]', "every group"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_points_name_the_group(rest, naming):
    refusal(document('{"id": "a", "points": [[1, 2]]}', f'{{"id": "b", {rest}}}'), "'b'", naming)


@pytest.mark.parametrize(
    "tokens", ["[]", "{}", '{"x": 0}', '{"x": -1}', '{"x": 1e999}', '"x y"', "[null]", '[""]']
)
def test_bad_tokens_name_the_group(tokens):
    refusal(document('{"id": "a", "tokens": ["x"]}', f'{{"id": "b", "tokens": {tokens}}}'), "'b'")


@pytest.mark.parametrize(
    ("file", "naming"),
    [
        (
            document('{"id": 7, "points": [[1]]}', '{"id": "7", "points": [[2]]}'),
            "'7' is a duplicate",
        ),
        (document('{"points": [[1]]}'), "no 'id'"),
        (document(), "one or more"),
        ('{"features": ["x", "x"], "groups": [{"id": "a", "points": [[1, 2]]}]}', "distinct"),
        ('{"groups": [\n{"id": "a", "points": [[1]],}]}', "line 2"),
        (document('{"id": "\\ud800", "points": [[1]]}'), "half a character"),
        ("{}", "no rows"),
        ("[1, 2]", "not an object"),
    ],
)
def test_bad_documents(file, naming):
    refusal(file, naming)


def test_invalid_points_can_be_dropped():
    file = document('{"id": "a", "points": [[1], [null]]}', '{"id": "b", "points": []}')
    result = read(file, drop_invalid_rows=True)
    assert contents(result) == {"a": [[1]]}
    assert warned(result, "'b'")

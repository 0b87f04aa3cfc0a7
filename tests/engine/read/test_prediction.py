"""Reading new groups with the recipe of a fitted data set."""

import json

import pytest

from tests.engine.read.support import CLEAN, POINTS, as_zip, contents, read, refusal, warned


def recipe_of(file, **arguments):
    return json.loads(json.dumps(read(file, **arguments).recipe))


def as_json(points, **more):
    return json.dumps({**more, "groups": [{"id": "n", "points": points}]})


@pytest.mark.parametrize(
    "file",
    [
        "y,group,x\n2,n,1\n",
        "Y ,extra,GROUP,X,note,label\n2,n/a,n,1,hi,p\n",
        "sample;y;x;z\nn;2,0;1;9\n",
        as_json([[1, 2]]),
        as_json([[2, None, 1]], features=["y", "extra", "x"]),
    ],
)
def test_features_match_by_name(file):
    result = read(file, recipe=recipe_of(CLEAN))
    assert (contents(result), result.groups.features) == ({"n": [[1, 2]]}, ["x", "y"])
    assert (result.warnings, result.labels) == ([], None)


@pytest.mark.parametrize("file", ["group,x,z\nn,1,2\n", as_json([[1, 2]], features=["x", "z"])])
def test_missing_feature_is_named(file):
    refusal(file, "needs the feature 'y', but", "only", "'z'", recipe=recipe_of(CLEAN))


def test_too_few_unnamed_values():
    refusal(as_json([[1]]), "have 1 values", "2 features 'x, y'", recipe=recipe_of(CLEAN))


def test_one_column_never_stands_for_two_features():
    refusal("group,X\nn,1\n", "'x'", recipe=recipe_of("group,x,X\na,1,2\n"))


def test_roles_carry_over():
    file = "farm,cow,w,weight\nf,c,2,500\n"
    recipe = recipe_of(file, group_column="cow", weight_column="w", columns="weight")
    result = read(file, recipe=recipe)
    assert (contents(result), result.groups.weights.tolist()) == ({"c": [[500]]}, [2])
    assert warned(read("cow,weight\nc,400\n", recipe=recipe), "'w'")


def test_ignored_weight_stays_ignored():
    file = "group,x,weight\na,1,5\n"
    assert read(file, recipe=recipe_of(file, ignore_columns="weight")).groups.weights is None


def test_unnamed_features_match_by_position():
    assert contents(read(CLEAN, recipe=recipe_of(as_json([[1, 2]])))) == POINTS
    recipe = {"kind": "points", "features": ["x0", "x1"], "named": False}
    for file in ("group,x1,x2\nn,1,2\n", as_json([[1, 2]], features=["x1", "x2"])):
        assert contents(read(file, recipe=recipe)) == {"n": [[1, 2]]}


def test_decimal_mark_carries_over_only_where_the_file_leaves_it_open():
    recipe = recipe_of("group;x\na;0,5\n")
    for value, expected in [("1,234", 1.234), ("1.234", 1.234), ("1,234.5", 1234.5)]:
        assert contents(read(f"group;x\nn;{value}\n", recipe=recipe)) == {"n": [[expected]]}


def test_context_keeps_its_type_and_may_come_from_either_table():
    recipe = recipe_of(CLEAN, groups="group,label,site\na,p,north\nb,q,7\n")
    for arguments in (
        {"file": "group,x,y,Site\nn,1,2,7\n"},
        {"file": "group,x,y\nn,1,2\n", "groups": "group,site,label,other\nn,7,p,1\n"},
        {"file": '{"id": "n", "points": [[1, 2]], "context": {"site": 7, "other": 1}}'},
    ):
        context = read(recipe=recipe, **arguments).groups.context
        assert {name: values.tolist() for name, values in context.items()} == {"site": ["7"]}


def test_wide_fit_takes_wide_and_long_files():
    recipe = recipe_of("sample,ant,bee\ns,1,2\n", wide_counts=True)
    for file in ("bee,fly,sample\n3,1,n\n", "group,token,count\nn,bee,3\nn,fly,1\n"):
        assert contents(read(file, recipe=recipe)) == {"n": {"bee": 3, "fly": 1}}


def test_fit_of_one_file_a_group_takes_a_single_file():
    recipe = recipe_of(as_zip({"a.csv": "x\n1\n", "b.csv": "x\n2\n"}))
    assert contents(read(as_zip({"new.csv": "x\n3\n4\n"}), recipe=recipe)) == {"new": [[3], [4]]}
    assert contents(read("x\n3\n4\n", recipe=recipe)) == {"1": [[3], [4]]}


def test_zip_of_one_group():
    assert contents(read(as_zip({"d/n.csv": "y,x\n2,1\n"}), recipe=recipe_of(CLEAN))) == {
        "n": [[1, 2]]
    }


def test_wrong_kind():
    refusal(CLEAN, "tokens", recipe=recipe_of("group,token\na,x\n"))
    refusal('{"id": "a", "tokens": ["x"]}', "points", recipe=recipe_of(CLEAN))


def test_recipe_of_a_model_fitted_in_python():
    recipe = {"kind": "points", "features": ["y"], "context": {}}
    assert contents(read(CLEAN, recipe=recipe))["b"] == [[6]]
    assert contents(read(CLEAN, recipe={"kind": "points", "features": None})) == POINTS
    refusal(CLEAN, "damaged", recipe={"features": 5})

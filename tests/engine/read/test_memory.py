"""Every form in which Python users hold groups gives the same fit, and bad ones a clear error."""

import subprocess
import sys
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from mct_engine import MCT, InvalidInput, PointGroups, ShardedGroups, TokenGroups
from mct_engine.read.memory import as_groups
from tests.engine.cases import assert_true_clusters, partition, points, sentences, tokens

POINTS, TOKENS, SENTENCES = points(apart=0.3), tokens(apart=0.3), sentences(apart=0.3)
STACKED, OWNERS, IDS = np.concatenate(POINTS), np.repeat(np.arange(18), 30), [*map(str, range(18))]
LONG = {"group": OWNERS, "x": STACKED[:, 0], "y": STACKED[:, 1], "label": OWNERS % 3}
TABLE = np.array([[group.count(f"t{v:02}") for v in range(12)] for group in TOKENS])
WORDS = {"group": np.repeat(np.arange(18), 60), "token": np.concatenate(TOKENS)}
NESTED = [(j, i, t) for j, g in enumerate(SENTENCES) for i, words in enumerate(g) for t in words]
both_libraries = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])

FORMS = {
    "nested lists": (POINTS, lambda: [group.tolist() for group in POINTS]),
    "one array": (POINTS, lambda: np.array(POINTS)),
    "generator": (POINTS, lambda: (np.asfortranarray(group) for group in POINTS)),
    "dict": (POINTS, lambda: dict(enumerate(POINTS))),
    "pandas": (POINTS, lambda: pd.DataFrame(LONG)),
    "pandas, nullable": (POINTS, lambda: pd.DataFrame(LONG).convert_dtypes()),
    "arrow": (POINTS, lambda: pa.table(LONG)),
    "polars": (POINTS, lambda: pl.DataFrame(LONG)),
    "scattered rows": (
        POINTS,
        lambda: pd.DataFrame(LONG).iloc[np.arange(540).reshape(18, 30).T.flat],
    ),
    "a frame a group": (POINTS, lambda: [part for _, part in pd.DataFrame(LONG).groupby("group")]),
    "packed from lists": (POINTS, lambda: PointGroups(IDS, [*range(0, 541, 30)], STACKED.tolist())),
    "counters": (TOKENS, lambda: [Counter(group) for group in TOKENS]),
    "iterators of tokens": (TOKENS, lambda: [iter(group) for group in TOKENS]),
    "arrays of tokens": (TOKENS, lambda: [np.array(group) for group in TOKENS]),
    "value_counts": (TOKENS, lambda: [pd.Series(group).value_counts() for group in TOKENS]),
    "series of lists": (TOKENS, lambda: pd.Series(TOKENS)),
    "count vectors": (TOKENS, lambda: list(TABLE)),
    "dense counts": (TOKENS, lambda: TABLE),
    "csc matrix": (TOKENS, lambda: sparse.csc_matrix(TABLE)),
    "sparse rows": (TOKENS, lambda: list(sparse.csr_array(TABLE))),
    "packed by column": (TOKENS, lambda: TokenGroups(IDS, np.arange(19), sparse.csc_array(TABLE))),
    "pandas tokens": (TOKENS, lambda: pd.DataFrame(WORDS).astype("category")),
    "polars counts": (
        TOKENS,
        lambda: pl.DataFrame(WORDS).group_by("group", "token", maintain_order=True).len("count"),
    ),
    "sentences": (
        SENTENCES,
        lambda: pd.DataFrame(NESTED, columns=["group", "observation", "token"]),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_fit(form):
    plain, make = FORMS[form]
    expected, model = (MCT(3, n_init=1).fit(groups) for groups in (plain, make()))
    assert partition(model.labels_) == partition(expected.labels_)
    assert model.predict(make()).tolist() == model.labels_.tolist()
    assert model.objective_trace_[-1] == pytest.approx(expected.objective_trace_[-1], rel=1e-4)
    assert list(model.assignments_.ids) == IDS


@both_libraries
def test_a_frames_roles(frame):
    columns = {"who": ["b", "007", "b"], "x": [1, 2, 3], "weight": [4, 5, 6], "label": [0, 1, 0]}
    groups = as_groups(frame(columns), group_column="who")
    assert (groups.ids, groups.features) == (["b", "007"], ["x"])
    assert (groups.points.ravel().tolist(), groups.weights.tolist()) == ([1, 3, 2], [4, 6, 5])


@both_libraries
def test_dates_name_groups_and_decimals_are_numbers(frame):
    days = np.array(["2024-01-02", "2024-01-01"], "datetime64[ns]")
    groups = as_groups(frame({"group": days, "x": [Decimal("1.5"), Decimal("2.5")]}))
    assert (groups.ids, groups.points.tolist()) == (["2024-01-02", "2024-01-01"], [[1.5], [2.5]])


@both_libraries
def test_predictions_match_features_by_name(frame):
    model = MCT(3).fit(frame(LONG))
    other = frame({"note": ["text"] * 540, "y": LONG["y"], "x": LONG["x"], "group": OWNERS})
    assert model.predict(other).tolist() == model.labels_.tolist()
    with pytest.raises(InvalidInput, match="needs the feature 'y'"):
        model.predict(frame({"group": [1], "x": [0.0]}))


def test_names_are_text():
    assert as_groups(pd.DataFrame({"group": [1, "b", "1"], "x": [1, 2, 3]})).ids == ["1", "b"]
    packed = as_groups(TokenGroups([7], np.arange(2), sparse.csr_array([[1, 2]]), [5, 6]))
    assert (packed.ids, packed.vocabulary) == (["7"], ["5", "6"])
    context = pd.DataFrame({"site": pd.Categorical([10, 200])})
    assert as_groups(POINTS[:2], context=context).context["site"].tolist() == ["10", "200"]


def test_an_empty_first_sentence():
    assert_true_clusters(MCT(3).fit_predict([[[], *group] for group in sentences()]))


def test_shards_give_the_same_fit():
    groups = as_groups(points())
    shards = ShardedGroups([lambda: groups.take(range(7)), lambda: groups.take(range(7, 18))])
    model = MCT(3).fit(shards)
    assert_true_clusters(model.labels_)
    assert model.objective_trace_[-1] == pytest.approx(MCT(3).fit(groups).objective_trace_[-1])
    with pytest.raises(InvalidInput, match="Only `fit` takes sharded"):
        model.predict(shards)


def test_the_callers_arrays_are_not_changed():
    table, stacked, weights = sparse.csr_array(TABLE / 100), STACKED.copy(), np.full(540, 1e20)
    MCT(3, zeta=1.0).fit(table)
    MCT(3, zeta=1.0).fit(PointGroups(IDS, np.arange(19) * 30, stacked, weights=weights))
    assert (table.toarray() == TABLE / 100).all()
    assert (stacked == STACKED).all() and (weights == 1e20).all()


def test_a_path_with_options_and_a_groups_table(tmp_path):
    table = pd.DataFrame(LONG).rename(columns={"group": "farm"}).assign(noise=np.arange(540) % 7)
    table.to_csv(path := tmp_path / "data.csv", sep=";", decimal=",", index=False)
    sizes = pd.DataFrame({"farm": range(18), "label": 1, "size": np.arange(18) % 3})
    model = MCT(3).fit(path, group_column="farm", ignore_columns=["noise"], groups=sizes)
    assert (model.features_, model.context_columns_) == (["x", "y"], {"size": "numeric"})
    assert (model.read_as_.decimal, model.read_as_.columns["noise"]) == ("comma", "ignored")
    model.save(tmp_path / "model.mct")
    for data in (str(path), path.read_bytes(), table):
        found = MCT.load(tmp_path / "model.mct").predict(data, groups_table=sizes)
        assert found.tolist() == model.labels_.tolist()
    with pytest.raises(TypeError, match="'colums' is no read option"):
        model.fit(path, colums=["x"])


def test_rows_with_a_vector_of_group_ids():
    expected = MCT(3).fit(POINTS)
    model = MCT(3).fit(STACKED, groups=OWNERS)
    assert (model.features_, model.warnings_) == (["x0", "x1"], [])
    assert model.labels_.tolist() == expected.labels_.tolist()
    frame = pd.DataFrame(STACKED, columns=["a", "b"])
    named = MCT(3).fit(frame, group_ids=pd.Series(OWNERS))
    assert named.predict(STACKED, groups=list(OWNERS)).tolist() == expected.labels_.tolist()
    assert as_groups(POINTS, ignore_columns="x0").points.tolist() == STACKED[:, 1:].tolist()


def test_a_frame_for_a_model_of_arrays_is_matched_by_position_with_a_warning():
    model, frame = MCT(3).fit(POINTS), pd.DataFrame(LONG)
    with pytest.warns(UserWarning, match="by position: 'x', 'y'"):
        assert model.predict(frame).tolist() == model.labels_.tolist()
    assert "by position: 'y', 'x'" in model.assign(frame[["group", "y", "x"]]).warnings[0]


def test_an_index_is_no_feature():
    assert as_groups(pd.DataFrame(LONG).set_index(["group", "y"])).features == ["x"]


def test_accents_have_one_spelling_unless_the_model_was_fitted_without_the_reader():
    assert as_groups([["é", "e\u0301"]]).vocabulary == ["é"]
    spellings = ["e\u0301", " a", "1.0"]
    model = MCT(1).fit(TokenGroups(["g"], np.arange(2), sparse.csr_array([[1, 2, 3]]), spellings))
    for token in (*spellings, 1.0):
        assert not model.assign(pd.DataFrame({"group": "n", "token": [token]})).unknown[0]
    assert model.assign([spellings]).warnings == []


def test_packed_points_are_not_copied_and_arrays_load_no_arrow():
    assert as_groups(PointGroups(IDS, np.arange(19) * 30, STACKED)).points is STACKED
    code = (
        "import sys; from mct_engine.read.memory import read_data; read_data([[[1.0]]]); "
        "import mct_engine.estimator; print({'pandas', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


ONE = np.ones((2, 2))


@pytest.mark.parametrize(
    ("groups", "extras", "message"),
    [
        ([], {}, "no groups"),
        ({"group": [1, 2], "x": [3, 4]}, {}, "a table's columns"),
        (ONE / 2, {}, "pass a list of one"),
        ("absent.csv", {}, "no file 'absent.csv'"),
        (7, {}, "Cannot read groups from int"),
        ([ONE], {"decimal": "dot"}, "`decimal` cannot be 'dot'"),
        (ONE, {"group_ids": [1, 2, 3]}, "2 values for 3 rows"),
        ([ONE, np.ones((2, 3))], {}, r"Group '1' has the shape \(2, 3\)"),
        ([ONE, np.ones((0, 2))], {}, "Group '1' has the shape"),
        ([ONE, [[1, 2], [3]]], {}, "Group '1' is neither"),
        ([ONE * 1j], {}, "Group '0' is neither"),
        ([[0.5, 1.5], [2.5]], {}, r"shape \(n, 1\)"),
        ([ONE, ONE * np.inf], {}, "Group '1', point 1"),
        ([["a"], []], {}, "Group '1' is empty"),
        ([["a"], ["b", None]], {}, "Group '1' mixes"),
        ([["a"], ["b", np.nan]], {}, "Group '1' mixes"),
        ([[["a"], "bc"]], {}, "Group '0' mixes"),
        ([{"a": 1}, {"a": -1}], {}, "Group '1', token 'a': the count -1"),
        (sparse.coo_array(np.ones(3)), {}, "one row a group"),
        ([ONE], {"weights": [[1]]}, "one weight a point"),
        ([ONE], {"weights": 2}, "one weight a point"),
        ([ONE], {"weights": [["a", "b"]]}, "one weight a point"),
        ([ONE], {"weights": [[1, -1]]}, "point 2: the weight -1"),
        ([ONE], {"weights": [[0, 0]]}, "no point of positive weight"),
        ([ONE], {"context": ["a"]}, "`context` must be"),
        ([ONE], {"context": {"site": "a"}}, "flat list"),
        ([ONE], {"context": {"site": ["a", "b"]}}, "2 values for 1 groups"),
        ([ONE], {"context": {"group": [0, 0], "age": [1, 2]}}, "'0' has both"),
        ([ONE], {"context": {"group": ["z"], "age": [1]}}, "None of its groups"),
        (pd.DataFrame({"y": [0.5], "x": [1]}), {}, "has 'y', 'x'.*`group_column`"),
        (pd.DataFrame({"group": [1, None], "x": [1, 2]}), {}, "Row 2, column 'group'"),
        (pd.DataFrame({"group": [1], "x": ["a"]}), {}, "no measurements"),
        (pd.DataFrame([[1, 2, 3]], columns=["group", "x", "x"]), {}, "columns are named 'x'"),
        (pl.DataFrame({"group": [1, 1], "x": [1, np.inf]}, strict=False), {}, "Row 2, column 'x'"),
        (pl.DataFrame({"group": [1], "token": ["a"], "count": [-2]}), {}, "Row 1.*-2 is negative"),
        ([pd.DataFrame({"x": [1]}), pd.DataFrame({"y": [1]})], {}, "Group '1' is not a frame with"),
        (PointGroups(["a"], np.array([0, 9]), ONE), {}, "do not agree in size"),
        (PointGroups(["a"], np.array([0, 2]), ONE, ["x", "x"]), {}, "features are named 'x'"),
    ],
)
def test_bad_input_is_named(groups, extras, message):
    with pytest.raises(InvalidInput, match=message):
        MCT(1).fit(groups, **extras)


@pytest.mark.parametrize("value", [0.5, -1, 1e100])
def test_poisson_needs_counts(value):
    with pytest.raises(InvalidInput, match="Group '1', point 1, feature 'x0'"):
        MCT(1, family="poisson").fit([ONE, ONE * value])


def test_new_groups_must_be_of_the_fitted_kind():
    on_points, on_tokens = MCT(1).fit(POINTS), MCT(1).fit(TOKENS)
    for model, groups, message in (
        (on_points, TOKENS, "fitted on points"),
        (on_tokens, POINTS, "fitted on tokens"),
        (on_points, [np.ones((2, 3))], "3 features"),
    ):
        with pytest.raises(InvalidInput, match=message):
            model.predict(groups)

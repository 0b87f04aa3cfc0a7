"""What users of pandas and scikit-learn try first works in Python and through the SDK."""

from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest

from mct_client import APIError, Client
from mct_engine import MCT, InvalidInput

TRUTH = np.arange(10) % 2
IDS = [f"g{j}" for j in range(10)]
RANDOM = np.random.default_rng(0)
POINTS = pd.DataFrame(
    {
        "group": np.repeat(IDS, 20),
        "x": RANDOM.normal(4 * TRUTH.repeat(20)),
        "y": RANDOM.normal(size=200),
    }
)
NUMBERED = [(2 * RANDOM.integers(15, size=30) + topic).tolist() for topic in TRUTH]
WORDS = [[f"w{number}" for number in document] for document in NUMBERED]
BY_POSITION = [str(j) for j in range(10)]


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url) as client:
        yield client


@pytest.fixture(params=["python", "sdk"])
def fit(request):
    """Gives the ids, the features and the warnings, having checked the clusters."""

    def run(data, truth=TRUTH, **options):
        if request.param == "python":
            model = MCT(2).fit(data, **options)
            found = model.assignments_.ids, model.labels_, model.features_, model.warnings_
        else:
            client = request.getfixturevalue("client")
            dataset = client.datasets.create(data, **options)
            done = client.fits.create(dataset, n_clusters=2).wait(progress=False)
            ids, clusters = zip(*[(a.group, a.cluster) for a in done.assignments()], strict=True)
            found = ids, np.array(clusters), dataset.features, dataset.warnings + done.warnings
        ids, clusters, features, warnings = found
        assert (clusters != clusters[0]).tolist() == (truth != truth[0]).tolist()
        return list(ids), features, " ".join(warnings)

    return run


@pytest.mark.parametrize(
    "data",
    [
        POINTS.set_index("group"),
        POINTS.set_index("group").rename_axis(None),
        pd.concat({name: part[["x", "y"]] for name, part in POINTS.groupby("group")}),
        POINTS.groupby("group"),
        POINTS.rename(columns={"group": "farm"}).groupby(["farm"]),
        pl.from_pandas(POINTS).rename({"group": "farm"}).group_by("farm", maintain_order=True),
        pl.from_pandas(POINTS).lazy(),
    ],
    ids=["index", "unnamed index", "concat", "groupby", "groupby list", "group_by", "lazy"],
)
def test_frames_in_other_shapes(fit, data):
    assert fit(data) == (IDS, ["x", "y"], "")


def test_group_in_multiindex(fit):
    data = POINTS.assign(time=np.tile(np.arange(20), 10)).set_index(["group", "time"])
    assert fit(data)[0] == IDS


@pytest.mark.parametrize("name", ["index", "Unnamed: 0"])
def test_row_number_column(fit, name):
    assert fit(POINTS.reset_index(names=name)) == (IDS, ["x", "y"], "")


@pytest.mark.parametrize(
    "data",
    [
        [list(Counter(document).items()) for document in WORDS],
        [Counter(document).items() for document in WORDS],
        [pd.Series(document).value_counts() for document in WORDS],
        [pd.Series(document).value_counts() for document in NUMBERED],
        [" ".join(document) for document in WORDS],
    ],
    ids=["pairs", "items", "value_counts", "counted numbers", "raw text"],
)
def test_counts_in_other_shapes(fit, data):
    assert fit(data) == (BY_POSITION, None, "")


def test_pairs_of_numbers_are_refused_only_if_they_may_be_counts(fit):
    with pytest.raises((InvalidInput, TypeError), match=r"dict\(pairs\)"):
        fit([Counter(document).most_common() for document in NUMBERED])
    series = [list(enumerate(RANDOM.integers(1, 4, 20) + 9 * topic)) for topic in TRUTH]
    assert len(fit(series)[1]) == 2


def test_empty_document(fit):
    words = [*WORDS[:3], [], *WORDS[4:]]
    with pytest.raises((InvalidInput, APIError), match="'3' is empty: it has no tokens"):
        fit(words)
    assert "'3'" in fit(words, np.delete(TRUTH, 3), drop_invalid_rows=True)[2]


@pytest.mark.parametrize(
    ("ids", "first"),
    [
        (np.arange(10.0) + 101, "101"),
        (np.arange(10.0) + 1234567890123, "1234567890123"),
        (pd.period_range("2024-01", periods=10, freq="M"), "2024-01"),
        (pd.date_range("2024-01-01", periods=10), "2024-01-01"),
        (pd.date_range("2024-01-01 09:30", periods=10, tz="UTC"), "2024-01-01 09:30:00+00:00"),
        (pd.cut(np.arange(10), np.arange(-1, 10)), "(-1, 0]"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ids_are_as_in_the_frames_csv(fit, ids, first):
    assert fit(POINTS.assign(group=ids.repeat(20)))[0][0] == first


def test_whole_floats_as_ids():
    baskets = pd.DataFrame({"group": np.arange(10).repeat(30), "token": np.concatenate(NUMBERED)})
    shops = {"group": range(9, -1, -1), "shop": np.where(TRUTH, "south", "north")}
    model = MCT(2).fit(baskets.astype({"group": float}), context=shops)
    assert max(model.clusters_[0]["context"]["shop"].values()) == 1
    found = model.assign(baskets.astype({"token": float}), context=shops)
    assert (found.cluster.tolist(), found.warnings) == (model.labels_.tolist(), [])


def test_context_index():
    sites = pd.DataFrame({"site": np.where(TRUTH, "north", "south")}, IDS).sort_values("site")
    for context in (sites, sites.rename_axis("group"), sites["site"], {"site": sites["site"]}):
        model = MCT(2).fit(POINTS, context=context)
        assert (max(model.clusters_[0]["context"]["site"].values()), model.warnings_) == (1, [])
    for index in (list("abcdefghij"), [3, 1, 2, 0, *range(4, 10)]):
        model = MCT(2).fit(WORDS, context=sites.set_axis(index))
        assert "by position, not by its index" in model.warnings_[0]


def test_blank_category():
    model = MCT(2).fit(POINTS, context={"site": pd.Categorical(TRUTH + 1)})
    new = POINTS[:80].assign(x=2.0)
    whole, blanked = (
        model.predict_proba(new, context=pd.DataFrame({"site": pd.Categorical(sites)}))
        for sites in ([1, 2, 1, 2], [1, 2, 1, None])
    )
    assert blanked[:3] == pytest.approx(whole[:3], abs=1e-12)
    assert blanked[3, 0] != whole[3, 0]


def test_boolean_context(client, tmp_path):
    points = POINTS.assign(x=POINTS["y"].to_numpy()[::-1])  # so that only the context tells
    treated = pd.DataFrame({"group": IDS, "treated": TRUTH == 1})
    done = client.fits.create(client.datasets.create(points, groups=treated), n_clusters=2)
    done = done.wait(progress=False)
    fitted = [a.probabilities for a in done.assignments()]
    as_csv = done.predict(points, groups=treated.to_csv(index=False).encode())
    assert np.allclose([a.probabilities for a in as_csv], fitted)
    assert not np.allclose([a.probabilities for a in done.predict(points)], fitted)
    done.save_model(file := tmp_path / "model.mct")
    assert np.allclose(MCT.load(file).predict_proba(points, context=treated), fitted)


def test_masked_rows(fit):
    groups = POINTS[["x", "y"]].to_numpy(copy=True).reshape(10, 20, 2)
    groups[:5, :6] = -9999
    assert fit([np.ma.masked_equal(group, -9999) for group in groups])[2] == ""


def test_period_and_interval_columns(fit):
    months = pd.period_range("2024-01", periods=20, freq="M").repeat(10)
    bands = pd.cut(np.random.default_rng(1).uniform(20, 80, 200), 3)
    _, features, said = fit(POINTS.assign(month=months, band=bands))
    assert (features, "'month'" in said, "band" in said) == (["x", "y"], True, False)


def test_boolean_feature(fit):
    smoker = np.random.default_rng(1).random(200) < np.where(TRUTH, 0.95, 0.05).repeat(20)
    for options in ({}, {"columns": ["y", "smoker"]}):
        assert fit(POINTS.drop(columns="x").assign(smoker=smoker), **options)[1] == ["y"]


def test_sentinel_values(fit):
    points = POINTS.assign(x=POINTS["x"].mask((POINTS.index < 100) & (POINTS.index % 4 == 0), -999))
    assert fit(points, missing_values=[-999])[2] == ""
    assert (
        "-999"
        in MCT(2)
        .fit([rows[["x", "y"]].to_numpy() for _, rows in points.groupby("group")])
        .warnings_[0]
    )


@pytest.mark.parametrize("kind", [int, "category"])
def test_zip_code_column(fit, kind):
    codes = np.repeat([10001, 10001, 10002, 10002, 30301, 30301, 94105, 94105, 94107, 94107], 20)
    assert "'zip'" in fit(POINTS.assign(zip=codes).astype({"zip": kind}))[2]

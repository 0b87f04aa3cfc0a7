import csv
import io
import json
from urllib.parse import quote

import numpy as np
import pytest

from mct_engine import MCT
from tests.support.data import (
    answer,
    as_csv,
    clusters_by_group,
    every,
    fitted,
    points_csv,
    refusal,
    tokens_csv,
    upload,
)

IDS = ["007", "a/b", "..", "é ?#%2F", "<img src=x onerror=alert(1)>", "two\nlines", "nul\x00"]
FORMULAS = ["=1+1", "+1", "-1", "@SUM(A1)", " =1+1"]
ALL_IDS = [*IDS, *FORMULAS, 'a;=1,"b"', "NA", "/"]
CSV = {"Accept": "text/csv"}


def groups(ids=ALL_IDS):
    random = np.random.default_rng(0)
    return [
        {
            "id": group,
            "points": random.normal(10 * (j % 3), 1, (20, 2)).tolist(),
            "label": f"l{j % 3}",
        }
        for j, group in enumerate(ids)
    ]


def as_json(groups, features=("x", "y")):
    return json.dumps({"features": features, "groups": groups}).encode()


@pytest.fixture(scope="module")
def fit(api):
    return fitted(api, upload(api, as_json(groups())))


@pytest.fixture(scope="module")
def url(fit):
    return f"/fits/{fit['id']}"


def test_clusters_and_scores(api, fit, url):
    clusters = answer(api.get(f"{url}/clusters"))["clusters"]
    assert [(cluster["cluster"], cluster["size"]) for cluster in clusters] == [
        (0, 5),
        (1, 5),
        (2, 5),
    ]
    centres = [sum(c["weight"] * c["mean"][0] for c in each["components"]) for each in clusters]
    assert sorted(centres) == pytest.approx([0, 10, 20], abs=0.5)
    assert fit["scores"] == pytest.approx({"nmi": 1, "ari": 1, "ami": 1})


def test_assignments_page_and_filter(api, url):
    items = every(api, f"{url}/assignments", limit=4)
    assert [item["group"] for item in items] == ALL_IDS
    assert [item["label"] for item in items[:4]] == ["l0", "l1", "l2", "l0"]
    in_one = every(api, f"{url}/assignments", limit=2, cluster=1)
    assert in_one == [item for item in items if item["cluster"] == 1]
    assert "from 0 to 2" in refusal(api.get(f"{url}/assignments?cluster=3"), 422)


def test_csv_holds_every_row_and_no_formula(api, url):
    def table(**query):
        response = api.get(f"{url}/assignments", params={"limit": 1} | query, headers=CSV)
        assert response.headers["content-type"].startswith("text/csv")
        return list(csv.DictReader(io.StringIO(response.text, newline="")))

    assert [row["group"] for row in table()] == ["'" * (g in FORMULAS) + g for g in ALL_IDS]
    for row, item in zip(table(escape=False), every(api, f"{url}/assignments"), strict=True):
        assert (row["group"], int(row["cluster"])) == (item["group"], item["cluster"])
        assert [float(row[f"probability_{m}"]) for m in range(3)] == item["probabilities"]
    assert len(table(cluster=0)) == 5


def test_any_group_id_reaches_its_view(api, url):
    clusters = answer(api.get(f"{url}/clusters"))["clusters"]
    for item, group in zip(every(api, f"{url}/assignments"), groups(), strict=True):
        view = answer(api.get(f"{url}/groups/{quote(group['id'], safe='').replace('.', '%2E')}"))
        assert view.items() >= item.items()
        assert view["points"] == group["points"]
        assert len(view["observation_components"]) == 20
        weights = [component["weight"] for component in view["components"]]
        assert np.sum(view["plan"], axis=1) == pytest.approx(weights)
        assert len(view["plan"][0]) == len(clusters[item["cluster"]]["components"])
    assert answer(api.get(f"{url}/groups/-", params={"id": ".."}))["group"] == ".."
    assert "no group '7'" in refusal(api.get(f"{url}/groups/7"), 404)


def test_overview(api, fit, url):
    overview = answer(api.get(f"{url}/overview"))
    on_map = dict(zip(overview["map"]["group"], overview["map"]["cluster"], strict=True))
    assert on_map == clusters_by_group(api, fit)
    assert overview["labels"]["names"] == ["l0", "l1", "l2"]
    assert sorted(overview["labels"]["counts"]) == [[0, 0, 5], [0, 5, 0], [5, 0, 0]]
    scores = [item["outlier_score"] for item in overview["outliers"]]
    assert scores == sorted(scores, reverse=True)


def predicted(api, url, **request):
    items = answer(api.post(f"{url}/predictions", **request))["items"]
    return {item["group"]: item["cluster"] for item in items}


def test_fitted_groups_are_predicted_as_they_were_fitted(api, fit, url):
    expected = clusters_by_group(api, fit)
    assert predicted(api, url, content=as_json(groups())) == expected
    assert predicted(api, url, json={"dataset_id": fit["dataset_id"]}) == expected
    assert predicted(api, url, files={"file": as_json(groups()[:1])}) == {"007": expected["007"]}
    table = api.post(f"{url}/predictions", content=as_json(groups(["=1"])), headers=CSV).text
    assert table.splitlines()[1].startswith(f"'=1,{expected['007']},")


def test_prediction_matches_features_by_name(api, fit, url):
    body = as_csv(["extra", "y", "group", "x"], [[99, 10.2, "new", 9.9], [-99, 9.7, "new", 10.1]])
    assert predicted(api, url, content=body) == {"new": clusters_by_group(api, fit)["a/b"]}
    assert "'y'" in refusal(api.post(f"{url}/predictions", content=b"group,x\nnew,1\n"), 422)
    other = {"dataset_id": upload(api, points_csv())["id"]}
    assert "'x'" in refusal(api.post(f"{url}/predictions", json=other), 422)
    assert "'gone'" in refusal(api.post(f"{url}/predictions", json={"dataset_id": "gone"}), 404)


def test_many_predictions_are_streamed_as_one_document(api, url):
    body = as_csv(["group", "x", "y"], [[j, j % 3 * 10, j % 3 * 10] for j in range(1201)])
    assert list(predicted(api, url, content=body)) == [str(j) for j in range(1201)]


def test_unknown_tokens_are_flagged(api):
    fit = fitted(api, upload(api, tokens_csv()))
    new = [{"id": "some", "tokens": ["topic1word0", "novel"]}, {"id": "none", "tokens": ["novel"]}]
    found = answer(api.post(f"/fits/{fit['id']}/predictions", json={"groups": new}))
    some, none = found["items"]
    assert some["cluster"] == clusters_by_group(api, fit)["g1"] and "unknown" not in some
    assert none["unknown"] and none["probabilities"] == pytest.approx([1 / 3] * 3)
    assert found["warnings"]
    view = answer(api.get(f"/fits/{fit['id']}/groups/g1"))
    assert all(token.startswith("topic1") for token in view["tokens"])


def test_the_model_file_predicts_as_the_service_does(api, fit, url):
    model = MCT.load(io.BytesIO(api.get(f"{url}/model").content))
    found = model.predict([np.array(group["points"]) for group in groups()])
    assert found.tolist() == list(clusters_by_group(api, fit).values())


def test_another_process_s_delete_is_honoured_despite_the_cache(api, service, make_api):
    fit = fitted(api, upload(api))
    url = f"/fits/{fit['id']}"
    other = make_api(data_dir=service.data_dir, database_url=service.env.get("MCT_DATABASE_URL"))
    assert len(predicted(other, url, content=points_csv())) == 12
    assert api.delete(url).status_code == 204
    assert "No fit" in refusal(other.post(f"{url}/predictions", content=points_csv()), 404)


def test_assignments_are_searched_and_sorted(api, url):
    def listed(**query):
        return every(api, f"{url}/assignments", limit=4, **query)

    assert [item["group"] for item in listed(search="É")] == ["é ?#%2F"]
    assert [item["group"] for item in listed(search="=1+", sort="group")] == [" =1+1", "=1+1"]
    assert answer(api.get(f"{url}/assignments?search=1&limit=1"))["total"] == 7
    for key in ("distance", "label", "cluster"):
        expected = sorted(listed(), key=lambda item, key=key: item[key], reverse=True)
        assert listed(sort=f"-{key}") == expected
    assert listed(search="nowhere", sort="label") == []
    header = api.get(f"{url}/assignments?search=nowhere", headers=CSV).text
    assert header.endswith(",probability_2,label\n")

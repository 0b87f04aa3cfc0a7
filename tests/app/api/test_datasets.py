import gzip
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import func, select

from mct_app.database import tables
from tests.support.data import answer, every, points_csv, refusal, start_fit, tokens_csv, upload

LABELS = b"group,label,site\n" + b"".join(b"g%d,l%d,s%d\n" % (j, j % 3, j % 2) for j in range(12))


def stored_rows(database):
    with database.read() as connection:
        counted = (select(func.count()).select_from(t) for t in (tables.bundles, tables.chunks))
        return sum(connection.scalar(query) for query in counted)


def test_a_data_set_is_described_and_found_again(api):
    # What curl --data-binary calls any file.
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    response = api.post("/datasets?name=mine", content=gzip.compress(points_csv()), headers=headers)
    dataset = answer(response, 201)
    assert (dataset["name"], dataset["kind"], dataset["features"]) == (
        "mine",
        "points",
        ["x0", "x1"],
    )
    assert (dataset["n_groups"], dataset["n_observations"]) == (12, 240)
    assert dataset["read_as"]["columns"] == {"group": "group", "x0": "feature", "x1": "feature"}
    assert answer(api.get(response.headers["location"])) == dataset


def test_multipart_carries_the_file_its_name_and_the_groups_table(api):
    files = {"groups": ("labels.csv", LABELS), "file": ("wörter.csv", tokens_csv())}
    dataset = answer(api.post("/datasets", files=files), 201)
    assert (dataset["name"], dataset["vocabulary_size"]) == ("wörter.csv", 30)
    assert (dataset["has_labels"], dataset["context_columns"]) == (True, ["site"])


def test_list_options_take_repeats_or_commas(api):
    body = points_csv(n_features=3)
    assert upload(api, body, columns=["x0", "x2"])["features"] == ["x0", "x2"]
    assert upload(api, body, columns="x1,x2")["features"] == ["x1", "x2"]


def test_any_character_may_be_in_a_name(api):
    dataset = upload(api, name="a\x00b'\"; --")
    assert answer(api.get(f"/datasets/{dataset['id']}"))["name"] == "a\x00b'\"; --"
    assert "No data set" in refusal(api.get("/datasets/a%00b"), 404)


def test_a_large_file_is_read_as_a_small_one_is(server):
    body = b"group,x\n" + b"".join(b"g%d,%d.25\n" % (j, j) * 5000 for j in range(100))
    with server.client() as client:
        dataset = answer(client.post("/datasets", files={"file": body}), 201)
        broken = client.post("/datasets", content=body + b"g0,oops\n")
        preview = answer(client.post("/datasets/preview", content=body))
    assert (dataset["n_groups"], dataset["n_observations"]) == (100, 500_000)
    assert "'oops'" in refusal(broken, 422)
    assert preview["rows"][0] == ["g0", "0.25"]
    assert not list(server.data_dir.glob("mct-upload-*"))


def test_previews_and_refusals_store_nothing(idle_api, database):
    assert answer(idle_api.post("/datasets/preview", content=points_csv()))["n_groups"] == 12
    detail = refusal(idle_api.post("/datasets", content=b"group,x\na,1\nb,2\nc,oops\nd,4\n"), 422)
    assert "'x'" in detail and "drop_invalid_rows" in detail
    assert stored_rows(database) == 0


def test_an_ambiguous_file_names_the_option_that_settles_it(make_api):
    body = b"patient,sample,x\n" + b"p1,s1,1.5\np1,s2,2.5\np2,s1,3.5\np2,s2,4.5\n" * 2
    problem = answer(make_api().post("/datasets", content=body), 422)
    assert (problem["option"], problem["candidates"]) == ("group_column", ["patient", "sample"])


MULTIPART = {"Content-Type": "multipart/form-data; boundary=b"}
PART = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\ngroup,x\na,1\nb,2\r\n'


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        ({"content": b""}, "empty"),
        ({"params": {"group_colum": "a"}}, "Did you mean 'group_column'?"),
        ({"params": {"header_row": "x"}}, "'header_row' cannot be 'x'"),
        ({"files": {"data": b"x"}}, "part 'data' is unknown"),
        ({"files": {"groups": LABELS}}, "no part named 'file'"),
        ({"content": PART * 2 + b"--b--", "headers": MULTIPART}, "came twice"),
        ({"content": PART, "headers": MULTIPART}, "closing boundary"),
        ({"content": b"group,x\na,1\n", "headers": MULTIPART}, "malformed"),
        ({"content": PART, "headers": {"Content-Type": "multipart/form-data"}}, "no boundary"),
    ],
)
def test_a_bad_request_is_told_what_is_wrong(server, request_, named):
    with server.client() as client:
        assert named in refusal(client.post("/datasets", **request_), 422)


def test_pages_are_newest_first_and_skip_nothing_when_rows_change(idle_api):
    ids = [upload(idle_api)["id"] for _ in range(5)][::-1]
    first = answer(idle_api.get("/datasets?limit=2"))
    idle_api.delete(f"/datasets/{ids[1]}")
    upload(idle_api)
    second = answer(idle_api.get(first["next"]))
    third = answer(idle_api.get(second["next"]))
    assert [item["id"] for page in (first, second, third) for item in page["items"]] == ids
    assert third["next"] is None
    assert "'limit'" in refusal(idle_api.get("/datasets?limit=0"), 422)


def test_a_data_set_in_use_cannot_be_deleted(idle_api, database):
    dataset = upload(idle_api)
    url, fit = f"/datasets/{dataset['id']}", start_fit(idle_api, dataset)
    assert fit["id"] in refusal(idle_api.delete(url), 409)
    assert idle_api.delete(f"/fits/{fit['id']}").status_code == 204
    assert idle_api.delete(url).status_code == 204
    assert dataset["id"] in refusal(idle_api.get(url), 404)
    assert stored_rows(database) == 0


def test_requests_with_one_idempotency_key_make_one_data_set(idle_api, database):
    def send(body):
        # Each request has another multipart boundary.
        return idle_api.post("/datasets", files={"file": body}, headers={"Idempotency-Key": "k"})

    with ThreadPoolExecutor(4) as threads:
        ids = {answer(sent, 201)["id"] for sent in threads.map(send, [points_csv()] * 4)}
    assert [dataset["id"] for dataset in every(idle_api, "/datasets")] == list(ids)
    assert "different request" in refusal(send(points_csv(seed=1)), 422)
    idle_api.delete(f"/datasets/{ids.pop()}")
    assert stored_rows(database) == 0


def test_unknown_routes_and_methods_are_problems(api):
    assert "GET /nothing" in refusal(api.get("/nothing"), 404)
    wrong_method = api.put("/datasets")
    assert "PUT /datasets" in refusal(wrong_method, 405)
    assert wrong_method.headers["allow"] == "GET, POST"


@pytest.mark.parametrize("n_rows", [3, 60_000])
def test_several_files_are_one_study(server, n_rows):
    def file(j):
        rows = b"".join(b"%d.5,%d.25\n" % (j * 1000 + i % 97, i % 89) for i in range(n_rows))
        return "file", (f"study/p{j}.csv", b"x,y\n" + rows)

    with server.client() as api:
        dataset = answer(api.post("/datasets", files=[file(j) for j in range(6)]), 201)
        assert (dataset["name"], dataset["n_groups"]) == ("study", 6)
        assert dataset["n_observations"] == 6 * n_rows
        assert "different name" in refusal(api.post("/datasets", files=[file(0), file(0)]), 422)

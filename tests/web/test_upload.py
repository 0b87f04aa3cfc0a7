"""Seeing how a file is read, and correcting it."""

import pytest
from playwright.sync_api import expect

from tests.support.studies import write_study
from tests.web.support import choose, csv_file, fact, point_rows, points_file, press


def test_an_ambiguous_group_column_is_settled_with_one_click(page, server):
    rows = [[f"a{j % 4}", f"b{j % 6}", j / 7] for j in range(48)]
    page.goto(server.url)
    choose(page, csv_file("two.csv", ["ward", "bed", "x"], rows))
    expect(page.get_by_role("alert")).to_contain_text("group_column")
    press(page, "Use “bed” as group column")
    expect(fact(page, "Groups")).to_have_text("6")
    page.get_by_label("Role of ward").select_option("group")
    expect(fact(page, "Groups")).to_have_text("4")


def test_corrections_reach_the_stored_data_set(page, server):
    rows = [[*row[:3], 1 + j % 3] for j, row in enumerate(point_rows("abcdef", n_high=3))]
    rows[7][1] = "oops"
    page.goto(server.url)
    choose(page, csv_file("mended.csv", ["group", "x", "y, in mm", "weight"], rows))
    expect(page.get_by_role("alert")).to_contain_text("oops")
    press(page, "Drop rows")
    expect(fact(page, "Observations")).to_have_text("119")
    for column, role in [("weight", "feature"), ("y, in mm", "ignored")]:
        page.get_by_label(f"Role of {column}").select_option(role)
        expect(page.locator(f"th.role-{role}", has_text=column).locator("div").last).to_have_text(
            column
        )
    sites = [[group, "north" if group < "d" else "south"] for group in "abcdef"]
    page.get_by_label("Add a groups table").set_input_files(
        csv_file("s.csv", ["group", "site"], sites)
    )
    expect(page.get_by_label("Role of site")).to_have_value("context")

    page.get_by_label("Number of clusters").fill("7")
    press(page, "Find clusters")
    expect(page.get_by_role("alert")).to_contain_text("n_clusters")
    page.get_by_label("Number of clusters").fill("2")
    press(page, "Find clusters")
    expect(page.get_by_role("article").filter(has_text="north (100%)")).to_have_count(1)
    with server.client() as client:
        datasets = client.get("/datasets").json()["items"]
    [stored] = [dataset for dataset in datasets if dataset["name"] == "mended"]
    assert (stored["features"], stored["n_observations"]) == (["x", "weight"], 119)


def test_a_choice_without_effect_is_said_and_any_choice_can_be_undone(page, server):
    groups = b'{"features": ["x", "y"], "groups": [{"id": "a", "points": [[1, 2], [3, 4]]}]}'
    page.goto(server.url)
    choose(page, {"name": "a.json", "mimeType": "application/json", "buffer": groups})
    page.get_by_label("Role of x").select_option("weight")
    expect(page.locator("main")).to_contain_text("“x” cannot be the weight")
    page.get_by_label("Role of y").select_option("ignored")
    expect(page.locator("th.role-feature")).to_have_count(1)
    press(page, "Undo my changes")
    expect(page.locator("th.role-feature")).to_have_count(2)


def test_a_file_that_is_no_table_is_explained_and_can_be_replaced(page, server):
    page.goto(server.url)
    picture = b"\x89PNG\r\n\x1a\n" + bytes(64)
    choose(page, {"name": "photo.png", "mimeType": "image/png", "buffer": picture})
    expect(page.get_by_role("alert")).to_contain_text("PNG")
    page.get_by_label("Choose another file").set_input_files(points_file())
    expect(fact(page, "Groups")).to_have_text("60")
    page.reload()
    expect(page.locator("main")).to_contain_text("choose it again")


def test_a_code_becomes_a_category_and_a_sentinel_a_blank(page, server):
    rows = [[f"g{j % 6}", -999 if j % 12 == 0 else j / 7, 10 + j % 5] for j in range(48)]
    page.goto(server.url)
    choose(page, csv_file("coded.csv", ["group", "x", "ward"], rows))
    page.get_by_label("Role of ward").select_option("category")
    expect(page.locator("th.role-category")).to_contain_text("ward")
    page.get_by_text("Reading options").click()
    page.get_by_label("Missing values").fill("-999")
    page.keyboard.press("Enter")
    expect(page.locator("th.role-feature")).to_contain_text("4 blanks")
    expect(page.get_by_label("Asinh cofactor")).to_have_count(0)


def drop_from_disk(page, path):
    """A drop as the desktop makes it: a script's own events cannot carry a folder."""
    box = page.locator(".drop").bounding_box()
    data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for kind in ("dragEnter", "dragOver", "drop"):
        event = {"type": kind, "x": box["x"] + 20, "y": box["y"] + 20, "data": data}
        session.send("Input.dispatchDragEvent", event)


@pytest.mark.slow
def test_a_dropped_folder_of_fcs_files_is_one_study(page, server, tmp_path):
    folder = tmp_path / "trial"
    write_study(folder)
    page.goto(server.url)
    drop_from_disk(page, folder)
    expect(page.locator("h1")).to_have_text("trial")
    expect(fact(page, "Groups")).to_have_text("12")
    page.get_by_label("Asinh cofactor").fill("150")
    page.get_by_label("Compensation").select_option("false")
    page.get_by_label("Role of day").select_option("batch")
    page.get_by_label("Number of clusters").fill("2")
    press(page, "Find clusters")
    expect(page.locator(".reading summary")).to_contain_text("Corrected for day.")
    with server.client() as client:
        [stored] = [d for d in client.get("/datasets").json()["items"] if d["name"] == "trial"]
    assert (stored["options"]["compensate"], str(stored["options"]["cofactor"])) == (False, "150")

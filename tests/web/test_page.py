"""The page against a real server, from a file to explained clusters."""

import csv
import re

import pytest
from playwright.sync_api import expect

from mct_engine import MCT
from tests.support.server import running_server
from tests.web.support import (
    HOSTILE_FEATURE,
    HOSTILE_GROUP,
    HOSTILE_LABEL,
    HOSTILE_NAME,
    HOSTILE_TOKEN,
    INJECTED,
    assert_fits_the_screen,
    choose,
    csv_file,
    downloaded,
    drawn,
    fact,
    fitted,
    open_tab,
    point_at,
    point_rows,
    points_file,
    press,
    tab_to,
    tokens_file,
)

DROP = """(zone, { name, text }) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def test_points_from_a_dropped_file_to_predictions_with_hostile_text(page, server):
    ids = [*(f"g{j}" for j in range(27)), "..", "=1+1", HOSTILE_GROUP]
    header = ["group", HOSTILE_FEATURE, "y", "truth"]
    file = csv_file(f"{HOSTILE_NAME}.csv", header, point_rows(ids, n_high=10))
    page.goto(server.url)
    page.locator(".drop").evaluate(DROP, {"name": file["name"], "text": file["buffer"].decode()})

    expect(fact(page, "Groups")).to_have_text("30")
    expect(page.get_by_label(f"Role of {HOSTILE_FEATURE}")).to_have_value("feature")
    page.get_by_label("Role of truth").select_option("label")
    expect(page.locator("td.role-label").first).to_have_text("low")
    expect(page.locator(INJECTED)).to_have_count(0)
    press(page, "Find clusters")

    expect(page.locator("h1")).to_have_text(f"2 clusters in {HOSTILE_NAME}")
    card = page.get_by_role("article", name="Cluster 1")
    expect(card).to_contain_text("10 groups · 33%")
    expect(card).to_contain_text(f"Higher {HOSTILE_FEATURE}")
    expect(drawn(card, "density over").locator(".xtitle")).to_have_text(HOSTILE_FEATURE)
    dots = drawn(page, "Map of the groups").locator(".point")
    expect(dots).to_have_count(30)
    expect(page.locator(INJECTED)).to_have_count(0)

    # The last dot is the last group of the last cluster.
    position = point_at(page, dots.last)
    expect(page.locator(".hovertext")).to_contain_text(HOSTILE_GROUP)
    page.mouse.click(*position)
    expect(page.locator(".group-id")).to_have_text(f"Group {HOSTILE_GROUP}")
    page.reload()
    expect(page.locator(".group-id")).to_have_text(f"Group {HOSTILE_GROUP}")
    expect(fact(page, "Label")).to_have_text(HOSTILE_LABEL)
    expect(drawn(page, "The group's points").locator(".point")).to_have_count(20)
    expect(drawn(page, "Transport plan").locator(".sankey-link").first).to_be_attached()
    expect(page.locator(INJECTED)).to_have_count(0)

    open_tab(page, "Profiles")
    expect(page.get_by_role("rowheader", name=HOSTILE_FEATURE)).to_have_count(2)
    expect(page.locator(INJECTED)).to_have_count(0)

    open_tab(page, "Groups")
    page.get_by_role("link", name="..", exact=True).click()
    expect(page.locator(".group-id")).to_have_text("Group ..")

    open_tab(page, "Outliers")
    expect(page.locator("tbody tr")).to_have_count(30)
    expect(page.locator(INJECTED)).to_have_count(0)

    open_tab(page, "Diagnostics")
    expect(fact(page, "NMI")).to_have_text("1.000")
    expect(page.locator(".counts tbody tr")).to_have_text(["low20", f"{HOSTILE_LABEL}10"])
    expect(drawn(page, "candidate number")).to_contain_text("chosen")
    expect(drawn(page, "The objective").locator(".trace")).to_have_count(1)

    with downloaded(page, "Download CSV").open(newline="") as table:
        clusters = {row["group"]: row["cluster"] for row in csv.DictReader(table)}
    assert (len(clusters), clusters[HOSTILE_GROUP], clusters["'=1+1"]) == (30, "1", "1")
    assert MCT.load(downloaded(page, "Download model")).features_ == [HOSTILE_FEATURE, "y"]

    open_tab(page, "Predict")
    choose(page, csv_file("short.csv", ["group", "y"], [["a", 1]]))
    expect(page.get_by_role("alert")).to_contain_text(HOSTILE_FEATURE)
    choose(page, csv_file("new.csv", header, point_rows(["low", "high"], n_high=1, seed=1)))
    expect(page.locator("tbody tr")).to_contain_text(["lowCluster 0", "highCluster 1"])
    assert "\nhigh,1," in downloaded(page, "Download predictions").read_text()
    expect(page.locator(INJECTED)).to_have_count(0)


def test_tokens_by_keyboard_on_a_dark_phone(page, server):
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    page.goto(server.url)
    with page.expect_file_chooser() as chooser:
        tab_to(page, page.get_by_label("Choose a file"))
        assert_fits_the_screen(page)
        page.keyboard.press("Space")
    chooser.value.set_files(tokens_file())

    expect(fact(page, "Kind")).to_have_text("tokens")
    assert_fits_the_screen(page)
    tab_to(page, page.get_by_label("Number of clusters"))
    page.keyboard.type("2\n")

    expect(page.locator("h1")).to_have_text("2 clusters in notes")
    expect(page.locator("h1")).to_be_focused()
    card = page.get_by_role("article", name="Cluster 0")
    expect(card.locator(".cloud .marked", has_text=HOSTILE_TOKEN)).to_have_text(HOSTILE_TOKEN)
    number = drawn(page, "Map of the groups").locator(".annotation-text").first
    expect(number).to_have_css("fill", "rgb(231, 234, 240)")
    page.emulate_media(color_scheme="light")
    expect(number).to_have_css("fill", "rgb(26, 33, 48)")
    assert_fits_the_screen(page)

    tab_to(page, card.locator("a.chip").first)
    page.keyboard.press("Enter")
    expect(fact(page, "Assigned to")).to_have_text("Cluster 0")
    expect(drawn(page, "Transport plan")).to_contain_text("A: ")
    expect(page.locator(INJECTED)).to_have_count(0)
    assert_fits_the_screen(page)


def test_pages_filters_and_axes_survive_a_reload(page, server):
    address = fitted(server, points_file(n_groups=80, n_high=20), n_clusters=2)
    page.goto(f"{address}/groups")
    page.get_by_label("Show").select_option("0")
    expect(page.get_by_role("link", name="Next page")).to_have_attribute(
        "href", re.compile("cluster=0")
    )
    page.get_by_role("link", name="Next page").click()
    page.reload()
    expect(page.locator("tbody td:first-child")).to_have_text([f"g{j}" for j in range(50, 60)])

    page.get_by_label("Find a group").fill("G5")
    expect(page.get_by_role("status")).to_have_text("11 groups")
    for order in ("ascending", "descending"):
        page.get_by_role("button", name="Distance", exact=True).click()
        expect(page.locator("[aria-sort]")).to_have_attribute("aria-sort", order)
    page.reload()
    expect(page.locator("tbody tr")).to_have_count(11)
    distances = list(map(float, page.locator("[data-heading=Distance]").all_inner_texts()))
    assert distances == sorted(distances, reverse=True) != sorted(distances)

    page.goto(f"{address}/group?id=nobody")
    expect(page.get_by_role("alert")).to_contain_text("nobody")

    open_tab(page, "Clusters")
    page.get_by_label("Feature").select_option(label="y")
    page.get_by_label("Colour by").select_option("label")
    page.reload()
    expect(page.locator(".key > span")).to_have_text(["low", HOSTILE_LABEL])
    expect(drawn(page, "Cluster 0: density of y").locator(".annotation")).to_have_text(["y"])


@pytest.mark.slow
def test_a_vanished_cluster_keeps_its_number_and_gets_no_card(page, server):
    earlier = fitted(server, points_file(), n_clusters=2).rpartition("/")[2]
    rows = point_rows([f"g{j}" for j in range(40, 60)], n_high=20)
    later = csv_file("later.csv", ["group", "x", "y", "label"], rows)
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(fitted(server, later, start_from=earlier))
    expect(page.locator(".changes li", has_text="vanished")).to_contain_text("Had 40 groups")
    expect(page.get_by_role("article")).to_have_accessible_name("Cluster 1")
    page.locator("a.chip").first.click()
    expect(page.locator(".ranking li")).to_have_count(1)
    for tab in ("Profiles", "Groups", "Outliers", "Diagnostics", "Compare"):
        open_tab(page, tab)
        expect(page.get_by_role("alert")).to_have_count(0)
        assert_fits_the_screen(page)


def test_warnings_and_other_plausible_counts_stand_above_the_clusters(page, server):
    address = fitted(server, points_file(), n_clusters=2)
    doubts = {
        "warnings": ["These clusters are no better than chance."],
        "selection": [
            {"n_clusters": n, "score": 1.0, "chosen": n == 2, "plausible": n != 3}
            for n in (5, 4, 3, 2)
        ],
    }
    page.route(
        f"**/fits/{address.rpartition('/')[2]}",
        lambda route: route.fulfill(json=route.fetch().json() | doubts),
    )
    page.goto(address)
    expect(fact(page, "Also plausible")).to_have_text("4 and 5 clusters")
    expect(page.locator("header .warning")).to_have_text(doubts["warnings"])


def test_a_constant_feature_is_warned_of_once(page, server):
    rows = "".join(f"g{row % 8},{row % 2 * 9 + row % 7 / 7},1,2\n" for row in range(160))
    page.goto(fitted(server, {"buffer": f"group,x,y,z\n{rows}"}, n_clusters=2))
    expect(page.locator("header .warning", has_text="onstant")).to_have_count(1)


def test_a_group_shows_only_the_tokens_that_it_has(page, server):
    words = [("oak", "ash", "elm"), ("cod", "eel", "ray")]
    rows = "".join(f"g{n},{word},3\n" for n in range(8) for word in words[n % 2])
    address = fitted(server, {"buffer": f"group,token,count\n{rows}"}, n_clusters=2)
    page.goto(f"{address}/group?id=g0")
    expect(page.locator(".cloud").first.locator("li")).to_have_count(3)


@pytest.mark.slow
def test_deleting_a_fit_then_its_data_set(page, server):
    address = fitted(server, points_file(), n_clusters=2)
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(f"{address}/outliers")
    page.locator(".crumbs a").last.click()
    press(page, "Delete data set")
    expect(page.get_by_role("alert")).to_contain_text(address.rpartition("/")[2])

    page.go_back()
    press(page, "Delete fit")
    expect(page.locator(".empty")).to_contain_text("Find clusters")
    dataset_address = page.url
    press(page, "Delete data set")
    expect(page.locator(".drop")).to_be_visible()
    page.goto(dataset_address)
    expect(page.locator("h1")).to_have_text("Not found")


def test_a_failed_fit_says_why(page, server):
    page.goto(fitted(server, points_file(), timeout_seconds=1e-6))
    expect(page.locator("h1")).to_have_text("The fit failed")
    expect(page.get_by_role("alert")).to_contain_text("timeout_seconds")
    page.get_by_role("link", name="Start a new fit").click()
    expect(page.get_by_role("button", name="Find clusters")).to_be_visible()


@pytest.mark.slow
def test_a_key_is_asked_for_and_goes_with_uploads_events_and_downloads(page, tmp_path):
    key = "a-key-that-only-this-test-knows"
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    with running_server(tmp_path, env={"MCT_API_KEYS": key}) as server:
        page.goto(server.url)
        page.get_by_label("API key").fill("wrong")
        press(page, "Continue")
        expect(page.get_by_role("alert")).to_contain_text("did not accept")
        page.get_by_label("API key").fill(key)
        press(page, "Continue")
        expect(page.locator(".empty").last).to_contain_text("Drop a file")

        choose(page, points_file())
        page.get_by_label("Number of clusters").fill("2")
        page.get_by_text("More settings").click()
        page.get_by_label("n_init").fill("1000000")
        with page.expect_response("**/events") as events:
            press(page, "Find clusters")
        assert events.value.status == 200
        expect(page.get_by_role("status")).to_have_text("running")
        expect(page.get_by_role("progressbar")).to_be_visible()
        page.reload()
        press(page, "Cancel fit")
        expect(page.locator("h1")).to_have_text("The fit was cancelled")

        page.get_by_role("link", name="Start a new fit").click()
        press(page, "Find clusters")
        assert downloaded(page, "Download CSV").read_text().count("\n") == 61
        press(page, "Forget key")
        expect(page.locator("h1")).to_have_text("This server needs a key")
        page.get_by_label("API key").fill(key)
    press(page, "Continue")
    expect(page.get_by_role("alert")).to_contain_text("Check that it is running")
    assert not [url for url in urls if key in url]


@pytest.mark.slow
def test_a_hundred_thousand_groups_from_a_file_too_large_to_preview_whole(page, server):
    # Line breaks inside quotes are no place to cut the file.
    note = "a long remark\n" * 8
    rows = (
        [f"g{j}", 9 * (j % 3) + (j * k % 97) / 50, note] for j in range(100_000) for k in (1, 2, 3)
    )
    page.goto(server.url)
    choose(page, csv_file("many.csv", ["group", "x", "note"], rows))
    expect(page.locator("main")).to_contain_text("previewed from its beginning")
    expect(page.get_by_role("alert")).to_have_count(0)
    page.get_by_label("Number of clusters").fill("3")
    press(page, "Find clusters")
    expect(page.locator(".atlas")).to_contain_text("a sample of 20,000 of the 100,000")
    expect(drawn(page, "Map of the groups").locator(".annotation")).to_have_count(3)
    open_tab(page, "Groups")
    expect(page.locator("tbody tr")).to_have_count(50)
    page.get_by_label("Find a group").fill("99999")
    page.get_by_role("link", name="g99999").click()
    expect(page.get_by_role("region", name="Nearest groups").get_by_role("link")).to_have_count(6)
    expect(fact(page, "Assigned to")).to_have_text("Cluster 0")

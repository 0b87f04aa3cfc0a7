"""Small files to upload, and steps that several browser tests take."""

import csv
import io
import re

import numpy as np
from playwright.sync_api import expect

# Each would show if it were taken for markup: by the page, by Plotly, or inside the report's JSON.
HOSTILE_GROUP = '<img src=x onerror=alert(1)></script>/a?b#c&amp;"%'
HOSTILE_FEATURE = "<b>x</b>%{y}"
HOSTILE_LABEL = '<a href="#">l</a>'
HOSTILE_TOKEN = "<i>cat</i>"
HOSTILE_NAME = "<u>cells"
HOSTILE_CLUSTER = "<b>%{x}&amp;</b>"
INJECTED = "main :is(img, b, i, u, script), main svg a"


def csv_file(name, header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return {"name": name, "mimeType": "text/csv", "buffer": text.getvalue().encode()}


def point_rows(ids, n_high, seed=0):
    """Rows of id, two features and a label. The last `n_high` groups have a higher first one."""
    random = np.random.default_rng(seed)
    for j, group in enumerate(ids):
        high = j >= len(ids) - n_high
        for x, y in random.normal([8 * high, 0], 1, (20, 2)).round(3).tolist():
            yield [group, x, y, HOSTILE_LABEL if high else "low"]


def points_file(n_groups=60, n_high=20):
    ids = [f"g{j}" for j in range(n_groups)]
    return csv_file("points.csv", ["group", "x", "y", "label"], point_rows(ids, n_high))


def tokens_file():
    """Twelve groups about pets, then eight about boats."""
    random = np.random.default_rng(0)
    topics = [[HOSTILE_TOKEN, "dog", "fur", "paw"]] * 12 + [["boat", "sail", "sea", "mast"]] * 8
    rows = [
        [f"d{j}", token, random.integers(3, 9)]
        for j, topic in enumerate(topics)
        for token in [*topic, "the"]
    ]
    return csv_file("notes.csv", ["group", "token", "count"], rows)


def fitted(server, file, **fields):
    """The page's address for a fit that was made through the API."""
    with server.client() as client:
        dataset = client.post("/datasets", content=file["buffer"]).raise_for_status().json()
        request = {"dataset_id": dataset["id"], **fields}
        fit = client.post("/fits", json=request, headers={"Prefer": "wait=60"}).json()
    return f"{server.url}/#/fits/{fit['id']}"


def choose(page, file):
    page.get_by_label("Choose a file").set_input_files(file)


def press(page, name):
    page.get_by_role("button", name=name).click()


def open_tab(page, name):
    tab = page.get_by_role("navigation", name="Results").get_by_role("link", name=name)
    tab.click()
    expect(tab).to_have_attribute("aria-current", "page")


def drawn(scope, description):
    """The first chart whose description holds this text, once it has been drawn."""
    chart = scope.get_by_role("figure", name=description).first
    chart.scroll_into_view_if_needed()
    expect(chart).to_have_attribute("data-drawn", "")
    return chart


def fact(page, name):
    return page.locator(f".facts dt:text-is('{name}') + dd").first


def downloaded(page, button):
    with page.expect_download() as started:
        press(page, button)
    return started.value.path()


def point_at(page, dot):
    """Move the mouse to a chart's mark. Plotly listens on a sheet that lies over its marks."""
    dot.scroll_into_view_if_needed()
    box = dot.bounding_box()
    position = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(*position)
    expect(page.locator(".hovertext")).to_be_visible()
    return position


def tab_to(page, target):
    """Press Tab until `target` has the focus."""
    target.wait_for(state="attached")
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    raise AssertionError(f"The keyboard does not reach {target}.")


def rename(page, subject, name):
    page.get_by_role("button", name=f"name {subject}").click()
    page.get_by_label(f"Name of {subject}").fill(name)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name=f"Rename {subject}")).to_be_focused()


# Only the preview and shaded tables, which have a column for each of the user's, may scroll.
_CLIPPED = """() => [...document.querySelectorAll("main :not(mct-chart *, input, select, .unseen)")]
  .filter((each) => !each.matches(".preview, .preview *, .scroll:has(.heat)"))
  .filter((each) => each.checkVisibility() && getComputedStyle(each).overflowX !== "visible")
  .filter((each) => each.scrollWidth > each.clientWidth + 1)
  .map((each) => each.outerHTML.slice(0, 100))"""


def assert_fits_the_screen(page):
    expect(page.locator(".waiting")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    clipped = page.evaluate(_CLIPPED)
    assert not clipped, clipped
    expect(page.locator("main")).not_to_contain_text(re.compile(r"undefined|NaN|\[object|\bnull"))

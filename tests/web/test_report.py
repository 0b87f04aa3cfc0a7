"""The report, opened from a file, on fits of every shape."""

import numpy as np
import pytest
from playwright.sync_api import expect

from mct_app import results
from mct_app.web.report import render_report
from mct_engine import MCT, PointGroups
from tests.web.support import (
    HOSTILE_GROUP,
    INJECTED,
    assert_fits_the_screen,
    drawn,
    open_tab,
)

TITLE = "</title><u>$a$ & <!--"


def report(folder, *, n_clusters, n_features, family="gaussian", offset=0):
    """A report on four groups a cluster, which holds the view of its first group only."""
    random = np.random.default_rng(0)
    centres = random.uniform(2, 60, (n_clusters, n_features)).repeat(4 * 12, axis=0)
    points = random.poisson(centres) if family == "poisson" else random.normal(centres)
    ids = [HOSTILE_GROUP, *(f"g{j}" for j in range(1, 4 * n_clusters))]
    features = [f"<b>f{k}</b>" for k in range(n_features)]
    groups = PointGroups(ids, 12 * np.arange(len(ids) + 1), points + float(offset), features)
    model = MCT(n_clusters=n_clusters, family=family, n_init=1).fit(groups)
    path = folder / "report.html"
    overview = results.overview(model, None)
    views = results.reported_groups(
        model, model.insights_, None, lambda positions: (groups.take([j]) for j in positions)
    )
    data = results.report_data(
        model.insights_,
        None,
        {},
        groups=views[:1],
        fit=results.outcome(model, None),
        clusters=model.clusters_,
        overview=overview,
        map=overview["map"],
    )
    html = render_report(title=TITLE, **data)
    path.write_text(html, encoding="utf-8")
    return path.as_uri(), model.n_clusters_


@pytest.mark.parametrize(
    "shape",
    [
        {"n_clusters": 1, "n_features": 1, "offset": 1.7e9},
        pytest.param(
            {"n_clusters": 2, "n_features": 2, "family": "poisson"}, marks=pytest.mark.slow
        ),
        pytest.param({"n_clusters": 25, "n_features": 70}, marks=pytest.mark.slow),
    ],
    ids=["one-far-feature", "counts", "many-clusters-and-features"],
)
def test_every_view_works_from_a_file(page, tmp_path, shape):
    url, n_clusters = report(tmp_path, **shape)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(url)
    expect(page.locator("h1")).to_contain_text(TITLE)
    expect(page.get_by_role("article")).to_have_count(shape["n_clusters"])
    expect(drawn(page, "Map of the groups").locator(".point")).to_have_count(4 * n_clusters)
    curves = drawn(page.get_by_role("article").last, "density of")
    expect(curves.locator(".annotation").first).to_contain_text("<b>f")
    assert curves.locator(".js-line").last.bounding_box()["height"] > 5
    assert_fits_the_screen(page)

    page.locator("a.chip").click()
    page.reload()
    expect(page.locator(".group-id")).to_have_text(f"Group {HOSTILE_GROUP}")
    expect(drawn(page, "density").locator(".js-line, .contourfill path").first).to_be_attached()
    expect(drawn(page, "Transport plan").locator(".sankey-link").first).to_be_attached()
    expect(page.locator(INJECTED)).to_have_count(0)
    assert_fits_the_screen(page)

    open_tab(page, "Profiles")
    features = page.get_by_role("region", name="Clusters by feature").get_by_role("rowheader")
    expect(features).to_have_count(min(20, shape["n_features"]))
    if shape["n_features"] > 20:
        page.get_by_label("Find by name").first.fill("F69")
        expect(features).to_have_text(["<b>f69</b>"])
    assert_fits_the_screen(page)

    open_tab(page, "Diagnostics")
    expect(drawn(page, "The objective").locator(".trace")).to_have_count(1)
    open_tab(page, "Outliers")
    expect(page.locator("tbody tr")).to_have_count(min(50, 4 * n_clusters))
    page.get_by_role("button", name="Group", exact=True).click()
    expect(page.locator("[aria-sort=ascending]")).to_have_text("Group")
    numbers = [int(text[1:]) for text in page.locator("td [title^=g]").all_inner_texts()]
    assert len(numbers) > 2 and numbers == sorted(numbers)
    assert_fits_the_screen(page)
    page.goto(f"{url}#/group?id=g1")
    expect(page.get_by_role("alert")).to_contain_text("mct serve")
    assert {request.partition("#")[0] for request in requests} == {url}

"""The tutorial's way through the page: a mixed table, names, an odd group, and a refit."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.examples import CUSTOMERS, NEXT_CUSTOMERS
from tests.web.support import (
    HOSTILE_CLUSTER,
    INJECTED,
    assert_fits_the_screen,
    choose,
    downloaded,
    drawn,
    fact,
    open_tab,
    press,
    rename,
)


@pytest.fixture
def march(page, server):
    """The page on a phone, showing a fit of the customers whose wine lovers have a name."""
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(server.url)
    choose(page, CUSTOMERS)
    expect(page.get_by_label("Role of shop")).to_have_value("category")
    expect(page.locator("th", has_text="minutes")).to_contain_text(re.compile(r"\d+ blanks"))
    page.get_by_label("Role of membership").select_option("annotation")
    expect(page.locator("th.role-annotation")).to_have_count(1)
    assert_fits_the_screen(page)
    page.get_by_label("Number of clusters").fill("3")
    press(page, "Find clusters")
    expect(page.locator("h1")).to_have_text("3 clusters in customers")
    rename(page, "cluster 2", HOSTILE_CLUSTER)
    return page


def test_named_clusters_their_profiles_and_an_odd_customer(march):
    page = march
    card = page.get_by_role("article", name=HOSTILE_CLUSTER)
    expect(card.locator("header")).to_contain_text(re.compile(r"1[67] groups.*stability (0\.9|1)"))
    expect(card.locator(".levels li", has_text="product")).to_contain_text(
        re.compile(r"wine [67]\d%")
    )
    expect(card.locator(".rival")).to_contain_text("nearest rival, Cluster")
    expect(page.locator(".reading summary")).to_contain_text("Left out: date and signup.")
    expect(drawn(page, "Map").locator(".annotation-text").last).to_contain_text("<b>%{x}&amp")
    page.get_by_label("Colour by").select_option(label="membership")
    expect(page.locator(".key")).to_contain_text("guest")
    page.get_by_label("Colour by").select_option(label="price")
    expect(page.locator(".key .scale")).to_be_visible()
    expect(page.locator(INJECTED)).to_have_count(0)
    assert_fits_the_screen(page)

    open_tab(page, "Profiles")
    prices = page.get_by_role("region", name="Clusters by feature").get_by_role("row", name="price")
    assert 15 < float(prices.get_by_role("cell").last.inner_text()) < 18
    expect(page.get_by_role("row", name="membership")).to_contain_text("Linked")
    page.get_by_text("Against each population").click()
    expect(page.locator(".shares li")).to_have_count(3)
    assert_fits_the_screen(page)

    open_tab(page, "Outliers")
    assert_fits_the_screen(page)
    page.locator("tbody a").first.click()
    expect(page.locator(".group-id")).to_have_text("Group C040")
    expect(page.locator(".reasons li").first).to_contain_text("items")
    expect(page.get_by_role("region", name="Nearest groups").get_by_role("link")).to_have_count(6)
    assert_fits_the_screen(page)
    assert HOSTILE_CLUSTER in downloaded(page, "Download CSV").read_text()


@pytest.mark.slow
def test_a_refit_keeps_names_says_what_changed_and_saves_as_a_report(march, tmp_path):
    page = march
    rename(page, "this fit", "March")
    page.get_by_role("link", name="Refit").click()
    expect(page.locator("h1")).to_have_text("Refit on newer data")
    choose(page, NEXT_CUSTOMERS)
    expect(page.get_by_label("Role of membership")).to_have_value("annotation")
    press(page, "Find clusters")
    expect(page.locator("h1")).to_have_text("4 clusters in customers_next_month")
    expect(page.locator(".changes li", has_text="appeared")).to_contain_text("18 groups")
    expect(page.get_by_role("article").nth(2)).to_have_accessible_name(HOSTILE_CLUSTER)
    assert_fits_the_screen(page)

    page.get_by_role("link", name="See who moved").click()
    expect(fact(page, "Groups in both")).to_have_text("96")
    moved = page.get_by_role("region", name="Groups that moved").get_by_role("link")
    expect(moved).to_contain_text(["C001", "C004", "C006"])
    assert_fits_the_screen(page)

    report = downloaded(page, "Download report").rename(tmp_path / "report.html")
    page.get_by_role("link", name="Data sets").first.click()
    expect(page.get_by_role("row", name="4 clusters in").first).to_contain_text("a refit")
    expect(page.get_by_role("link", name="3 clusters in March")).to_be_visible()
    assert_fits_the_screen(page)

    page.goto(report.as_uri())
    expect(page.locator(".changes")).to_contain_text("appeared")
    expect(page.locator(".legend")).to_contain_text(HOSTILE_CLUSTER)
    page.get_by_label("Colour by").select_option(label="membership")
    expect(page.locator(".key")).to_contain_text("guest")
    open_tab(page, "Profiles")
    expect(page.get_by_role("row", name="membership")).to_contain_text("Linked")
    expect(page.locator(INJECTED)).to_have_count(0)

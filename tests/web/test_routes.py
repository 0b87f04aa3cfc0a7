"""What the server sends to a browser, and Swagger UI."""

import pytest
from playwright.sync_api import expect

from tests.support.server import running_server
from tests.web.support import choose, downloaded, drawn, open_tab, points_file, press


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_pages_allow_no_inline_script_and_no_other_host(server, path):
    with server.client() as client:
        policy = client.get(path).headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "connect-src 'self'"} <= set(policy)


@pytest.mark.parametrize("path", ["/static/page.js", "/static/vendor/plotly.min.js"])
def test_a_browser_checks_its_copy_instead_of_fetching_it_again(server, path):
    with server.client() as client:
        first = client.get(path)
        again = client.get(path, headers={"If-None-Match": first.headers["ETag"]})
    assert first.headers["Content-Type"].startswith("text/javascript")
    assert (first.headers["Cache-Control"], again.status_code) == ("no-cache", 304)


def test_swagger_ui_shows_every_operation_and_can_call_one(page, server):
    with server.client() as client:
        schema = client.get("/openapi.json").json()
    assert schema["openapi"].startswith("3.1")
    page.goto(f"{server.url}/docs")
    expect(page.locator(".opblock")).to_have_count(sum(map(len, schema["paths"].values())))
    page.locator("[data-path='/healthz']").click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table .response .response-col_status")).to_have_text("200")


def test_the_page_says_that_kernels_compile_until_they_are_ready(page, server):
    problem = {"detail": "Compiling the numeric kernels.", "compiling": True}
    page.route("**/readyz", lambda route: route.fulfill(status=503, json=problem))
    page.goto(server.url)
    expect(page.get_by_role("note")).to_have_text(problem["detail"])
    page.unroute("**/readyz")
    expect(page.get_by_role("note")).to_have_count(0)


@pytest.mark.slow
def test_the_page_stays_under_a_proxys_prefix(page, tmp_path):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    with running_server(tmp_path, env={"MCT_ROOT_PATH": "/tools/mct"}) as server:
        page.goto(f"{server.url}/tools/mct")
        choose(page, points_file())
        press(page, "Find clusters")
        drawn(page, "Map of the groups")
        open_tab(page, "Groups")
        page.get_by_role("link", name="Next page").click()
        expect(page.locator("tbody tr")).to_have_count(10)
        assert downloaded(page, "Download CSV").read_text().count("\n") == 61
        page.get_by_role("link", name="API").click()
        expect(page.locator(".opblock").first).to_be_visible()
    assert [url for url in urls if url.startswith("http") and "/tools/mct" not in url] == []

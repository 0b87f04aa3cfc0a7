"""What the server sends to a browser, and Swagger UI."""

import pytest
from playwright.sync_api import expect

from tests.web.support import press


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

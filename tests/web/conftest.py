"""Chromium, and pages that fail their test on a script error or a request to another host."""

import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

# Generous, because a passing test never waits it out.
TIMEOUT_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    # Not for the session: Playwright keeps an event loop running that would upset other tests.
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (executable := next(found, None)):
        give_up = pytest.fail if os.environ.get("MCT_TEST_REQUIRE_ALL") else pytest.skip
        give_up("No Chromium on PATH: the web page and the report were not opened.")
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-3d-apis", "--disable-quic"]
        chromium = playwright.chromium.launch(executable_path=executable, args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(TIMEOUT_MS)
    faults = []

    def logged(message):
        # Chromium logs every 4xx answer, and some tests ask for one.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def requested(request):
        url = urlsplit(request.url)
        if url.scheme not in ("file", "data", "blob") and url.hostname != "127.0.0.1":
            faults.append(f"A request went to {request.url}")

    page.on("console", logged)
    page.on("request", requested)
    page.on("pageerror", lambda error: faults.append(error.stack))
    yield page
    page.context.close()
    assert faults == []

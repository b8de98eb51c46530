import pytest
from playwright.sync_api import expect, sync_playwright

from support.engine import PATIENCE
from support.servers import needs, program

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def browser():
    """Playwright has this thread's event loop while it runs, so it cannot be kept for other modules' tests."""
    needs("servers")
    chromium = program("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def new_page(browser):
    """A script's error fails the test. So does a request that leaves this machine, or that is refused as malformed."""
    pages, faults = [], []

    def open_one(**options):
        page = browser.new_page(viewport={"width": 1280, "height": 800}, color_scheme="light", **options)
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
        page.on("response", lambda response: response.status == 400 and faults.append(response.url))
        pages.append(page)
        return page

    yield open_one
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture
def page(new_page):
    return new_page()

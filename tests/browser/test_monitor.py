"""The monitor, in Chromium."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect, sync_playwright

from parline.streams.gateway.hub import Hub
from support.engine import PATIENCE
from support.events import clock, price
from support.gateway import DIRTY, FIRST_DAY, LAUNCH, MARCH, SCRIPT, START, InProcess
from support.nginx import LEAST, Nginx
from support.servers import needs, program
from support.services import TOKEN

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def browser():
    needs("servers")
    chromium = program("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("monitor"), simulated=True) as service:
        yield service.send(*LAUNCH, *FIRST_DAY, *MARCH)


@pytest.fixture
def page(browser):
    """Any script error fails the test, and so does any request that leaves this machine."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}, color_scheme="light"), []
    page.set_default_timeout(1000 * PATIENCE)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    yield page
    page.close()
    assert not faults


def test_a_bond_index_has_its_level_movers_rebalance_risk_and_constituents(page, service):
    page.goto(f"{service.url}/#us-corporate")

    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("#quote strong")).to_have_text(f"{100 * (1 + 1.26 / DIRTY):.4f}")
    expect(page.locator("#movers tbody td:first-child")).to_have_text(["Index", "A", "B"])
    expect(page.locator("#rebalance")).to_contain_text(re.compile(r"Locked.*addNEW.*DeferredHolding.*A30 Apr 2024"))
    expect(page.locator("#effects")).to_contain_text("deferred A rating")
    expect(page.locator("#risk")).to_contain_text(re.compile(r"Yield3\.[45]\d%"))
    expect(page.locator("#health")).to_contain_text("Last close25 Mar 2024")
    expect(page.locator("#alerts")).to_contain_text("freshly priced")
    expect(page.locator("#constituents")).to_contain_text(SCRIPT)
    assert (page.title(), page.locator("main script").count()) == ("Parline", 0)


def test_behind_nginx_the_page_has_its_figures_and_may_open_a_websocket(page, service):
    with Nginx(service, LEAST) as nginx:
        page.goto(f"{nginx.url}#us-corporate")
        expect(page.locator("#quote strong")).to_have_text(f"{100 * (1 + 1.26 / DIRTY):.4f}")
        expect(page.locator("#movers tbody td:first-child")).to_have_text(["Index", "A", "B"])

        first_message = """url => new Promise((resolve, reject) => {
            Object.assign(new WebSocket(url), { onmessage: ({ data }) => resolve(JSON.parse(data)), onerror: reject });
        })"""
        url = f"{nginx.url.replace('http', 'ws')}/api/streams/levels?index=basket"
        assert page.evaluate(first_message, url)["messages"][0]["index"] == "basket"


def test_the_keyboard_finds_an_index_and_its_chart_survives_a_refresh(page, service):
    page.goto(f"{service.url}/#us-corporate")
    expect(page.locator("#board a")).to_have_count(2)
    page.keyboard.press("/")
    page.keyboard.type("bask")
    expect(page.locator("#board a")).to_have_text(["basket"])
    page.keyboard.press("ArrowDown")
    expect(page.locator("#divisors")).to_contain_text("5 Mar 202419.80000000")  # 20 of 2,000 was paid out.

    page.reload()
    page.select_option("#range", "All")
    label = re.compile(r"Chart of (18|19) levels, 29 Feb to 2[56] Mar; FUND-A ex-date on 2024-03-05")
    expect(page.locator("#chart")).to_have_attribute("aria-label", label)


def test_it_fits_a_phone_and_follows_the_theme(page, service):
    def brightness():
        return int(re.search(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0])

    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{service.url}/#us-corporate")
    expect(page.locator("#constituents table")).to_be_visible()

    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert brightness() > 200
    page.get_by_role("button", name="Dark").press("Enter")
    page.reload()
    assert brightness() < 50


def test_a_gateway_whose_book_has_stopped_does_not_pass_for_live(page, service, monkeypatch):
    monkeypatch.setattr(Hub, "live", False)
    page.goto(service.url)

    expect(page.get_by_role("alert")).to_contain_text("the book has stopped publishing")


def test_a_private_service_asks_for_its_token_and_an_outage_is_plain_until_it_ends(page, tmp_path):
    with InProcess(tmp_path, private=True) as service:
        service.send(*LAUNCH, *FIRST_DAY, *MARCH)
        page.goto(f"{service.url}/#us-corporate")
        page.get_by_label("token").fill(TOKEN)
        page.keyboard.press("Enter")
        expect(page.locator("#rebalance")).to_contain_text("Locked")
        expect(page.locator("#simulated")).to_be_hidden()

        service.stop()
        expect(page.get_by_role("alert")).to_contain_text(re.compile("Disconnected.*not live"))
        service.start().send(price("A", 104, "2024-03-26T16:00:00Z"), through="2024-03-31")
        service.send(clock("2024-04-23T16:00:00Z"))
        expect(page.get_by_role("alert")).to_be_hidden()
        expect(page.locator("#rebalance")).to_contain_text("Lock-outin 2 d 11 h")  # To the end of the 25th in New York.
        page.select_option("#range", "All")
        expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile("Rebalance on 2024-03-31"))


@pytest.mark.faults
def test_an_index_has_its_closes_and_no_error_when_its_topics_have_expired(page, kafka):
    def in_a_thread(work, *arguments):
        with ThreadPoolExecutor() as thread:  # Playwright has this thread's event loop.
            thread.submit(work, *arguments).result()

    service = kafka.start("--history", "--index", "us-corporate", "--start", START)
    assert kafka.request("/api/events", [*LAUNCH, *FIRST_DAY, *MARCH])[0] == 202
    kafka.wait(lambda: kafka.request("/api/effects?id=A")[1] and kafka.request("/api/indexes/us-corporate/intraday")[1])
    service.stop()
    for topic in ("official", "effects", "intraday"):
        in_a_thread(kafka.expire, topic)
    kafka.start("--history")
    kafka.wait(lambda: kafka.request("/readyz")[0] == 200)

    with page.expect_response(re.compile("/closes")) as closes:
        page.goto(f"{kafka.url}/#us-corporate")
    assert closes.value.json()[0]["date"] == START
    expect(page.locator("#effects")).not_to_contain_text("Loading")
    expect(page.locator("#effects")).not_to_contain_text("expired")

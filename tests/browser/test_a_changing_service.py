"""The monitor while its service refuses a token, moves, stops, begins afresh or lacks a part."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from support.console import cells, give_token, go
from support.engine import write_events
from support.events import clock, price
from support.gateway import DIRTY, FIRST_DAY, LAUNCH, MARCH, START, InProcess
from support.users import DESK, manage


def test_a_private_service_takes_only_a_good_token_and_the_page_follows_it_through_an_outage(page, tmp_path):
    with InProcess(tmp_path, private=True, users=DESK) as service:
        service.send(*LAUNCH, *FIRST_DAY, *MARCH)
        page.goto(f"{service.url}/#/indexes?sort=-level")
        page.evaluate("sessionStorage.setItem('token', '“left by the last release”')")
        page.reload()
        for token, said in {"wrong": "That token is not valid", "“curly”": "no curly quotes"}.items():
            give_token(page, token)
            expect(page.get_by_role("alert")).to_contain_text(said)
        give_token(page, f" {service.tokens['risk']} ")
        expect(page.locator("#user")).to_have_text("risk viewer")

        # The rows change places, and the one with the focus keeps it.
        expect(rows := page.locator("#board a.result")).to_have_text(["us-corporate", "basket"])
        rows.last.focus()
        service.send(price("FUND-B", 54, "2024-03-26T15:30:00Z"), clock("2024-03-26T15:30:01Z"))
        expect(rows).to_have_text(["basket", "us-corporate"])
        expect(rows.first).to_be_focused()

        go(page, "#us-corporate?period=all")
        expect(page.locator("#rebalance")).to_contain_text("Locked")
        service.stop()
        expect(page.get_by_role("alert")).to_contain_text(
            re.compile("Disconnected.*11:30:01 New York, and are not live")
        )
        service.start().send(price("A", 104, "2024-03-26T16:00:00Z"), through="2024-03-31")
        service.send(clock("2024-04-23T16:00:00Z"))
        expect(page.get_by_role("alert")).to_be_hidden()
        expect(page.locator("#rebalance")).to_contain_text("Lock-outin 2 d 11 h")  # To the end of the 25th in New York.
        expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile("Rebalance on 31 Mar 2024"))

        manage(service.users, "revoke", "risk")
        expect(page.locator("#login")).to_contain_text("no longer valid")
        expect(page.locator("#chart")).to_have_count(0)


def test_a_new_run_leaves_nothing_of_the_last_and_has_the_history_that_it_was_given(page, embedded, tmp_path):
    events, state = write_events(tmp_path / "events.jsonl", [*LAUNCH, *FIRST_DAY]), tmp_path / "book.zip"
    period = "--start", START, "--end", "2024-03-04"
    embedded.command("replay", events, "--index", "us-corporate", *period, "--out", tmp_path / "out", "--state", state)
    (folder := tmp_path / "first").mkdir()
    with InProcess(folder, ["us-corporate"]) as first:
        page.goto(f"{first.url}/#us-corporate")
        expect(page.locator("#movers")).to_contain_text("It has not launched yet")
        first.send(*LAUNCH, *FIRST_DAY, *MARCH)
        expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile("to 26 Mar"))

    embedded.port = first.port
    embedded.start("--history", "--state", state)
    expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile(r"levels, 29 Feb to [45] Mar"))
    expect(page.locator("#clock")).to_contain_text(re.compile("^4 Mar 2024"))
    page.get_by_role("link", name="Closes").click()
    expect(cells(page, "Closes", 2)).to_have_text([f"{100 + gain / DIRTY:.4f}" for gain in (54, 51, 0)])


def test_a_gateway_with_no_book_says_so_on_every_screen(page, kafka):
    kafka.start("--history", "--role", "gateway")
    page.goto(kafka.url)

    expect(page.get_by_role("alert")).to_contain_text("no book is publishing")
    for address, card in {
        "#/": "#attention",
        "#/decisions": "#waiting",
        "#/feeds": "#sources",
        "#/indexes": "#board",
    }.items():
        go(page, address)
        expect(page.locator(f"{card} .failed")).to_contain_text(re.compile("no book", re.IGNORECASE))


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

    page.goto(f"{kafka.url}/#us-corporate?period=all")
    expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile("levels, 29 Feb to 2[56] Mar"))
    expect(page.locator("#effects")).to_contain_text("No event")

"""All the pages of a list come from one moment."""

import json
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from yarl import URL

from parline.schemas.errors import Expired
from parline.streams.gateway import paging
from parline.streams.gateway.paging import KeptLists, Wanted
from support.events import action, clock, listed, price
from support.gateway import START, InProcess
from support.services import TOKEN

INDEX = "/api/indexes/us-corporate"
IDS = ["A", "B", "C", "D"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("paging"), ["us-corporate"]) as service:
        service.ticks = 0
        yield service.send(*(event for id in IDS for event in listed(id)), through=START)


def turn_over(service):
    """Reverse the order of the bonds by weight, at prices that they have not had before."""
    service.ticks += 1
    ts, step = f"2024-03-01T15:{service.ticks:02}:00Z", (-1) ** service.ticks * (0.1 + service.ticks / 100)
    prices = {id: 100 + place * step for place, id in enumerate(IDS)}
    service.send(*(price(id, value, ts) for id, value in prices.items()))
    service.wait(lambda: {one.id: one.price for one in service.client.constituents("us-corporate")} == prices)


def page(service, path, body=None):
    """The items, and the path that the link leads to."""
    request = Request(service.url + path, body and json.dumps(body).encode(), {"Authorization": f"Bearer {TOKEN}"})
    with build_opener(ProxyHandler({})).open(request) as response:
        link = response.headers["Link"]
        return json.load(response), link and URL(path).path + link[1 : link.index(">")]


def rest(service, path, body=None):
    items, onward = page(service, path, body)
    return items + (rest(service, onward, body) if onward else [])


def assert_unmoved_by(change, service, lists):
    """Read each list's first page before a change, and its others after it."""
    before = [(page(service, path, body)[0], *page(service, f"{path}limit=1", body)) for path, body in lists]
    change()
    for (path, body), (whole, first, onward) in zip(lists, before, strict=True):
        assert first + rest(service, onward, body) == whole, path
        assert rest(service, onward, body) == whole[1:]  # A page can be asked for again.
        service.wait(lambda path=path, body=body, whole=whole: page(service, path, body)[0] != whole)


def test_prices_that_tick_between_pages_do_not_show(service):
    lists = [(f"{INDEX}/{what}?", None) for what in ("constituents", "returns", "proforma/members")]
    turn_over(service)

    assert_unmoved_by(lambda: turn_over(service), service, [*lists, (f"{INDEX}/proforma/trades?", {"size": 1e6})])


def test_effects_that_come_between_pages_do_not_show(service):
    def announce(*ids):
        service.ticks += 1
        ts, count = f"2024-03-01T15:{service.ticks:02}:00Z", len(service.client.pending())
        tenders = (action(id, "tender", ts, "2024-03-20", amount=9e8) for id in ids)
        service.send(*tenders, clock(ts.replace(":00Z", ":30Z")))
        service.wait(lambda: len(service.client.pending()) == count + len(ids))

    paths = "/api/pending?", "/api/effects?", "/api/effects?newest_first=true&"
    announce("B", "C", "D")

    assert_unmoved_by(lambda: announce("A"), service, [(path, None) for path in paths])


def test_a_gateway_that_lacks_the_moment_goes_on_only_if_the_list_is_unchanged(service, monkeypatch):
    monkeypatch.setattr(paging, "MOST_LISTS", 0)  # So that each page is like the first at another gateway.
    turn_over(service)
    closed, live = f"{INDEX}/constituents?date={START}", f"{INDEX}/constituents?"
    (first, of_close), (_, of_now) = page(service, f"{closed}&limit=3"), page(service, f"{live}limit=3")
    turn_over(service)

    assert first + rest(service, of_close) == page(service, closed)[0]
    status, reply = service.request(of_now)
    assert (status, "start again from the first page" in reply["error"]) == (410, True)


def test_the_client_starts_again_when_the_moment_has_gone(service, monkeypatch):
    pages, asked = KeptLists.page, []

    def changing(lists, wanted, items):
        asked.append(wanted.offset)
        return pages(lists, wanted, [*items][:: (-1) ** len(asked)])

    monkeypatch.setattr(paging, "MOST_LISTS", 0)
    monkeypatch.setattr(KeptLists, "page", changing)

    assert sorted(one["id"] for one in service.client.get(f"{INDEX}/constituents", limit=2)) == IDS
    assert asked == [0, 2, 0]


def test_top_gives_the_largest_alone_and_no_link(service):
    turn_over(service)
    largest, onward = page(service, f"{INDEX}/constituents?top=2")

    assert ([one["id"] for one in largest], onward) == (["D", "C"] if service.ticks % 2 == 0 else ["A", "B"], None)


@pytest.mark.parametrize(("limit", "value"), [("MOST_LISTS", 2), ("MOST_BYTES", 12)])
def test_the_list_that_was_read_longest_ago_goes_first(monkeypatch, limit, value):
    monkeypatch.setattr(paging, limit, value)
    lists = KeptLists()

    def begin(question):
        return Wanted(question, lists.page(Wanted(question, None, 0, 1), [1, 2, 3])[1], 1, 5)

    one, two = begin(b"one"), begin(b"two")
    lists.kept_page(one)
    three = begin(b"three")

    assert [lists.kept_page(wanted) for wanted in (one, two, three)] == [(b"[2,3]", None), None, (b"[2,3]", None)]
    with pytest.raises(Expired, match="has changed since its first page"):
        lists.page(two, [2, 1, 3])
    monkeypatch.setattr(paging, "KEPT_SECONDS", 0)
    lists.let_go()
    assert lists.kept_page(one) is None

"""Filters that hold a real fund's ids."""

import asyncio
import json
from contextlib import aclosing

import aiohttp
import pytest

from parline.schemas.files.id_lists import read_ids
from parline.streams.client import AsyncClient, BadInput, Unavailable
from parline.streams.gateway import channels
from parline.streams.gateway.routes import subscriptions
from support.engine import PATIENCE
from support.gateway import InProcess

OTHERS = [f"XS{number:010}" for number in range(20_000)]
FUND = [*OTHERS, "A", "FUND-A"]
ITS_EFFECTS = [("FUND-A", "scheduled"), ("FUND-A", "applied"), ("A", "deferred")]


def test_a_viewer_searches_with_thousands_of_ids_and_still_cannot_write(march):
    _, effects = march.request("/api/effects", {"id": FUND}, token=None)
    _, pending = march.request("/api/pending?status=deferred", {"id": [*FUND, "NEW"]}, token=None)

    assert [(one["message"]["id"], one["message"]["status"]) for one in effects] == ITS_EFFECTS
    assert [one["id"] for one in pending] == ["A"]
    assert march.client.get("/api/effects", id=set(FUND), limit=1, newest_first=True) == effects[::-1]
    assert march.client.pending(id=OTHERS) == []
    assert [march.request(path, {}, token=None)[0] for path in ("/api/events", "/api/what-if", "/api/levels")] == [
        401
    ] * 3


def test_a_private_gateway_wants_the_token_for_a_search_too(tmp_path):
    with InProcess(tmp_path, private=True) as service:
        assert service.request("/api/effects", {"id": ["A"]}, token=None)[0] == 401
        assert service.request("/api/effects", {"id": ["A"]}) == (200, [])


async def test_the_client_follows_streams_with_thousands_of_ids(march, monkeypatch):
    monkeypatch.setattr(channels, "SCANNED_AT_ONCE", 1)
    async with AsyncClient(march.url, "a viewer's") as client, asyncio.timeout(PATIENCE):
        async with aclosing(client.follow_effects(id=FUND, after=-1)) as effects:
            found = [(await anext(effects)).message for _ in ITS_EFFECTS]
        async with aclosing(client.follow_returns(id=[*OTHERS, "B"])) as returns:
            assert (await anext(returns)).id == "B"

    assert [(one.id, one.status) for one in found] == ITS_EFFECTS


async def first_reply(service, first_message):
    url = f"{service.url}/api/streams/effects?after=-1&ids_follow=true"
    async with aiohttp.ClientSession() as session, session.ws_connect(url) as socket:
        if first_message:
            await socket.send_json(first_message)
        return await socket.receive(PATIENCE)


async def test_a_websocket_sends_its_ids_as_its_first_message(march, monkeypatch):
    messages = (await first_reply(march, {"id": FUND})).json()["messages"]
    assert [(one["id"], one["status"]) for one in messages] == ITS_EFFECTS

    refusal = await first_reply(march, {"ids": ["A"]})
    assert (refusal.data, "did you mean id?" in refusal.extra) == (4400, True)
    monkeypatch.setattr(subscriptions, "_FILTER_SECONDS", 0.01)
    refusal = await first_reply(march, None)
    assert (refusal.data, refusal.extra.startswith("no ids followed")) == (4400, True)


async def test_the_ids_of_all_subscribers_together_are_bounded_until_they_leave(march, monkeypatch):
    monkeypatch.setattr(subscriptions, "MAX_FILTERED_IDS", 30_000)

    async with AsyncClient(march.url, "a viewer's") as client, asyncio.timeout(PATIENCE):
        async with aclosing(client.follow_effects(id=FUND, after=-1)) as effects:
            await anext(effects)
            assert (await first_reply(march, {"id": FUND})).data == 4429
            with pytest.raises(Unavailable, match="can hold 30,000 ids"):
                await anext(client.follow_effects(id=FUND))
        while (await first_reply(march, {"id": FUND})).data == 4429:  # Until the gateway sees that it has gone.
            pass


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("/api/effects", {"id": []}, "a list of 1 to 50,000"),
        ("/api/effects", {"id": list(map(str, range(50_001)))}, "a list of 1 to 50,000"),
        ("/api/pending", {"id": [f"{id:0>100}" for id in OTHERS]}, "over 1,000,000 bytes"),
        ("/api/pending", ["A"], "not a JSON object"),
        ("/api/streams/levels", {"id": ["A"]}, "cannot be filtered by id"),
        ("/api/streams/effects?ids_follow=true", None, "is for a WebSocket"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_filter_is_refused_with_its_cause(march, path, body, cause):
    status, reply = march.request(path, body, token=None)

    assert status == 400 and cause in reply["error"]


def test_the_client_refuses_a_filter_over_the_limit_before_sending_it(march):
    with pytest.raises(BadInput, match=r"has 50,001 ids .* can hold 50,000"):
        march.client.pending(id=list(map(str, range(50_001))))


def test_tail_takes_its_ids_from_a_file(march, tmp_path):
    (file := tmp_path / "fund.txt").write_text("\n".join(FUND))
    printed = march.command("tail", "effects", "--ids-from", file, "--count", 3, "--url", march.url)

    assert [(one["id"], one["status"]) for one in map(json.loads, printed.splitlines())] == ITS_EFFECTS


@pytest.mark.parametrize(
    "text",
    [
        "037833100\nB\n",
        '\ufeff="037833100"\r\n\r\n B ',
        "ID;Par\n037833100;1,5\nB;2\n",
        'Our fund\n\nName,CUSIP,Par\n"Apple, Inc.",037833100,5\nCash,-,1\nBee,B,2\n"Not advice."\n',
    ],
)
def test_a_file_of_ids_is_a_list_or_a_table(tmp_path, text):
    (file := tmp_path / "ids.csv").write_bytes(text.encode())

    assert read_ids(file) == ["037833100", "B"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "holds no ids"), ("id\n", "holds no ids"), ("A,5\n", "line 1: has several"), ("A\n9.13E+08", "line 2: id")],
)
def test_a_file_that_would_filter_wrongly_is_refused(tmp_path, text, cause):
    (file := tmp_path / "ids.csv").write_text(text)

    with pytest.raises(BadInput, match=cause):
        read_ids(file)

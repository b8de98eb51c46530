"""Server-sent events, WebSockets, slow subscribers, and the client's resuming."""

import asyncio
import json
import socket
from itertools import islice

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from parline.streams.client import AsyncClient, BadInput, Client, Unavailable
from parline.streams.gateway import hub
from parline.streams.gateway.channels import ConflatedChannel
from parline.streams.gateway.routes import subscriptions
from support.engine import PATIENCE
from support.events import action, price
from support.gateway import DIRTY, FIRST_DAY, text_of, validate
from support.servers import free_port
from support.services import TOKEN


async def test_each_stream_sends_what_asyncapi_says_by_either_transport(march):
    document = json.loads(text_of(f"{march.url}/asyncapi.json"))
    march.request("/api/events", price("A", -1, "2024-03-26"))
    names = [name.removeprefix("websocket-") for name in document["channels"] if name.startswith("websocket-")]

    assert len(names) == 9
    assert "discriminator" not in json.dumps(document)  # OpenAPI's kind is not valid here.
    async with aiohttp.ClientSession(march.url) as session, asyncio.timeout(PATIENCE):
        for name in names:
            path, frame = f"/api/streams/{name}?after=-1", {"messages": []}
            async with session.ws_connect(path) as websocket:
                while not frame["messages"]:
                    frame = await websocket.receive_json()
                    validate(
                        document, document["channels"][f"websocket-{name}"]["messages"]["delivery"]["payload"], frame
                    )
                async with session.get(path) as response:
                    event = await response.content.readuntil(b"\n\n")
            schema = document["channels"][f"events-{name}"]["messages"]["message"]["payload"]
            validate(document, schema, json.loads(event.partition(b"data: ")[2]))


async def test_a_quiet_stream_has_heartbeats_that_carry_its_cursor(march, monkeypatch):
    monkeypatch.setattr(hub, "HEARTBEAT_SECONDS", 0.05)
    last = march.client.get("/api/effects")[-1]["cursor"]

    async with aiohttp.ClientSession(march.url) as session:
        async with session.get("/api/streams/effects?status=cancelled", headers={"Last-Event-ID": "-1"}) as response:
            for _ in range(3):
                assert (await response.content.readuntil(b"\n\n")).startswith(b"event: heartbeat\nid: %d\n" % last)
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await session.ws_connect("/api/streams/levels", origin="https://example.org")


async def test_levels_begin_with_a_snapshot_of_the_chosen_index_and_then_follow_ticks(launched):
    async with AsyncClient(launched.url, TOKEN) as client, asyncio.timeout(PATIENCE):
        levels = client.follow_levels("us-corporate")
        snapshot = [await anext(levels) for _ in range(5)]
        launched.send(price("FUND-A", 51, "2024-03-01T15:00:00Z"), price("A", 102, "2024-03-01T15:00:00Z"))
        async for level in levels:
            assert level.index == "us-corporate"
            if level.variant == "price" and level.level > 100:
                break
        await levels.aclose()

    assert len({(one.variant, one.currency) for one in snapshot}) == 5
    assert {(one.index, one.level) for one in snapshot} == {("us-corporate", 100)}
    assert level.level == pytest.approx(100 * (1 + 1 / DIRTY))


def test_a_subscriber_that_is_behind_gets_only_the_latest_level_and_never_an_older_one():
    channel = ConflatedChannel(lifetime=60)
    sent = [{"index": index, "position": position} for position in (*range(1000), 5) for index in "ab"]
    channel.put(json.dumps(message).encode() for message in sent)

    messages, cursor = channel.read(-1, {})
    assert [json.loads(body) for _, body in messages] == [{"index": index, "position": 999} for index in "ab"]
    assert channel.read(cursor, {})[0] == []


def test_a_subscriber_that_stops_reading_is_cut_off_and_resumes_with_nothing_lost(launched, monkeypatch):
    def cut_off():
        families = text_string_to_metric_families(text_of(f"{launched.url}/metrics"))
        return next(one for one in families if one.name == "parline_subscribers_cut_off").samples[0].value

    monkeypatch.setattr(subscriptions, "STALL_SECONDS", 0.2)
    launched.request("/api/events", b'"%b"\n' % (b"x" * 10_000) * 200)  # More than the sockets can hold.
    with socket.socket() as slow:
        slow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 100_000)
        slow.connect(("127.0.0.1", launched.port))
        slow.sendall(b"GET /api/streams/dead-letters?after=-1 HTTP/1.0\r\n\r\n")
        launched.wait(cut_off)
        whole = slow.makefile("rb").read().partition(b"\r\n\r\n")[2].split(b"\n\n")[:-1]
    with socket.create_connection(("127.0.0.1", launched.port)) as again:
        monkeypatch.undo()
        again.sendall(b"GET /api/streams/dead-letters HTTP/1.0\r\nLast-Event-ID: %b\r\n\r\n" % whole[-1].split()[1])
        rest = list(islice((line for line in again.makefile("rb") if line.startswith(b"data: ")), 200 - len(whole)))

    assert 0 < len(whole) < 200
    assert [json.loads(event.partition(b"data: ")[2]) for event in whole + rest] == launched.read("dead-letters")


def test_the_client_resumes_across_a_restart_and_has_each_message_once(launched):
    official = launched.client.follow_official(after=-1)
    received = [next(official)]
    launched.stop()
    launched.start().send(*FIRST_DAY, action("B", "call", "2024-03-01", "2024-03-04", price=101), through="2024-03-04")
    expected = launched.read("official")
    received += islice(official, len(expected) - 1)

    assert [(f"{one.date}", one.index, getattr(one, "level", None)) for _, one in received] == [
        (one["date"], one["index"], one.get("level")) for one in expected
    ]
    cursor, first = next(launched.client.follow_effects(id="B", after=-1))
    assert (first.status, next(launched.client.follow_effects(after=cursor)).message.status) == ("scheduled", "applied")
    with pytest.raises(BadInput, match="past the end"):
        next(launched.client.follow_effects(after=10**9))


def test_a_service_that_was_never_there_is_an_error_and_not_an_endless_wait():
    with Client(f"127.0.0.1:{free_port()}", TOKEN) as client, pytest.raises(Unavailable, match="parline run"):
        next(client.follow_levels())

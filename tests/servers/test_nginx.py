"""The gateway behind a real nginx: with the manual's configuration, and with none but `proxy_pass`."""

import asyncio
import sqlite3
from contextlib import aclosing, closing

import aiohttp
import pytest
from msgspec.json import encode
from msgspec.structs import replace

from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.events import parse_event
from parline.schemas.frames import FRAME
from parline.schemas.timestamps import Cutoff
from parline.streams.cli.options import origins_from
from parline.streams.cli.remote.gateway import HttpRemote
from parline.streams.client import AsyncClient, Client
from support.engine import PATIENCE, write_events
from support.events import price
from support.gateway import DIRTY, FIRST_DAY, LAUNCH, MARCH, START, InProcess
from support.nginx import LEAST, LONG_ADDRESSES, Nginx
from support.services import TOKEN

BARE = "location /parline/ { proxy_pass http://127.0.0.1:8642/; }"
DESK = "https://desk.example.org"


@pytest.fixture(scope="module")
def march(tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("march"), origins=origins_from([f"{DESK.upper()}:443/"])) as service:
        yield service.send(*LAUNCH, *FIRST_DAY, *MARCH)


@pytest.fixture
def launched(tmp_path):
    with InProcess(tmp_path, ["us-corporate"]) as service:
        yield service.send(*LAUNCH, through=START)


def ticks(count):
    """A's, a millisecond apart, of which the last is at 102."""
    times = (f"2024-03-01T15:00:{number // 1000:02}.{number % 1000:03}Z" for number in range(count))
    return [price("A", 102 - (count - 1 - number) / 1e5, ts) for number, ts in enumerate(times)]


def ticks_journalled(service):
    with closing(sqlite3.connect(service.database)) as connection:
        frames = [FRAME.decode(body) for (body,) in connection.execute("SELECT frame FROM journal ORDER BY position")]
    quotes = (event for frame in frames if frame.quotes for event in frame.quotes.events())
    return [quote.price for quote in quotes if quote.ts.startswith("2024-03-01")]


@pytest.mark.parametrize(("limit", "count"), [("", 16_000), ("client_max_body_size 8k;", 2_000)], ids=["1m", "8k"])
def test_a_file_over_the_proxys_limit_is_journalled_once_and_in_order(launched, tmp_path, limit, count):
    events = ticks(count)
    file = write_events(tmp_path / "day.jsonl", [*events, price("B", 99, "2024-03-01T16:00:00Z")])
    assert limit or len(encode([parse_event(event, Cutoff()) for event in events])) > 2**20
    with Nginx(launched, BARE + limit) as nginx:
        publish = "publish", file, "--url", nginx.url, "--history", "--end", "2024-03-01"
        launched.command(*publish)
        assert ticks_journalled(launched) == [*(event["price"] for event in events), 99]
        assert ("too large body" in nginx.log) == bool(limit)
        launched.command(*publish)

    launched.send(through="2024-03-04")
    closes = launched.client.closes("us-corporate", "2024-03-01", "2024-03-01")
    (total,) = [close for close in closes if (close.variant, close.currency) == ("total", "USD")]
    # A has gained 2 and B has lost 1, and each has earned a day's interest.
    assert (total.version, total.level) == (1, pytest.approx(100 * (1 + 0.51 / DIRTY), abs=1e-9))


async def test_refused_events_are_counted_over_all_the_requests_and_keep_back_no_others(launched):
    events = [parse_event(event, Cutoff()) for event in ticks(400)]
    for place in (0, 300):
        events[place] = replace(events[place], price=-1)
    with Nginx(launched, BARE + "client_max_body_size 8k;") as nginx:
        async with HttpRemote(nginx.url, TOKEN) as remote:
            with pytest.raises(BadInput, match="refused 2 events, the first because"):
                await remote.send(events)
    assert len(ticks_journalled(launched)) == 398


async def test_an_event_that_the_proxy_can_never_take_is_an_error_that_names_its_setting(march):
    with Nginx(march, BARE + "client_max_body_size 10;") as nginx:
        async with HttpRemote(nginx.url, TOKEN) as remote:
            with pytest.raises(BadInput, match="client_max_body_size"):
                await remote.send([parse_event(event, Cutoff()) for event in ticks(3)])


async def first_close(nginx, origin):
    """Over a WebSocket, which must carry a ping the other way too."""
    async with aiohttp.ClientSession() as session, asyncio.timeout(PATIENCE):
        url = f"{nginx.url}/api/streams/official?after=-1"
        async with session.ws_connect(url, origin=origin, autoping=False) as socket:
            messages = (await socket.receive_json())["messages"]
            await socket.ping()
            while (await socket.receive()).type != aiohttp.WSMsgType.PONG:
                pass
    return messages[0]["date"]


FORWARDING = LEAST.replace(" Host ", " X-Forwarded-Host ")
NO_HOST = LEAST.replace("proxy_set_header Host $http_host;", "")


@pytest.mark.parametrize("configuration", [LEAST, FORWARDING, NO_HOST], ids=["manual", "forwarding", "no-host"])
async def test_a_websocket_is_open_to_programs_and_to_our_own_pages_alone(march, configuration):
    with Nginx(march, configuration) as nginx:
        own = f"http://127.0.0.1:{nginx.port}"
        for origin in (None, DESK, *([] if configuration is NO_HOST else [own])):
            assert await first_close(nginx, origin) == START
        for origin in ("https://example.org", f"{DESK}.example.com", f"{DESK}:8443", "http://127.0.0.1", "null"):
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await first_close(nginx, origin)


async def test_with_proxy_pass_alone_events_are_streamed_and_a_websocket_is_told_what_it_lacks(march):
    with Nginx(march, BARE) as nginx:
        async with AsyncClient(nginx.url) as client, aclosing(client.follow_levels("basket")) as levels:
            assert (await asyncio.wait_for(anext(levels), PATIENCE)).index == "basket"
        handshake = {"Upgrade": "websocket", "Connection": "upgrade", "Sec-WebSocket-Key": "A" * 22 + "=="}
        async with aiohttp.request("GET", f"{nginx.url}/api/streams/levels", headers=handshake) as response:
            assert response.status == 400 and "pass on Upgrade" in (await response.json())["error"]


@pytest.mark.parametrize(
    "text", ["*", "desk.example.org", "https://*.example.org", f"{DESK}/page", "http://a:b", "null"]
)
def test_an_origin_that_no_browser_would_send_is_refused(text):
    with pytest.raises(BadInput, match="write one site"):
        origins_from([text])


async def test_a_stream_is_not_buffered_and_resumes_when_the_gateway_is_back(launched):
    with Nginx(launched, LEAST) as nginx:
        async with AsyncClient(nginx.url, TOKEN) as client, asyncio.timeout(PATIENCE):
            official = client.follow_official(after=-1)
            received = [await anext(official)]
            launched.stop()
            with pytest.raises(Unavailable, match=r"answered 502.*no answer from the gateway"):
                await client.levels()
            launched.start().send(*FIRST_DAY, through="2024-03-01")
            published = launched.read("official")
            received += [await anext(official) for _ in published[1:]]
            await official.aclose()

    assert [(f"{one.message.date}", getattr(one.message, "level", None)) for one in received] == [
        (one["date"], one.get("level")) for one in published
    ]


async def test_the_gateway_itself_refuses_a_longer_address_with_no_traceback(march, caplog):
    async with aiohttp.request("GET", f"{march.url}/api/pending?id={'A' * 65_000}") as response:
        assert (response.status, caplog.text) == (400, "")


def test_an_address_of_500_ids_is_answered_page_by_page(march):
    def path(ids):
        return "/api/effects?" + "&".join(f"id={id}" for id in [*ids, "A", "NEW"])

    isins, long = [f"XS{number:010}" for number in range(498)], [f"{number:0120}" for number in range(498)]
    expected = march.client.get("/api/effects", id=["A", "NEW"])
    assert len(expected) > 1

    with Nginx(march, LEAST) as nginx, Client(nginx.url) as client:
        assert client.get(path(isins)) == expected
        with pytest.raises(BadInput, match="414, as the address is too long"):
            client.get(path(long))
    with Nginx(march, LEAST, LONG_ADDRESSES) as nginx, Client(nginx.url) as client:
        assert client.get(path(long), limit=1) == expected
        with pytest.raises(BadInput, match="over 64,000 bytes"):
            client.get(path(f"{id:0>200}" for id in long))


async def test_the_longest_filter_passes_with_the_least_configuration_and_no_token(march):
    ids = [*(f"XS{number:010}" for number in range(49_998)), "A", "NEW"]
    expected = march.client.get("/api/effects", id=["A", "NEW"])

    with Nginx(march, LEAST) as nginx:
        async with AsyncClient(nginx.url, "a viewer's") as client, asyncio.timeout(PATIENCE):
            assert await client.get("/api/effects", id=ids, limit=1) == expected
            assert {effect.id for effect in await client.pending(id=ids)} == {"A", "NEW"}
            async with aclosing(client.follow_effects(id=ids, after=-1)) as effects:
                assert [(await anext(effects)).cursor for _ in expected] == [one["cursor"] for one in expected]
        url = f"{nginx.url}/api/streams/effects?after=-1&ids_follow=true"
        async with aiohttp.ClientSession() as session, session.ws_connect(url) as socket:
            await socket.send_json({"id": ids})
            assert (await socket.receive_json(timeout=PATIENCE))["messages"] == [one["message"] for one in expected]

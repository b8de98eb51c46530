"""Signing in at a real nginx that has the manual's configuration, and what other sites' pages then cannot do."""

from base64 import b64encode

import aiohttp
import pytest

from support.events import decision
from support.gateway import START
from support.nginx import LEAST, PROXY_SECRET, Nginx, signing_in
from support.services import Embedded
from support.users import ask, manage

PARTNER = "https://partner.example.org"
BAN = decision("ban", "A", START, by="someone else")
NAMED = {"X-Forwarded-User": "desk-1"}
PROXY = {"X-Parline-Proxy-Secret": PROXY_SECRET}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    service = Embedded(tmp_path_factory.mktemp("proxy"))
    service.users = service.folder / "users.json"
    manage(service.users, "add", "desk-1", "--role", "operator", "--no-token")
    service.feed_token = manage(service.users, "add", "Zürich", "--role", "feed")
    service.env |= {"PARLINE_USERS": str(service.users), "PARLINE_PROXY_SECRET": PROXY_SECRET}
    options = "--private", "--user-header", "X-Forwarded-User", "--origin", PARTNER
    try:
        service.start("--history", "--index", "us-corporate", "--start", START, *options)
        yield service
    finally:
        service.close()


@pytest.fixture(scope="module")
def nginx(service):
    block = signing_in(service.folder, "desk-1", "DESK-1", "Zürich", "visitor", "leaver")
    with Nginx(service, block + LEAST.replace("/parline/", "/parline-tokens/")) as nginx:
        yield nginx


def signed_in(name, password="password"):
    return {"Authorization": f"Basic {b64encode(f'{name}:{password}'.encode()).decode()}"}


def who(url, headers=None, token=None):
    reply = ask(f"{url}/api/me", token=token, headers=headers)
    return (reply.body["name"], reply.body["role"]) if reply.status == 200 else reply.status


def test_the_file_gives_a_name_its_role_and_any_other_is_a_viewer(nginx):
    assert who(nginx.url, signed_in("DESK-1")) == ("desk-1", "operator")
    assert who(nginx.url, signed_in("Zürich")) == ("Zürich", "feed")
    assert who(nginx.url, signed_in("visitor")) == ("visitor", "viewer")
    assert ask(f"{nginx.url}/api/levels", headers=signed_in("visitor")).status == 200
    assert ask(f"{nginx.url}/api/events", BAN, headers=signed_in("visitor")).status == 403


def test_a_revoked_name_is_refused_and_is_not_a_viewer(service, nginx):
    manage(service.users, "add", "leaver", "--role", "operator", "--no-token")
    manage(service.users, "revoke", "leaver")
    reply = ask(f"{nginx.url}/api/levels", headers=signed_in("leaver"))
    assert reply.status == 401 and "revoked" in reply.body["error"]


def test_only_the_proxy_can_say_who_is_asking(service, nginx):
    assert who(nginx.url, signed_in("desk-1", "a guess")) == 401
    assert who(nginx.url, signed_in("visitor") | NAMED) == ("visitor", "viewer")
    assert who(service.url, NAMED) == who(f"{nginx.url}-tokens", NAMED) == who(service.url, PROXY) == (None, None)
    assert who(service.url, NAMED | {"X-Parline-Proxy-Secret": "a guess"}) == 401
    assert who(service.url, PROXY | {"X-Forwarded-User": "\xff"}) == 401
    assert PROXY_SECRET not in service.logs()


def test_a_token_still_works_and_outranks_a_name(service, nginx):
    assert who(f"{nginx.url}-tokens", token=service.feed_token) == ("Zürich", "feed")
    assert who(service.url, NAMED | PROXY, token=service.feed_token) == ("Zürich", "feed")
    assert who(service.url, NAMED | PROXY, token="wrong") == 401


async def test_a_name_that_a_proxy_has_added_to_the_clients_own_is_refused(service):
    headers = [*PROXY.items(), *NAMED.items(), ("X-Forwarded-User", "visitor")]
    async with aiohttp.ClientSession() as session, session.get(f"{service.url}/api/me", headers=headers) as reply:
        assert reply.status == 401 and "given twice" in await reply.text()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 202),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "OWN", "Content-Type": "application/json; charset=utf-8"}, 202),
        ({"Origin": "OWN"}, 202),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Origin": "OWN"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": PARTNER}, 403),
        ({"Content-Type": "text/plain; application/json"}, 403),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 403),
    ],
    ids=str,
)
def test_only_a_program_or_the_gateways_own_page_may_post(nginx, headers, status):
    headers = {name: value.replace("OWN", f"http://127.0.0.1:{nginx.port}") for name, value in headers.items()}
    assert ask(f"{nginx.url}/api/events", BAN, headers=signed_in("desk-1") | headers).status == status


def test_a_token_that_a_proxy_adds_does_not_let_another_site_post(service):
    def status(headers):
        return ask(f"{service.url}/api/events", {"type": "clock", "ts": START}, service.feed_token, headers).status

    assert status({"Sec-Fetch-Site": "cross-site"}) == 403
    assert status({"Origin": "http://a-proxy-that-drops-host", "Content-Type": "text/plain"}) == 202


async def test_a_named_origin_may_follow_a_stream_and_is_given_no_other_leave(nginx):
    headers = signed_in("desk-1") | {"Origin": PARTNER}
    url = f"{nginx.url}/api/streams/alerts"
    async with aiohttp.ClientSession(headers=headers) as session, session.ws_connect(url) as socket:
        assert "cursor" in await socket.receive_json()
    for method, path in (("OPTIONS", "/api/events"), ("GET", "/api/me"), ("GET", "/")):
        reply = ask(nginx.url + path, headers=headers | {"Access-Control-Request-Method": "POST"}, method=method)
        assert not [name for name in reply.headers if name.lower().startswith("access-control")]
        assert "frame-ancestors 'none'" in reply.headers["Content-Security-Policy"]

"""Every route, tried by every kind of user."""

import re

import pytest

from parline.streams.gateway.routes import ROUTES
from support.gateway import InProcess
from support.services import TOKEN
from support.users import DESK, ask, manage

# `anyone` is so on a private service too. A `reader` is anyone on an open service, and a viewer on a private one.
EXPECTED = {
    "anyone": "GET /healthz, GET /readyz, GET /api/me",
    "reader": """
        GET /metrics, GET /api/status, GET /api/alerts, GET /api/exceptions, GET /api/unknown-ids,
        GET /api/levels, GET /api/indexes, GET /api/analytics, GET /api/official, GET /api/restatements,
        GET /api/effects, POST /api/effects, GET /api/pending, POST /api/pending,
        GET /api/streams/{stream}, POST /api/streams/{stream}, GET /api/decisions,
        GET ~/closes, GET ~/performance, GET ~/intraday, GET ~/rebalances, GET ~/constituents, GET ~/returns,
        GET ~/move, GET ~/attribution, GET ~/membership, GET ~/proforma, GET ~/proforma/members,
        GET ~/tracking, GET ~/active-risk, GET ~/factsheet,
        GET ~/history, GET ~/history.csv, GET ~/constituents.csv, GET ~/divisors,
        GET /api/instruments, GET /api/instrument, GET /api/instrument/indexes,
        GET /api/attention, GET /api/sources, GET /api/dead-letters
    """,
    "viewer": "POST /api/what-if, POST ~/proforma/trades, POST ~/proforma/trade-list",
    "feed": "POST /api/events",
    "operator": "GET /api/holds, POST /api/decisions, POST /api/decisions/preview",
}
NEEDS = {
    (method, path.replace("~", "/api/indexes/{index}")): need
    for need, routes in EXPECTED.items()
    for method, path in re.findall(r"(\w+) ([^,\s]+)", routes)
}
# What viewer, feed and operator get. An admitted request gets 400, as each is sent a parameter that no route has.
BY_ROLE = {"feed": (403, 400, 400), "operator": (403, 403, 400)}


@pytest.fixture(scope="module", params=["open", "private"])
def service(request, tmp_path_factory):
    folder, users = tmp_path_factory.mktemp(request.param), DESK | {"gone": "operator"}
    with InProcess(folder, ["us-corporate"], users=users, private=request.param == "private") as service:
        manage(service.users, "revoke", "gone")
        yield service


def test_each_route_has_an_expected_role():
    assert {(route.method, route.path) for route in ROUTES} == NEEDS.keys()


def test_each_route_admits_its_role_and_those_above_it_and_no_one_else(service):
    tokens = [None, "wrong", *(service.tokens[name] for name in ("gone", "risk", "vendor", "desk-1")), TOKEN]
    got, expected = {}, {}
    for (method, path), need in NEEDS.items():
        is_open = need == "anyone" or (need == "reader" and not service.gateway.private)
        strangers = (400, 401, 401) if path == "/api/me" else (400 if is_open else 401,) * 3
        expected[method, path] = [*strangers, *BY_ROLE.get(need, (400, 400, 400)), 400]
        url = service.url + re.sub(r"{\w+}", "x", path) + "?no-such=1"
        got[method, path] = [ask(url, {} if method == "POST" else None, token).status for token in tokens]
    assert got == expected


def test_openapi_names_each_routes_role(service):
    paths = service.request("/openapi.json")[1]["paths"]
    optional = {"anyone": [{}, {"token": []}], "reader": [{}, {"token": ["viewer"]}]}
    for (method, path), need in NEEDS.items():
        assert paths[path][method.lower()]["security"] == optional.get(need, [{"token": [need]}])


def test_the_monitors_files_are_open_and_the_documents_are_read_like_any_route(service):
    reader = 401 if service.gateway.private else 200
    for path, status in {
        "/": 200,
        "/monitor/monitor.js": 200,
        "/openapi.json": reader,
        "/schemas.json": reader,
    }.items():
        assert ask(service.url + path).status == status
    assert ask(f"{service.url}/api/levels", method="HEAD").status == reader


def test_me_says_who_is_asking_or_why_their_token_is_no_good(service):
    def me(token):
        return ask(f"{service.url}/api/me", token=token).body

    private = {"private": service.gateway.private, "may_check": False}
    assert me(None) == {"name": None, "role": None} | private
    assert me(TOKEN) == {"name": None, "role": "operator"} | private
    assert me(service.tokens["vendor"]) == {"name": "vendor", "role": "feed"} | private
    assert me(service.tokens["desk-1"])["may_check"]
    assert '"gone" has been revoked' in me(service.tokens["gone"])["error"]
    stored_hash = re.search(r"[0-9a-f]{64}", service.users.read_text())[0]
    for wrong in (stored_hash, service.tokens["risk"][:-1], "\xff\x93", " "):
        assert "not one of the service's" in me(wrong)["error"]


def test_a_refusal_says_what_is_needed(service):
    nobody, viewer = (ask(f"{service.url}/api/events", [], token) for token in (None, service.tokens["risk"]))

    assert nobody.body == {"error": "POST /api/events needs a token; send the header Authorization: Bearer TOKEN"}
    assert nobody.headers["WWW-Authenticate"] == "Bearer"
    assert viewer.body["error"].startswith("POST /api/events needs the role feed, and risk is a viewer; ")


def test_no_cache_may_keep_a_reply_that_depends_on_the_user(service):
    def caching(path, token=TOKEN):
        return ask(service.url + path, token=token).headers["Cache-Control"]

    assert caching("/api/me") == caching("/api/me", None) == caching("/api/me", "wrong") == "no-store"
    assert caching("/api/holds") == caching("/api/restatements") == "no-store"
    assert caching("/api/levels") == ("no-store" if service.gateway.private else None)


def test_a_proxys_headers_mean_nothing_unless_the_service_is_told_of_it(service):
    headers = {"X-Forwarded-User": "desk-1", "X-Parline-Proxy-Secret": ""}
    assert ask(f"{service.url}/api/me", headers=headers).body["role"] is None

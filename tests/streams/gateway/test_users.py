"""Who may send a decision and in whose name, and what a change of the users file does to a running service."""

import json
import socket
import sqlite3
from contextlib import closing

import pytest

from parline.schemas.errors import BadInput
from parline.schemas.events import ControlEvent, Decision, parse_event
from parline.schemas.frames import FRAME
from parline.schemas.timestamps import Cutoff
from parline.streams.cli.ops import resubmit
from parline.streams.gateway.users import NOBODY, Forbidden, Unauthorized, User
from parline.streams.intake import Batch, Intake
from support.engine import PATIENCE
from support.events import clock, decision, fx, price
from support.gateway import LAUNCH, START, InProcess
from support.services import TOKEN
from support.users import DESK, add_users, ask, manage

NOW = "2024-03-01T15:00:00Z"
TICK = json.dumps(price("A", 100, NOW))
BAN = json.dumps(decision("ban", "A", NOW, by="someone else"))
PART = json.dumps({"type": "backtest_part", "ts": NOW, "id": "mine", "launch": "x", "part": 1})
MESSAGES = {
    "plain": BAN,
    "in an array": f"[{TICK}, 7, {BAN}]",
    "over several lines": f"[\n{TICK},\r\n{BAN}\n]",
    "an escape in the value": BAN.replace('"decision"', r'"\u0064ecision"'),
    "an escape in the key": BAN.replace('"type"', r'"t\u0079pe"'),
    "capitals and spaces": BAN.replace('"decision"', '" DeCISION\N{NO-BREAK SPACE}"'),
    "capitals alone": BAN.replace('"decision"', '"DECISION"'),
    "a repeated type": '{"type": "price", ' + BAN[1:],
    "a repeated by": BAN[:-1] + r', "b\u0079": "desk-2"}',
    "a part": PART,
    "a letter whose lower case is k": PART.replace("backtest", "bac\N{KELVIN SIGN}test"),
}
BODIES = MESSAGES | {
    "a line": f"{TICK}\n{BAN}\n",
    "after a return": f"{TICK}\r{BAN}",
    "a byte-order mark": f"\ufeff{BAN}",
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("users"), ["us-corporate"], users=DESK, private=True) as service:
        yield service.send(*LAUNCH, through=START)


def journal(service):
    with closing(sqlite3.connect(service.database)) as connection:
        return [FRAME.decode(body) for (body,) in connection.execute("SELECT frame FROM journal ORDER BY position")]


def post(service, body, token):
    """The reply, and the frames that the journal gained."""
    before = len(journal(service))
    reply = ask(f"{service.url}/api/events", body.encode() if isinstance(body, str) else body, token)
    return reply, journal(service)[before:]


def makers(frames):
    return [event.by for frame in frames for _, event in frame.events if isinstance(event, Decision)]


@pytest.mark.parametrize("message", MESSAGES.values(), ids=MESSAGES)
def test_the_intake_takes_each_of_these_spellings(message):
    (frame,), _ = Intake(1, True, Cutoff(), tick_parser=None).pack(Batch("http", -1, [0], [0], [message.encode()]))
    assert [isinstance(event, ControlEvent) for _, event in frame.events] == [True]


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_a_feed_cannot_decide_and_an_operator_decides_in_their_own_name(service, body):
    reply, stored = post(service, body, service.tokens["vendor"])
    assert (reply.status, stored) == (403, [])
    assert "needs the role operator, and vendor is a feed" in reply.body["error"]

    _, stored = post(service, body, service.tokens["desk-1"])
    assert makers(stored) == ([] if "launch" in body else ["desk-1"])


def test_a_feed_may_send_holidays_and_text_that_only_looks_like_a_decision(service):
    holiday = {"type": "holiday", "ts": NOW, "id": "uk", "date": "2024-12-27"}
    reply, (frame,) = post(
        service, [holiday, price("A", 100, NOW, source='"type": "decision" é')], service.tokens["vendor"]
    )
    assert (reply.status, len(frame.events), len(frame.quotes)) == (202, 1, 1)


@pytest.mark.parametrize("body", [f"[[{BAN}]]", f"{TICK}\n\ufeff{BAN}"], ids=["nested", "marked"])
def test_a_decision_cannot_be_slipped_to_an_operator_as_a_dead_letter(service, body, monkeypatch):
    reply, stored = post(service, body, service.tokens["vendor"])
    assert (reply.status, makers(stored)) == (422, [])

    monkeypatch.setenv("PARLINE_TOKEN", service.tokens["desk-1"])
    with pytest.raises(BadInput, match="holds a decision, which would go in your name"):
        resubmit(reply.body["dead_letters"][0]["ref"], by="desk-1", why="a test", url=service.url)


def test_no_quote_can_pass_for_an_operators_price(service):
    """The book knows an override by its revision, and prefers it to any other quote of its day."""
    columns = {"type": "prices", "ts": NOW, "id": ["A"], "price": [9.8]}
    quotes = [
        price("A", 9.8, NOW),
        fx("EURUSD", 9.8, NOW),
        {"type": "yield", "ts": NOW, "id": "A", "yield": 50},
        columns,
    ]
    reply, stored = post(service, "\n".join(json.dumps(one | {"revision": 2**31 - 1}) for one in quotes), TOKEN)

    causes = [letter["cause"] for letter in reply.body["dead_letters"]]
    assert causes == ["revision 2147483647 marks an operator's price; give a lower one"] * 4
    assert not any(frame.events or frame.quotes for frame in stored)
    assert parse_event(price("A", 9.8, NOW, revision=2**31 - 2), Cutoff()).revision == 2147483646


def test_the_single_token_keeps_its_by_but_is_no_named_user_and_no_second_person(service):
    assert makers(post(service, BAN, TOKEN)[1]) == ["someone else"]

    posing = [decision("ban", "A", NOW, by=name) for name in ("desk-1", " DESK-1", "\uff44esk-1", "desk\u200b-1")]
    checking = [decision(action, "ref", NOW, by="another") for action in ("confirm", " Confirm", "decline")]
    for cause, events in {"is a named user": posing, "names nobody": checking}.items():
        for event in events:
            reply, stored = post(service, [clock(NOW), event], TOKEN)
            assert (reply.status, stored) == (403, []) and cause in reply.body["error"]


def test_a_decision_is_signed_by_an_operator_alone():
    confirm = parse_event(decision("confirm", "ref", NOW), Cutoff())

    assert User("desk-2", "operator").signed(confirm).by == "desk-2"
    assert User(role="operator").signed(confirm).by == "desk-1"  # The single token, with no users file.
    with pytest.raises(Forbidden):
        User("vendor", "feed").signed(confirm)
    with pytest.raises(Unauthorized):
        NOBODY.signed(confirm)


def test_the_link_to_a_later_page_of_a_held_close_is_no_use_to_a_viewer(service):
    service.send(decision("hold_close", "us-corporate", NOW, by="another", date="2024-03-01"), through="2024-03-01")
    url = f"{service.url}/api/indexes/us-corporate/constituents"
    link = ask(f"{url}?date=2024-03-01&held=true&limit=1", token=TOKEN).headers["Link"]
    onward = url + link[1 : link.index(">")]

    assert ask(onward, token=service.tokens["desk-1"]).status == 200
    assert ask(onward, token=service.tokens["risk"]).status == 403


def role_of(service, token):
    reply = ask(f"{service.url}/api/me", token=token)
    return reply.body.get("role", reply.status)


def test_each_change_of_the_file_counts_from_the_next_request(service):
    (first,) = add_users(service.users, {"new": "viewer"}).values()
    assert role_of(service, first) == "viewer"
    manage(service.users, "set-role", "NEW", "--role", "feed")
    assert role_of(service, first) == "feed"
    second = manage(service.users, "renew", "new")
    assert (role_of(service, first), role_of(service, second)) == (401, "feed")
    manage(service.users, "revoke", "new")
    assert role_of(service, second) == 401
    third = manage(service.users, "add", "new", "--role", "operator")
    assert (role_of(service, second), role_of(service, third)) == (401, "operator")


def begun(service, token, line, header):
    """A request that the gateway has begun to answer."""
    connection = socket.create_connection(("127.0.0.1", service.port), PATIENCE)
    connection.sendall(f"{line} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n{header}\r\n\r\n".encode())
    assert connection.recv(12) in (b"HTTP/1.1 200", b"HTTP/1.1 101", b"HTTP/1.1 100")
    return connection


def test_revoking_ends_a_users_streams_and_uploads_and_nobody_elses(service):
    (token,) = add_users(service.users, {"leaver": "feed"}).values()
    stream = "GET /api/streams/dead-letters"
    websocket = (
        f"Connection: upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {'A' * 22}=="
    )
    with (
        begun(service, service.tokens["risk"], stream, "Accept: */*") as staying,
        begun(service, token, "POST /api/events", "Content-Length: 9\r\nExpect: 100-continue") as upload,
        begun(service, token, stream, "Accept: */*") as events,
        begun(service, token, stream, websocket) as frames,
    ):
        manage(service.users, "revoke", "leaver")
        for connection in (upload, events, frames):
            service.wait(lambda connection=connection: not connection.recv(2**16))

        post(service, "still-here", TOKEN)
        service.wait(lambda: b"still-here" in staying.recv(2**16))


@pytest.mark.parametrize(("damage", "cause"), [("{", "not valid JSON"), (None, "cannot be read")])
def test_while_the_file_is_broken_no_named_user_gets_in(service, caplog, damage, cause):
    sound, token = service.users.read_text(), service.tokens["desk-1"]
    service.users.write_text(damage) if damage else service.users.unlink()
    try:
        replies = [post(service, BAN, token)[0] for _ in range(2)]
        assert role_of(service, TOKEN) == "operator"
        assert post(service, decision("ban", "A", NOW), TOKEN)[0].status == 403
    finally:
        service.users.write_text(sound)

    assert [reply.status for reply in replies] == [503, 503] and "users file" in replies[0].body["error"]
    assert caplog.text.count(cause) == 1
    assert role_of(service, token) == "operator"

"""The messages in a body of events. Only an operator may send a decision, which goes on in that operator's name."""

from contextlib import suppress

import orjson

from parline.schemas.decoding import load_json
from parline.schemas.errors import BadInput
from parline.schemas.events import Decision, tidy
from parline.schemas.events.control import BackTestPart
from parline.streams.gateway.users import Forbidden, User

MAX_LINES = 100_000
_DECISION, _PART = (str(kind.__struct_config__.tag) for kind in (Decision, BackTestPart))
_SIGNS = (_DECISION.encode(), _PART.encode(), b"\\")


def signed_messages(body: bytes, user: User) -> list[bytes]:
    messages = _messages(body)
    return [_signed(message, user) for message in messages] if _may_decide(body) else messages


def needs_an_operator(body: bytes) -> bool:
    try:
        signed_messages(body, User(role="feed"))
    except Forbidden:
        return True
    return False


def _messages(body: bytes) -> list[bytes]:
    body = body.removeprefix(b"\xef\xbb\xbf")
    if max(body.count(b"\n"), body.count(b"\r")) > MAX_LINES:
        raise BadInput(f"the body has more than {MAX_LINES:,} lines; send it in parts")
    lines = [line for line in body.splitlines() if line.strip()]
    if not lines:
        raise BadInput("the body is empty; send events as JSON")
    if len(lines) > 1:
        with suppress(BadInput):
            load_json(body, len(body))
            return [body]  # One document, spread over several lines.
    return lines


def _may_decide(body: bytes) -> bool:
    """With no escape and no letter beyond ASCII, there is no other way to spell those types."""
    return not body.isascii() or any(map(body.lower().__contains__, _SIGNS))


def _signed(message: bytes, user: User) -> bytes:
    """It is read as the intake will read it. What claims to be a decision is taken for one, even if it is malformed."""
    try:
        data = load_json(message, len(message))
    except BadInput:
        return message  # It will be a dead letter.
    is_changed = False
    for event in data if isinstance(data, list) else [data]:
        if isinstance(event, dict) and event.get("type") != "price":
            is_changed |= _sign(event, user)
    try:
        return orjson.dumps(data) if is_changed else message
    except orjson.JSONEncodeError:
        raise BadInput("a message that holds a decision is nested too deeply; send the decision alone") from None


def _sign(event: dict[str, object], user: User) -> bool:
    """Whether that has changed the event."""
    fields = tidy({name: text for name in ("type", "action", "by") if isinstance(text := event.get(name), str)})
    if fields.get("type") == _PART:
        user.require("operator", "a part of a back-test")
    elif fields.get("type") == _DECISION:
        given = fields.get("by", "")
        if (by := user.signature(fields.get("action", ""), given)) != given:
            event["by"] = by
            return True
    return False

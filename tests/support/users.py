"""Named users for a service under test, and requests in their names."""

import io
import json
from contextlib import redirect_stdout
from email.message import Message
from typing import Any, NamedTuple
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from typer.main import get_command

from parline.streams.cli.users import users
from support.engine import PATIENCE

DESK = {"desk-1": "operator", "desk-2": "operator", "vendor": "feed", "risk": "viewer"}
_COMMAND, _OPENER = get_command(users), build_opener(ProxyHandler({}))


class Reply(NamedTuple):
    status: int
    body: Any
    headers: Message


def manage(path, *arguments):
    """What `parline users` prints."""
    with redirect_stdout(io.StringIO()) as printed:
        _COMMAND.main([*arguments, "--users", str(path)], standalone_mode=False)
    return printed.getvalue().strip()


def add_users(path, roles=DESK):
    """Make or add to a users file, for `parline run --users`, and return each user's token."""
    return {name: manage(path, "add", name, "--role", role) for name, role in roles.items()}


def ask(url, body=None, token=None, headers=None, method=None):
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    usual = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
    try:
        response = _OPENER.open(Request(url, data, usual | (headers or {}), method=method), timeout=PATIENCE)
    except HTTPError as error:
        response = error
    with response:
        content = response.read()
    is_json = content and response.headers.get_content_type() == "application/json"
    return Reply(response.status, json.loads(content) if is_json else content, response.headers)

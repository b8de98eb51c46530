"""Keeping other sites out. A page can have a browser send a request anywhere, but cannot choose these headers."""

import re

from aiohttp import web

from parline.schemas.errors import shown
from parline.streams.gateway.users import Forbidden

_PASS_ON_HOST = "have your proxy pass on the Host header with its port"


def check_subscriber(request: web.Request, allowed: frozenset[str]) -> None:
    """Browsers let any page read a WebSocket from any host."""
    if (origin := _other_origin(request)) and origin not in allowed:
        raise Forbidden(
            f"a page of {shown(origin)} may not read this gateway's streams; if it is yours, "
            f"name it with `parline run --origin`, or {_PASS_ON_HOST}"
        )


def check_poster(request: web.Request, *, has_token: bool) -> None:
    """A proxy's sign-in goes with all that a browser sends, whichever page asks. A token must be added by the page."""
    site = request.headers.get("Sec-Fetch-Site")
    if site not in (None, "same-origin"):
        raise Forbidden("a page of another site may not post to this gateway; use the gateway's own monitor")
    if has_token:
        return
    # Browsers send no Sec-Fetch-Site over plain HTTP.
    if site is None and (origin := _other_origin(request)):
        raise Forbidden(f"a page of {shown(origin)} may not post to this gateway; if it is its own, {_PASS_ON_HOST}")
    # No form can send this type, and another site's script would first need the gateway's leave, which it never gives.
    if request.content_type != "application/json":
        raise Forbidden("a POST that a proxy has signed in must say what it holds; send Content-Type: application/json")


def _other_origin(request: web.Request) -> str | None:
    origin = request.headers.get("Origin", "").lower()
    hosts = re.findall(r"[^,\s]+", f"{request.host},{request.headers.get('X-Forwarded-Host', '')}".lower())
    return origin if origin and origin.partition("://")[2] not in hosts else None

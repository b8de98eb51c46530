"""Middleware for every request: the token check, errors as JSON, and security headers."""

from hmac import compare_digest

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.gateway.routing import is_search

_ALWAYS_OPEN = ("/healthz", "/readyz", "/")  # The monitor's page holds no data, and prompts for the token.
_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


def guard(token: str, *, private: bool) -> Middleware:
    expected = f"Bearer {token}".encode()

    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        reading = request.method in ("GET", "HEAD") or is_search(request)
        if not reading or (private and request.path not in _ALWAYS_OPEN and not request.path.startswith("/monitor/")):
            if not compare_digest(request.headers.get("Authorization", "").encode(errors="replace"), expected):
                cause = "this needs the service's token; send the header Authorization: Bearer TOKEN"
                return web.json_response({"error": cause}, status=401, headers={"WWW-Authenticate": "Bearer"})
        try:
            return await handler(request)
        except (BadInput, Unavailable) as error:
            return web.json_response({"error": str(error)}, status=400 if isinstance(error, BadInput) else 503)
        except web.RequestPayloadError:
            return web.json_response({"error": "the body cannot be decoded; check its headers"}, status=400)
        except web.HTTPClientError as error:
            return web.json_response({"error": error.text or error.reason}, status=error.status)

    return middleware


async def secure(request: web.Request, response: web.StreamResponse) -> None:
    """Tell browsers to run only the monitor's own scripts, and never to guess that a reply is HTML."""
    response.headers.setdefault("Content-Security-Policy", _POLICY)  # The factsheet has its own, with no script at all.
    response.headers["X-Content-Type-Options"] = "nosniff"

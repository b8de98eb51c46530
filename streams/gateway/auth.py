"""Middleware for every request: the check of its user's role, errors as JSON, and security headers."""

import asyncio

from aiohttp import web
from aiohttp.typedefs import Handler

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.gateway.config import GatewayConfig
from parline.streams.gateway.routing import ASKER, Access, access_of
from parline.streams.gateway.sign_in import SignIn, bearer_token
from parline.streams.gateway.sites import check_poster
from parline.streams.gateway.users import NOBODY, Forbidden, Role, Unauthorized, User

_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_WATCH_SECONDS = 1


class Guard:
    def __init__(self, gateway: GatewayConfig) -> None:
        self._sign_in, self._private = SignIn(gateway), gateway.private
        self._answering: dict[int, tuple[web.Request, Role]] = {}  # Those that needed a role, with their users' own.

    @web.middleware
    async def admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        access, user = access_of(request), NOBODY
        if self._is_personal(access):
            self._sign_in.refresh()
            user = self._admitted(request, access)
        if user.role and access.role_needed(self._private):
            self._answering[id(request)] = request, user.role
        ASKER.set(user)
        try:
            return await handler(request)
        finally:
            self._answering.pop(id(request), None)

    async def watch(self) -> None:
        """Cut off the streams and uploads of users who have lost their role. Their next request is told why."""
        seen = 0
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            if (changes := self._sign_in.refresh()) != seen:
                seen = changes
                for request, role in self._answering.values():
                    if request.transport and not self._still_has(request, role):
                        request.transport.abort()

    async def secure(self, request: web.Request, response: web.StreamResponse) -> None:
        """Have browsers run only the monitor's own scripts and guess at no type, and caches keep no user's reply."""
        response.headers.setdefault("Content-Security-Policy", _POLICY)  # The factsheet's own allows no script at all.
        response.headers["X-Content-Type-Options"] = "nosniff"
        if self._is_personal(access_of(request)):
            response.headers["Cache-Control"] = "no-store"

    def _is_personal(self, access: Access) -> bool:
        return access.takes_user or access.role_needed(self._private) is not None

    def _still_has(self, request: web.Request, role: Role) -> bool:
        try:
            return self._sign_in.user_of(request).has(role)
        except (Unauthorized, Unavailable):
            return False

    def _admitted(self, request: web.Request, access: Access) -> User:
        role = access.role_needed(self._private)
        try:
            user = self._sign_in.user_of(request)
        except (Unauthorized, Unavailable):
            if role is None and access.role is not None:
                return NOBODY  # Anyone may read, and so may one whose token is wrong.
            raise
        if role:
            user.require(role, f"{request.method} {request.rel_url.raw_path[:100]}")
        if access.writes:
            check_poster(request, has_token=bearer_token(request) is not None)
        return user


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except Unauthorized as error:
        return web.json_response({"error": str(error)}, status=401, headers={"WWW-Authenticate": "Bearer"})
    except Forbidden as error:
        return web.json_response({"error": str(error)}, status=403)
    except (BadInput, Unavailable) as error:
        return web.json_response({"error": str(error)}, status=400 if isinstance(error, BadInput) else 503)
    except web.RequestPayloadError:
        return web.json_response({"error": "the body cannot be decoded; check its headers"}, status=400)
    except web.HTTPClientError as error:
        return web.json_response({"error": error.text or error.reason}, status=error.status)

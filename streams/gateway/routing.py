"""Routes as typed functions. Their annotations check each request and describe it in OpenAPI.

A handler takes the context and a `Query`, and may take a typed `body`, the `user` or the raw `request`. If its query
is `Paged` it returns an iterable, of which one page is sent. Each route has the least role that may call it.
"""

from collections.abc import Awaitable, Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property, partial
from inspect import signature
from typing import Annotated, Any, TypeVar, cast, get_origin, get_type_hints

from aiohttp import web
from msgspec import Meta, Struct
from msgspec.json import encode
from msgspec.structs import fields, replace

from parline.schemas.decoding import load_json
from parline.schemas.errors import BadInput, Expired, shown
from parline.schemas.replies import Gone
from parline.schemas.subscriptions import MAX_FILTER_BYTES
from parline.schemas.validation import convert
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.paging import Page, Wanted
from parline.streams.gateway.users import NOBODY, Role

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[Any]])
Body = TypeVar("Body", bound=Struct)
ASKER = ContextVar("user", default=NOBODY)  # The guard sets it for each request.
_ACCESS = "access"  # The attribute of a bound handler that tells the guard.
Cursor = Annotated[int, Meta(ge=-1, le=10**17, description="a message's cursor, or -1 for the start")]


class Query(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The parameters of a request's path and query string."""


class Paged(Query, frozen=True, kw_only=True):
    limit: Annotated[int, Meta(ge=1, le=50_000, description="the most items to send, from 1 to 50000")] = 5_000
    offset: Annotated[int, Meta(ge=0, le=10**9, description="the number of items to skip")] = 0
    moment: Annotated[str, Meta(max_length=32, description="the one in the link from the page before")] | None = None


@dataclass(frozen=True)
class Access:
    role: Role | None  # None if it is open to all, even on a private service.
    writes: bool = False
    takes_user: bool = False

    def role_needed(self, private: bool) -> Role | None:
        """What a viewer may read is open to all, unless the service is private."""
        return None if self.role == "viewer" and not (self.writes or private) else self.role


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handler: Callable[..., Awaitable[Any]]
    access: Access
    spec: dict[str, Any] = field(default_factory=dict)  # OpenAPI details that the annotations cannot express.

    @cached_property
    def types(self) -> dict[str, Any]:
        return get_type_hints(self.handler)

    def bound(self, context: GatewayContext) -> web.RouteDef:
        async def answer(request: web.Request) -> web.StreamResponse:
            query = self._query(request)
            given: dict[str, object] = {"request": request} if "request" in self.types else {}
            if self.access.takes_user:
                given["user"] = ASKER.get()
            body = b""
            if "body" in self.types:
                given["body"] = parse_body(body := await self._read(request), self.types["body"])
            work = partial(self.handler, context, query, **given)
            if isinstance(query, Paged):
                return await _page(context, request, query, body, work)
            reply = await work()
            return reply if isinstance(reply, web.StreamResponse) else as_json(reply)

        async def handle(request: web.Request) -> web.StreamResponse:
            try:
                return await answer(request)
            except Expired as error:
                return as_json(Gone(str(error), error.after, error.since), 410)

        setattr(handle, _ACCESS, self.access)
        return web.route(self.method, self.path, handle)

    async def _read(self, request: web.Request) -> bytes:
        if self.access.writes:
            return await request.read()
        try:
            return await request.clone(client_max_size=MAX_FILTER_BYTES + 1).read()
        except web.HTTPRequestEntityTooLarge:
            raise BadInput(f"the filter is over {MAX_FILTER_BYTES:,} bytes; ask for fewer ids at a time") from None

    def _query(self, request: web.Request) -> Query:
        kind: type[Query] = self.types["query"]
        repeating = {one.name for one in fields(kind) if repeats(one.type)}
        given: dict[str, object] = {}
        for name in request.query:
            values = request.query.getall(name)
            if name in request.match_info or (len(values) > 1 and name not in repeating):
                raise BadInput(f"{shown(name)} is given twice; give it once")
            given[name] = values if name in repeating else values[0]
        try:
            return convert(given | dict(request.match_info), kind, from_text=True)
        except UnicodeError:
            raise BadInput("the address is not UTF-8 text; percent-encode it as UTF-8") from None


class Routes(list[Route]):
    def get(self, path: str, *, role: Role | None = "viewer", **spec: Any) -> Callable[[Handler], Handler]:
        return self._adding("GET", path, spec, role)

    def post(self, path: str, *, role: Role, **spec: Any) -> Callable[[Handler], Handler]:
        return self._adding("POST", path, spec, role, writes=True)

    def search(self, path: str, *, role: Role = "viewer", **spec: Any) -> Callable[[Handler], Handler]:
        """A POST that only reads, and whose body holds a filter that is too long for an address."""
        return self._adding("POST", path, spec, role)

    def _adding(
        self, method: str, path: str, spec: dict[str, Any], role: Role | None, *, writes: bool = False
    ) -> Callable[[Handler], Handler]:
        def add(handler: Handler) -> Handler:
            access = Access(role, writes, takes_user="user" in signature(handler).parameters)
            self.append(Route(method, path, handler, access, spec))
            return handler

        return add


def access_of(request: web.Request) -> Access:
    """That of its route. The monitor's files hold no data, and are open so that the page can ask for a token."""
    if access := getattr(request.match_info.handler, _ACCESS, None):
        return cast(Access, access)
    if request.method not in ("GET", "HEAD"):
        return Access("viewer", writes=True)
    return Access(None if request.path == "/" or request.path.startswith("/monitor/") else "viewer")


def repeats(kind: Any) -> bool:
    return get_origin(kind.__origin__ if get_origin(kind) is Annotated else kind) is tuple


def as_json(reply: object, status: int = 200) -> web.Response:
    return web.Response(body=encode(reply), status=status, content_type="application/json")


def parse_body(raw: bytes, kind: type[Body]) -> Body:
    data = load_json(raw, len(raw))
    if not isinstance(data, dict):
        raise BadInput(f"the body is not a JSON object; give one with {', '.join(kind.__struct_fields__)}")
    return convert(data, kind)


async def _page(
    context: GatewayContext, request: web.Request, query: Paged, body: bytes, work: Callable[[], Awaitable[Any]]
) -> web.StreamResponse:
    role = ASKER.get().role  # A list that was kept for one role is not given to another.
    question = encode([request.path, role, replace(query, limit=1, offset=0, moment=None)]) + body
    wanted, lists = Wanted(question, query.moment, query.offset, query.limit), context.hub.lists
    if (found := lists.kept_page(wanted)) is None:
        if isinstance(reply := await work(), Page):
            return _linked(request, encode(reply.items), reply.onward)
        found = lists.page(wanted, reply)
    page, moment = found
    return _linked(request, page, {"offset": query.offset + query.limit, "moment": moment} if moment else None)


def _linked(request: web.Request, page: bytes, onward: Mapping[str, int | str] | None) -> web.Response:
    response = web.Response(body=page, content_type="application/json")
    if onward:
        response.headers["Link"] = f'<?{request.rel_url.update_query(onward).raw_query_string}>; rel="next"'
    return response

"""Routes as typed functions. Their annotations check each request and describe it in OpenAPI.

A handler takes the context and a `Query`, and may take a typed `body` or the raw `request`. If its query is
`Paged` it returns an iterable, of which one page is sent.
"""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Annotated, Any, TypeVar, get_origin, get_type_hints

from aiohttp import web
from msgspec import Meta, Struct
from msgspec.json import encode
from msgspec.structs import fields

from parline.schemas.decoding import load_json
from parline.schemas.errors import BadInput, Expired, shown
from parline.schemas.replies import Gone
from parline.schemas.validation import convert
from parline.streams.gateway.context import GatewayContext

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[Any]])
Cursor = Annotated[int, Meta(ge=-1, le=10**17, description="a message's cursor, or -1 for the start")]


class Query(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The parameters of a request's path and query string."""


class Paged(Query, frozen=True, kw_only=True):
    limit: Annotated[int, Meta(ge=1, le=50_000, description="the most items to send, from 1 to 50000")] = 5_000
    offset: Annotated[int, Meta(ge=0, le=10**9, description="the number of items to skip")] = 0


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handler: Callable[..., Awaitable[Any]]
    spec: dict[str, Any] = field(default_factory=dict)  # OpenAPI details that the annotations cannot express.

    @cached_property
    def types(self) -> dict[str, Any]:
        return get_type_hints(self.handler)

    def bound(self, context: GatewayContext) -> web.RouteDef:
        async def answer(request: web.Request) -> web.StreamResponse:
            query = self._query(request)
            given: dict[str, object] = {"request": request} if "request" in self.types else {}
            if "body" in self.types:
                given["body"] = _body(await request.read(), self.types["body"])
            reply = await self.handler(context, query, **given)
            if isinstance(reply, web.StreamResponse):
                return reply
            return _page(request, query, reply) if isinstance(query, Paged) else as_json(reply)

        async def handle(request: web.Request) -> web.StreamResponse:
            try:
                return await answer(request)
            except Expired as error:
                return as_json(Gone(str(error), error.after, error.since), 410)

        return web.route(self.method, self.path, handle)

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
    def get(self, path: str, **spec: Any) -> Callable[[Handler], Handler]:
        return self._adding("GET", path, spec)

    def post(self, path: str, **spec: Any) -> Callable[[Handler], Handler]:
        return self._adding("POST", path, spec)

    def _adding(self, method: str, path: str, spec: dict[str, Any]) -> Callable[[Handler], Handler]:
        def add(handler: Handler) -> Handler:
            self.append(Route(method, path, handler, spec))
            return handler

        return add


def repeats(kind: Any) -> bool:
    return get_origin(kind.__origin__ if get_origin(kind) is Annotated else kind) is tuple


def as_json(reply: object, status: int = 200) -> web.Response:
    return web.Response(body=encode(reply), status=status, content_type="application/json")


def _body(raw: bytes, kind: type[Struct]) -> Struct:
    data = load_json(raw, len(raw))
    if not isinstance(data, dict):
        raise BadInput(f"the body is not a JSON object; give one with {', '.join(kind.__struct_fields__)}")
    return convert(data, kind)


def _page(request: web.Request, query: Paged, items: Any) -> web.Response:
    end = query.offset + query.limit
    page = list(islice(items, query.offset, end + 1))
    response = as_json(page[: query.limit])
    if len(page) > query.limit:
        response.headers["Link"] = f'<?{request.rel_url.update_query(offset=end).raw_query_string}>; rel="next"'
    return response

"""Static routes: the monitor's files, and the OpenAPI, AsyncAPI and JSON Schema documents."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from aiohttp import web
from msgspec.json import encode

from parline.streams.gateway import specs

_MONITOR = Path(__file__).with_name("monitor")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def routes() -> list[web.RouteDef]:
    files = {f"/monitor/{path.relative_to(_MONITOR).as_posix()}": path for path in _MONITOR.rglob("*.*")}
    files["/"] = files.pop("/monitor/index.html")
    documents = {"/openapi.json": specs.openapi, "/asyncapi.json": specs.asyncapi, "/schemas.json": specs.schemas}
    return [
        *(_static(url, path.read_bytes, _TYPES[path.suffix]) for url, path in files.items() if path.suffix in _TYPES),
        *(_static(url, _encoded(make), "application/json") for url, make in documents.items()),
    ]


def _encoded(make: Callable[[], object]) -> Callable[[], bytes]:
    return lambda: encode(make())


def _static(url: str, read: Callable[[], bytes], kind: str) -> web.RouteDef:
    body = cache(read)

    async def serve(request: web.Request) -> web.Response:
        return web.Response(body=body(), content_type=kind, charset="utf-8", headers={"Cache-Control": "no-cache"})

    return web.get(url, serve)

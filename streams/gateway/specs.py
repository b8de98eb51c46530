"""JSON Schemas, OpenAPI and AsyncAPI, all generated from the types that the service itself uses."""

from collections.abc import Iterable, Sequence
from inspect import getdoc
from typing import Any, get_args, get_origin

import msgspec
from msgspec.structs import fields

from parline.schemas import VERSION
from parline.schemas.events import AnyEvent
from parline.schemas.messages import SCHEMA_VERSION, RebalancePart
from parline.schemas.replies import Delivery, Error, Gone, Heartbeat
from parline.schemas.subscriptions import KINDS, STREAMS
from parline.streams.gateway.routes import ROUTES
from parline.streams.gateway.routing import Access, Route

Json = dict[str, Any]
_JSON = "application/json"
_INPUTS = {
    "prices": "Prices, keyed by instrument.",
    "fx": "Exchange rates, keyed by pair.",
    "actions": "Corporate actions.",
    "ratings": "Ratings.",
    "reference": "Bonds' and funds' terms, and other reference data.",
    "control": "Holidays, and operators' decisions.",
}


class _Schemas:
    """Hands out schemas that are filled in by `finish`, as msgspec must name all of a document's types at once."""

    def __init__(self) -> None:
        self._wanted: list[tuple[Any, Json]] = []

    def of(self, kind: Any) -> Json:
        self._wanted.append((list[get_args(kind)[0]] if get_origin(kind) is Iterable else kind, {}))  # type: ignore[misc]
        return self._wanted[-1][1]

    def finish(self, place: str) -> Json:
        kinds = [kind for kind, _ in self._wanted]
        made, components = msgspec.json.schema_components(kinds, ref_template=f"#/{place}/{{name}}")
        for (_, schema), content in zip(self._wanted, made, strict=True):
            schema.update(content)
        return components


def schemas() -> Json:
    """An event validates against the whole document, and a message against its name in `$defs`."""
    types = _Schemas()
    event, streams = types.of(AnyEvent), {name: types.of(one.message) for name, one in STREAMS.items()}
    components = types.finish("$defs")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **event, "$defs": components | streams}


def openapi() -> Json:
    types, paths = _Schemas(), dict[str, Json]()
    for route in ROUTES:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, types)
    roles = "Each route names the least role that it needs: viewer, then feed, then operator."
    token = {"token": {"type": "http", "scheme": "bearer", "description": roles}}
    about = "A list that is longer than `limit` has a `Link` header that leads to its next page, of that moment."
    return {
        "openapi": "3.1.0",
        "info": {"title": "Parline", "version": VERSION, "description": about},
        "paths": paths,
        "components": {"schemas": types.finish("components/schemas"), "securitySchemes": token},
    }


def asyncapi() -> Json:
    types, channels, operations = _Schemas(), Json(), Json()

    def add(name: str, action: str, server: str, address: str, summary: str, **payloads: Any) -> None:
        messages = {kind: {"payload": types.of(payload)} for kind, payload in payloads.items()}
        servers = [{"$ref": f"#/servers/{server}"}]
        channels[name] = {"address": address, "description": summary, "servers": servers, "messages": messages}
        operations[name] = {"action": action, "channel": {"$ref": f"#/channels/{name}"}}

    for name, summary in _INPUTS.items():
        add(f"kafka-{name}", "receive", "kafka", f"parline.{name}", summary, event=AnyEvent, events=list[AnyEvent])
    for name, (message, _, summary) in STREAMS.items():
        path = f"/api/streams/{name}"
        add(f"events-{name}", "send", "events", path, summary, message=message, heartbeat=Heartbeat, expired=Gone)
        add(f"websocket-{name}", "send", "websocket", path, summary, delivery=Delivery[message])  # type: ignore[valid-type]
        if name != "proforma":
            parts = {"part": RebalancePart} if name == "official" else {}
            add(f"kafka-{name}", "send", "kafka", f"parline.{name}", summary, message=message, **parts)
            for label, payload in {"message": message, **parts}.items():
                channels[f"kafka-{name}"]["messages"][label]["headers"] = _headers(get_args(payload) or [payload])
    document = {
        "asyncapi": "3.0.0",
        "info": {"title": "Parline", "version": VERSION},
        "defaultContentType": _JSON,
        "servers": {
            "kafka": {"host": "localhost:9092", "protocol": "kafka", "description": "Read with read_committed."},
            "events": {"host": "127.0.0.1:8642", "protocol": "http", "description": "Server-sent events."},
            "websocket": {"host": "127.0.0.1:8642", "protocol": "ws"},
        },
        "channels": channels,
        "operations": operations,
        "components": {"schemas": types.finish("components/schemas")},
    }
    return {name: _in_draft_7(part) for name, part in document.items()}


def _headers(messages: Sequence[type]) -> Json:
    """Those of a Kafka record. Each value is UTF-8 text."""
    about = "INDEX:VARIANT:CURRENCY for a level, a close or a restatement, and otherwise the index's id."
    properties = {
        "kind": {"type": "string", "enum": [KINDS[one].name for one in messages]},
        "series": {"type": "string", "description": about},
        "schema-version": {"type": "string", "const": str(SCHEMA_VERSION)},
    }
    if "index" not in (one.name for one in fields(messages[0])):
        del properties["series"]
    return {"type": "object", "properties": properties, "required": list(properties)}


def _in_draft_7(part: Any) -> Any:
    """AsyncAPI's dialect lists a tuple's types under `items`, and has no discriminator of OpenAPI's kind."""
    if isinstance(part, list):
        return list(map(_in_draft_7, part))
    if not isinstance(part, dict):
        return part
    kept = {name: _in_draft_7(value) for name, value in part.items() if name != "discriminator"}
    if "prefixItems" in kept:
        kept["items"] = kept.pop("prefixItems")
    return kept


def _security(access: Access) -> list[Json]:
    """OpenAPI lists the role beside the scheme, and an empty requirement for a route that may need none."""
    token = {"token": [access.role] if access.role else []}
    return [token] if access.role_needed(private=False) else [{}, token]


def _operation(route: Route, types: _Schemas) -> Json:
    def content(kind: Any) -> Json:
        return {"content": {kind: {}} if isinstance(kind, str) else {_JSON: {"schema": types.of(kind)}}}

    replies = route.spec.get("responses", {"200": route.types["return"]})
    operation: Json = {
        "operationId": route.handler.__name__,
        "summary": getdoc(route.handler),
        "security": _security(route.access),
        "parameters": [
            {
                "name": one.name,
                "in": "path" if f"{{{one.name}}}" in route.path else "query",
                "required": one.required,
                "schema": types.of(one.type),
            }
            for one in fields(route.types["query"])
        ],
        "responses": {status: {"description": "The answer.", **content(kind)} for status, kind in replies.items()}
        | {"4XX": {"description": "What is wrong with the request.", **content(Error)}}
        | {"503": {"description": "What the service lacks for now.", **content(Error)}},
    }
    if {"after", "since", "moment"} & {one.name for one in fields(route.types["query"])}:
        operation["responses"]["410"] = {
            "description": "The history or the list that is no longer kept.",
            **content(Gone),
        }
    if body := route.spec.get("body") or route.types.get("body"):
        operation["requestBody"] = {"required": True, **content(body)}
    return operation

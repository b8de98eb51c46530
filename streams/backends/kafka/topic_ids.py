"""Asking for a topic's id, which changes when it is made afresh. aiokafka stops short of the request that gives it."""

from functools import partial
from typing import Any, NamedTuple

import aiokafka.client
from aiokafka.errors import for_code
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest, MetadataRequest_v4
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Int64, Schema, TaggedFields

# aiokafka has no setting for this. A broker that made a deleted feed again for us would have it look merely quiet.
aiokafka.client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)

_TEXT, _TAGS, _NODES = CompactString("utf-8"), ("tags", TaggedFields), CompactArray(Int32)
_ID = ("id_high", Int64), ("id_low", Int64)
_PARTITION = (
    ("error_code", Int16), ("partition", Int32), ("leader", Int32), ("leader_epoch", Int32),
    ("replicas", _NODES), ("isr", _NODES), ("offline_replicas", _NODES), _TAGS,
)  # fmt: skip
_TOPIC = (
    ("error_code", Int16), ("topic", _TEXT), *_ID, ("is_internal", Boolean),
    ("partitions", CompactArray(*_PARTITION)), ("authorized_operations", Int32), _TAGS,
)  # fmt: skip


class _MetadataResponse10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", CompactArray(*_TOPIC)),
        ("authorized_operations", Int32),
        _TAGS,
    )


class _MetadataRequest10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _MetadataResponse10
    SCHEMA = Schema(
        ("topics", CompactArray(*_ID, ("topic", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class _Describe(Request[MetadataRequest_v4 | _MetadataRequest10]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topic: str) -> None:
        self._topic = topic

    def build(self, kind: Any) -> Any:
        if kind is MetadataRequest_v4:
            return kind([self._topic], False)
        return kind([(0, 0, self._topic, {})], False, False, False, {})


class Described(NamedTuple):
    id: str  # Empty if the broker is older than Kafka 2.8.
    partitions: int


async def describe(admin: Any, topic: str) -> Described:
    found = (await admin._send_request(_Describe(topic))).to_object()["topics"][0]
    if found["error_code"]:
        raise for_code(found["error_code"])(topic)
    halves = (found.get(name, 0).to_bytes(8, signed=True) for name, _ in _ID)
    return Described(b"".join(halves).hex().lstrip("0"), len(found["partitions"]))

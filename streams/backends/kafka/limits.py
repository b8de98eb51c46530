"""What a topic can take as one record. Every topic must take a million bytes, and some take more."""

import time
import zlib
from typing import NamedTuple

from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import for_code
from aiokafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

from parline.streams.backends.kafka.cluster import MAX_RECORD_BYTES, Cluster

PIECE_BYTES = 900_000  # A value of this size fits any topic, along with its key and its headers.
_TRUSTED_SECONDS = 10  # An administrator may change a limit while we run.
Headers = list[tuple[str, bytes]]


class ProducerRecord(NamedTuple):
    key: bytes | None
    value: bytes
    headers: Headers = []  # noqa: RUF012
    is_compressed: bool = False  # Whether it goes in a gzip batch, which consumers expand without being asked.

    @classmethod
    def compressed_if_large(cls, key: bytes | None, value: bytes) -> "ProducerRecord":
        return cls(key, value, is_compressed=len(value) > PIECE_BYTES)


class Limit(NamedTuple):
    size: int  # Of a batch, as it is sent and as it is stored.
    keeps_gzip: bool  # If not, the broker expands what we compress, and holds that to the limit.

    def takes(self, record: ProducerRecord) -> bool:
        if not record.is_compressed:
            most = DefaultRecordBatchBuilder.estimate_size_in_bytes(record.key, record.value, record.headers)
            return bool(most <= self.size)
        batch = DefaultRecordBatchBuilder(2, DefaultRecordBatch.CODEC_GZIP, False, -1, -1, -1, self.size)
        batch.append(0, None, record.key, record.value, record.headers)
        return self.keeps_gzip and len(batch.build()) <= self.size


class Limits:
    """Ask only about a value of more than `PIECE_BYTES`, as it may take a new connection."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._known = cluster, dict[str, tuple[float, Limit]]()

    async def of(self, topic: str) -> Limit:
        if topic not in self._known or self._known[topic][0] < time.monotonic():
            self._known[topic] = time.monotonic() + _TRUSTED_SECONDS, await self._described(topic)
        return self._known[topic][1]

    async def _described(self, topic: str) -> Limit:
        async with self._cluster.started(self._cluster.admin()) as admin:
            (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
            ((code, message, _, _, entries),) = response.resources
            if code:
                raise for_code(code)(message or topic)
        settings = {name: value for name, value, *_ in entries}
        size = min(int(settings["max.message.bytes"]), MAX_RECORD_BYTES)
        return Limit(size, settings.get("compression.type", "producer") in ("producer", "gzip"))


def compressed_pieces(body: bytes) -> list[bytes]:
    packed = zlib.compress(body, 1)
    return [packed[start : start + PIECE_BYTES] for start in range(0, len(packed), PIECE_BYTES)]

"""Messages as records of the output topics. Each goes whole if its topic can take it, if need be compressed."""

import asyncio
from functools import lru_cache

from parline.schemas.messages import SCHEMA_VERSION
from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.large_messages import smaller
from parline.streams.backends.kafka.limits import PIECE_BYTES, Headers, Limit, Limits, ProducerRecord
from parline.streams.backends.ports import Outgoing


class Outputs:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._limits = cluster, Limits(cluster)

    async def records(self, message: Outgoing) -> list[ProducerRecord]:
        if len(message.body) <= PIECE_BYTES:
            return [_record(message)]
        limit = await self._limits.of(topics.named(self._cluster, message.stream))
        return await asyncio.to_thread(_within, limit, message)


@lru_cache(maxsize=100_000)  # The same series' levels are sent many times a second.
def headers(kind: str, series: str) -> Headers:
    values = {"kind": kind, "series": series, "schema-version": str(SCHEMA_VERSION)}
    return [(name, value.encode()) for name, value in values.items() if value]


def _within(limit: Limit, message: Outgoing) -> list[ProducerRecord]:
    if limit.takes(plain := _record(message)):
        return [plain]
    # Compressing a sample would hold up the levels, and nothing is lost by making several of it.
    if message.stream != "intraday" and limit.takes(compressed := plain._replace(is_compressed=True)):
        return [compressed]
    return list(map(_record, smaller(message)))


def _record(message: Outgoing) -> ProducerRecord:
    return ProducerRecord(message.key.encode(), message.body, headers(message.kind, message.series))

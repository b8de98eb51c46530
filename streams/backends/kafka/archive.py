"""The archive topic. Each transaction's records, cut into pieces, are followed by its commit."""

import asyncio
import zlib
from collections import defaultdict, deque
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, TopicPartition
from msgspec.structs import replace

from parline.schemas.errors import Unavailable
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.limits import PIECE_BYTES, ProducerRecord, compressed_pieces
from parline.streams.backends.kafka.reader import SHORT_FETCH, Record, bounds, read_backwards, read_range
from parline.streams.backends.ports import COMMIT, Commit
from parline.streams.book import Record as Archived

COMMIT_KEY = b"commit"


def pieces(record: Archived) -> Iterator[ProducerRecord]:
    """The Kafka records that an archive record is stored as."""
    for piece, value in enumerate(compressed_pieces(record.body)):
        yield ProducerRecord(record.key.encode(), value, [("number", b"%d" % record.number), ("piece", b"%d" % piece)])


def commit_record(commit: Commit) -> ProducerRecord:
    """Earlier releases' clients and intakes read the value, and refuse a new field. So a header has the whole."""
    first_fields = Commit(commit.book, commit.position, commit.records, commit.history, commit.events)
    whole = COMMIT.encode(commit)
    return ProducerRecord(COMMIT_KEY, COMMIT.encode(first_fields), [("whole", whole)], len(whole) > PIECE_BYTES)


class Archive:
    """Reads the archive topic, mostly from its end, because the records wanted are nearly always recent."""

    def __init__(self, cluster: Cluster, consumer: AIOKafkaConsumer) -> None:
        self._consumer, self._partition = consumer, TopicPartition(cluster.name("archive"), 0)
        self._written = -1  # The offset of the last record that we committed ourselves.

    async def last_commit(self) -> Commit | None:
        return await anext(self.commits(), None)

    async def commits(self) -> AsyncGenerator[Commit]:
        """Newest first."""
        async for record in self._backwards(lambda record: record.key == COMMIT_KEY):
            yield _commit(record)

    async def transactions(self, *kinds: str) -> AsyncIterator[tuple[Commit, list[tuple[str, bytes]]]]:
        """Each commit from the first, with the key and body of its records of some kinds, such as "day/"."""
        count, parts = 0, defaultdict[tuple[int, str], list[bytes]](list)
        async for record in read_range(self._consumer, self._partition, *await bounds(self._consumer, self._partition)):
            if record.key == COMMIT_KEY:
                if (commit := _commit(record)).records > count:
                    raise self._lost(f"record {count}")
                yield commit, [(key, self._unpacked(number, one)) for (number, key), one in parts.items()]
                parts.clear()
                continue
            if (number := _header(record, "number")) == count:
                count += 1
            if (key := record.key.decode()).startswith(kinds):
                parts[number, key].append(record.value)

    async def first_records(self) -> AsyncIterator[tuple[str, bytes]]:
        """The key and body of each record before the first commit. They come one by one, as they may be years'."""
        count, key, parts = 0, "", list[bytes]()
        async for record in read_range(self._consumer, self._partition, *await bounds(self._consumer, self._partition)):
            if record.key == COMMIT_KEY or _header(record, "piece") == 0:
                if parts:
                    yield key, await asyncio.to_thread(self._unpacked, count, parts)
                    count += 1
                if record.key == COMMIT_KEY and count:
                    return
                key, parts = record.key.decode(), []
            if _header(record, "number") != count:
                raise self._lost(f"record {count}")
            parts.append(record.value)

    async def last_recovery_point(self) -> bytes:
        async for body in self.recovery_points():
            return body
        raise self._lost("its marks")

    async def recovery_points(self) -> AsyncGenerator[bytes]:
        """Every encoded recovery point, newest first."""
        async for _, body in self._bodies(lambda record: record.key.startswith(b"mark/")):
            yield body

    async def catalogue(self) -> list[tuple[int, str]]:
        """The number and key of every record. This reads the whole topic."""
        records = read_range(self._consumer, self._partition, *await bounds(self._consumer, self._partition))
        return [(_header(one, "number"), one.key.decode()) async for one in records if _header(one, "piece") == 0]

    async def archived(self, numbers: Sequence[int]) -> dict[int, bytes]:
        missing, found = set(numbers), dict[int, bytes]()
        if missing:
            async for number, body in self._bodies(lambda record: _header(record, "number") in missing):
                found[number] = body
                missing.remove(number)
                if not missing:
                    break
            else:
                raise self._lost(f"record {min(missing)}")
        return found

    async def in_order(self, numbers: Sequence[int]) -> AsyncIterator[bytes]:
        """Yield the records one by one, in one pass from the topic's start, as they may not all fit in memory."""
        if not (awaited := deque(numbers)):
            return
        wanted, parts, whole = set(numbers), defaultdict[int, list[bytes]](list), set[int]()
        async for record in read_range(self._consumer, self._partition, *await bounds(self._consumer, self._partition)):
            if record.key == COMMIT_KEY:
                whole = set(parts)
            elif (number := _header(record, "number")) in wanted:
                parts[number].append(record.value)
            while awaited[0] in whole:
                yield self._unpacked(awaited[0], parts.pop(awaited.popleft()))
                if not awaited:
                    return
        raise self._lost(f"record {awaited[0]}")

    async def _bodies(self, wanted: Callable[[Record], bool]) -> AsyncIterator[tuple[int, bytes]]:
        """The number and body of each wanted archive record, newest first."""
        parts: list[bytes] = []
        async for record in self._backwards(wanted):
            parts.insert(0, record.value)
            if _header(record, "piece") == 0:
                yield (number := _header(record, "number")), self._unpacked(number, parts)
                parts = []

    async def _backwards(self, wanted: Callable[[Record], bool]) -> AsyncIterator[Record]:
        # A commit returns before its marker is written, and until then its records cannot be read.
        while self._written >= 0 and (await bounds(self._consumer, self._partition))[1] <= self._written:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        async for record in read_backwards(self._consumer, self._partition, wanted):
            yield record

    def _unpacked(self, number: int, parts: list[bytes]) -> bytes:
        try:
            return zlib.decompress(b"".join(parts))
        except zlib.error:
            raise self._lost(f"part of record {number}") from None

    def _lost(self, what: str) -> Unavailable:
        return Unavailable(f"{self._partition.topic} has lost {what}; restore it from a backup")


@asynccontextmanager
async def opened(cluster: Cluster) -> AsyncIterator[Archive]:
    async with cluster.started(cluster.consumer(**SHORT_FETCH)) as consumer:
        yield Archive(cluster, consumer)


async def check_mode(cluster: Cluster, history: bool) -> None:
    async with opened(cluster) as archive:
        if commit := await archive.last_commit():
            commit.check_mode(history)


def _commit(record: Record) -> Commit:
    commit = COMMIT.decode(dict(record.headers).get("whole", record.value))
    return commit if commit.published else replace(commit, published=record.timestamp * 1000)


def _header(record: Record, name: str) -> int:
    return int(dict(record.headers).get(name, -1))

"""Copying a service's stores into a set of samples and back, by means that share no code with Parline."""

import asyncio
import gzip
import json
import sqlite3
from base64 import b64decode, b64encode
from contextlib import closing

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

INPUTS = {"prices": 2, "fx": 1, "actions": 1, "ratings": 1, "reference": 1, "control": 1}  # With their partitions.
KEPT = ("journal", "archive")


def save_database(service, samples):
    (samples / "parline.db.gz").write_bytes(gzip.compress(service.database.read_bytes()))


def restore_database(samples, service):
    service.database.write_bytes(gzip.decompress((samples / "parline.db.gz").read_bytes()))


def alter_database(service, statement):
    with closing(sqlite3.connect(service.database)) as connection, connection:
        connection.execute(statement)


def save_cluster(service, samples):
    """The journal, the archive and Redis's keys. Of each input partition, only the offset at which it ends."""
    stored = {topic: asyncio.run(_records(service, topic)) for topic in KEPT}
    stored["ends"] = asyncio.run(_ends(service))
    stored["redis"] = {
        name: list(service.redis.hgetall(f"{service.prefix}:{name}").items()) for name in ("head", "snapshot")
    }
    text = json.dumps(stored, default=lambda data: b64encode(data).decode())
    (samples / "kafka-and-redis.json.gz").write_bytes(gzip.compress(text.encode()))


def restore_cluster(samples, service):
    """The inputs are empty. They go on from the offsets that the set gives, or else start from zero."""
    stored = json.loads(gzip.decompress((samples / "kafka-and-redis.json.gz").read_bytes()))
    asyncio.run(_restore_topics(service, stored))
    for topic, partition, end in stored.get("ends", ()):
        service.expire(topic, partition, before=end)
    for name, fields in stored["redis"].items():
        decoded = {b64decode(field): b64decode(value) for field, value in fields}
        service.redis.hset(f"{service.prefix}:{name}", mapping=decoded)


async def _records(service, topic):
    async with AIOKafkaConsumer(bootstrap_servers=service.brokers, isolation_level="read_committed") as consumer:
        consumer.assign([partition := TopicPartition(f"{service.prefix}.{topic}", 0)])
        await consumer.seek_to_beginning()
        found, end = [], (await consumer.end_offsets([partition]))[partition]
        while await consumer.position(partition) < end:
            found += (await consumer.getmany(timeout_ms=50)).get(partition, [])
    return [[record.key, record.value, record.headers] for record in found]


async def _ends(service):
    places = [(topic, partition) for topic, count in INPUTS.items() for partition in range(count)]
    partitions = [TopicPartition(f"{service.prefix}.{topic}", partition) for topic, partition in places]
    async with AIOKafkaConsumer(bootstrap_servers=service.brokers) as consumer:
        ends = await consumer.end_offsets(partitions)
    return [[*place, ends[partition]] for place, partition in zip(places, partitions, strict=True)]


async def _restore_topics(service, stored):
    stamped = {"message.timestamp.type": "LogAppendTime"}
    for_ever = {"retention.ms": "-1", "max.message.bytes": "100000000"}
    topics = [NewTopic(f"{service.prefix}.{name}", count, 1, topic_configs=stamped) for name, count in INPUTS.items()]
    topics += [NewTopic(f"{service.prefix}.{name}", 1, 1, topic_configs=for_ever) for name in KEPT]
    admin = AIOKafkaAdminClient(bootstrap_servers=service.brokers)
    await admin.start()
    await admin.create_topics(topics)
    await admin.close()
    async with AIOKafkaProducer(bootstrap_servers=service.brokers, enable_idempotence=True) as producer:
        for topic in KEPT:
            for key, value, headers in stored[topic]:
                named = [(name, b64decode(header)) for name, header in headers]
                await producer.send_and_wait(
                    f"{service.prefix}.{topic}", b64decode(value), b64decode(key), headers=named
                )
        for topic, partition, end in stored.get("ends", ()):
            for _ in range(end):
                await producer.send_and_wait(f"{service.prefix}.{topic}", b"padding", partition=partition)

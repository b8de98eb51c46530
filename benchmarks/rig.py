"""A broker, Redis and deployments of the standard market, on loopback, and ways to feed and watch them."""

import asyncio
import re
import time
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from benchmarks.market import START, definitions
from support.engine import write_events
from support.servers import Broker, RedisServer
from support.services import OnKafka

_AT_ONCE = 100  # Messages that a feed sends together.


@contextmanager
def deployments(count):
    with TemporaryDirectory() as name, ExitStack() as stack:
        broker, redis = Broker(folder := Path(name)), RedisServer(folder)
        for server in (broker, redis):
            stack.callback(server.kill)
            server.start()
        made = []
        for number in range(count):
            (own := folder / f"deployment-{number}").mkdir()
            made.append(OnKafka(own, broker.address, redis.url))
            stack.callback(made[-1].close)
            made[-1].env["PARLINE_KAFKA_SESSION_SECONDS"] = "10"
        yield made


def start_book(service, *options, part=slice(None)):
    """A book of some or all of the indexes."""
    (file := service.folder / "indexes.toml").write_text(definitions(part))
    return service.spawn("--history", "--role", "book", "--index", file, "--start", START, *options)


def launch(service, market):
    service.publish(write_events(service.folder / "reference.jsonl", market.reference()), "--history", "--end", START)
    service.wait(lambda: service.redis.exists(f"{service.prefix}:rebalance:2024-03-31:proforma"))


async def produce(service, bodies, *, rate=None, partitions=1, at_once=_AT_ONCE, topic=None):
    """Send messages, by default to `prices`, and return when each group went."""
    sent = []
    async with AIOKafkaProducer(bootstrap_servers=service.brokers) as producer:
        began = time.perf_counter()
        for start in range(0, len(bodies), at_once):
            await asyncio.sleep(began + start / rate - time.perf_counter() if rate else 0)
            sent.append(time.perf_counter())
            batch = producer.create_batch()
            for body in bodies[start : start + at_once]:
                assert batch.append(key=None, value=body, timestamp=None)
            await producer.send_batch(batch, topic or f"{service.prefix}.prices", partition=len(sent) % partitions)
    return sent


async def watch(service, topic, take, begin):
    """Give `take` the topic's new records until it says that they are enough. Returns what `begin` does meanwhile."""
    async with AIOKafkaConsumer(bootstrap_servers=service.brokers) as consumer, asyncio.timeout(240):
        consumer.assign([partition := TopicPartition(f"{service.prefix}.{topic}", 0)])
        await consumer.position(partition)
        task = asyncio.ensure_future(begin())
        while not take((await consumer.getmany(timeout_ms=100)).get(partition, [])):
            assert not task.done() or not task.exception(), task.exception()
        return await task


def encoded(market, count, since, step, shape=list):
    """Ticks as messages. They are made in parts, as millions of dictionaries would take gigabytes."""
    parts = (market.ticks(min(count - at, 100_000), since + at * step, step) for at in range(0, count, 100_000))
    # orjson leaves each message in a buffer of a kilobyte, so it is copied.
    return [bytes(memoryview(orjson.dumps(message))) for part in parts for message in shape(part)]


def logged(process, text, times=1):
    """When a process logs a line, by the wall clock."""
    found = process.wait_for(lambda: re.findall(rf"(\S+ \S+) INFO .*{text}", process.log)[times - 1 :], 240)
    return datetime.fromisoformat(found[0]).timestamp()


def megabytes(process):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.child.pid}/status").read_text())[1]) / 1024


def _folders(process):
    """In /proc, of a process and of its child if it has one."""
    own = Path(f"/proc/{process.child.pid}")
    children = [pid for file in own.glob("task/*/children") for pid in file.read_text().split()]
    return [own, *(Path(f"/proc/{pid}") for pid in children)]


def megabytes_now(process):
    """With its child. Memory that the two share counts once."""
    return (
        sum(int(re.search(r"Pss:\s+(\d+)", (one / "smaps_rollup").read_text())[1]) for one in _folders(process)) / 1024
    )


def processor_seconds(process):
    """With its child."""
    times = [(one / "stat").read_text().rpartition(")")[2].split()[11:13] for one in _folders(process)]
    return sum(int(user) + int(system) for user, system in times) / 100

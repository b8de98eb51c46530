"""The processes that the Kafka benchmark measures Parline against. Each stops by itself."""

import asyncio
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import faust
import msgspec
import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from benchmarks.baselines import Baselines

LIFETIME_SECONDS = 300


async def relay(brokers, prefix, source, target):
    """Pass on the last message of each fetch, and do nothing else."""
    async with (
        AIOKafkaConsumer(bootstrap_servers=brokers) as consumer,
        AIOKafkaProducer(bootstrap_servers=brokers, enable_idempotence=True) as producer,
    ):
        consumer.assign([partition := TopicPartition(f"{prefix}.{source}", 0)])
        await consumer.position(partition)
        print("ready", flush=True)
        while True:
            for record in (await consumer.getmany(timeout_ms=200)).get(partition, [])[-1:]:
                await producer.send_and_wait(f"{prefix}.{target}", record.value, partition=0)


async def tick_by_tick(brokers, prefix, baselines):
    """Add each tick's change to the 8 indexes that hold it, and publish all 150 after every 1,000."""
    with TemporaryDirectory() as folder:
        settings = {"web_enabled": False, "topic_disable_leader": True, "topic_allow_declare": False, "datadir": folder}
        app = faust.App(f"{prefix}.rival", broker=f"kafka://{brokers}", value_serializer="raw", **settings)
        output, step = app.topic(f"{prefix}.levels"), baselines.plain_loop(orjson.loads)

        @app.agent(app.topic(f"{prefix}.prices"))
        async def calculate(stream):
            async for count, body in stream.enumerate(1):
                levels = step([body])
                if count % 1000 == 0:
                    shared = {"variant": "price", "ts": orjson.loads(body)["ts"]}
                    for index, level in zip(baselines.indexes, levels, strict=True):
                        await output.send(value=orjson.dumps({"index": index, "level": level} | shared))

        await app.start()
        await asyncio.Event().wait()


if __name__ == "__main__":
    brokers, prefix, name, *arguments = sys.argv[1:]
    if name == "faust":
        job = tick_by_tick(brokers, prefix, msgspec.json.decode(Path(*arguments).read_bytes(), type=Baselines))
    else:
        job = relay(brokers, prefix, *arguments)
    asyncio.run(asyncio.wait_for(job, LIFETIME_SECONDS))

"""Stopping Kafka's clients at the moments when their libraries get it wrong."""

import asyncio
import threading

import pytest
from aiokafka import TopicPartition
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import KafkaConnectionError
from mode.threads import WorkerThread

from parline.schemas.timestamps import Cutoff
from parline.streams.backends.kafka import event_intake, topics
from parline.streams.backends.kafka.failures import Unreachable
from parline.streams.intake import Intake
from support.engine import PATIENCE
from support.servers import until


async def assert_intake_leaves_no_thread(cluster, stop):
    intake = Intake(len(topics.INPUTS), True, Cutoff())
    await event_intake.take_events(cluster, intake, dict.fromkeys(topics.EVENT_TOPICS, 1), stop)
    assert [thread for thread in threading.enumerate() if isinstance(thread, WorkerThread)] == []


async def test_an_intake_that_is_stopped_in_a_rebalance_closes_each_client_in_its_own_thread(cluster, monkeypatch):
    stop, in_own_thread = asyncio.Event(), set()
    revoke, close = event_intake._App._on_partitions_revoked, AIOKafkaClient.close

    async def revoke_while_stopping(app, partitions):
        stop.set()
        await app.wait_until_stopped()
        await revoke(app, partitions)

    async def watched_close(client):
        in_own_thread.add(client._loop is asyncio.get_running_loop())
        await close(client)

    monkeypatch.setattr(event_intake._App, "_on_partitions_revoked", revoke_while_stopping)
    monkeypatch.setattr(AIOKafkaClient, "close", watched_close)
    await assert_intake_leaves_no_thread(cluster, stop)
    assert in_own_thread == {True}


async def test_an_intake_can_be_stopped_before_its_thread_has_begun_work(cluster, monkeypatch):
    stop, serve = asyncio.Event(), event_intake._ConsumerThread._serve

    async def serve_late(thread):
        thread.parent_loop.call_soon_threadsafe(stop.set)
        await until(lambda: thread.consumer.should_stop)
        await serve(thread)

    monkeypatch.setattr(event_intake._ConsumerThread, "_serve", serve_late)
    await assert_intake_leaves_no_thread(cluster, stop)


async def test_a_failure_is_still_reported_if_a_fetch_is_waiting_to_retry(cluster):
    consumer, failed = cluster.consumer(retry_backoff_ms=PATIENCE * 1000), asyncio.Event()

    async def fail(*_, **__):
        failed.set()
        raise KafkaConnectionError

    with pytest.raises(Unreachable, match="Kafka failed"):
        async with cluster.started(consumer):
            consumer._client.send = fail
            consumer.assign([partition := TopicPartition(cluster.name("fx"), 0)])
            consumer.seek(partition, 0)
            await failed.wait()
            raise KafkaConnectionError

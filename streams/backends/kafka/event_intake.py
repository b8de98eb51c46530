"""The intake of actions, ratings, reference data and control events, as a Faust agent."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Any

import faust
import mode
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from faust.auth import OAuthCredentials
from faust.transport.drivers import aiokafka as driver

from parline.schemas.errors import Unavailable
from parline.streams.backends.kafka.cluster import SESSION_SECONDS, Cluster
from parline.streams.backends.kafka.consumer import stop_consumer
from parline.streams.backends.kafka.failures import reading
from parline.streams.backends.kafka.forwarder import Forwarder
from parline.streams.backends.kafka.reader import SHORT_FETCH, Record, bounds, read_range
from parline.streams.backends.kafka.security import Security
from parline.streams.backends.kafka.topics import EVENT_TOPICS
from parline.streams.intake import Intake
from parline.streams.runtime.process import pause

logging.getLogger(__name__).setLevel(logging.ERROR)  # Faust's classes log each step under their own module.


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        """Faust reads aborted records unless its own exactly-once mode is on, and that mode is not sound."""
        consumer = super()._create_worker_consumer(transport)
        assert consumer._isolation_level == "read_uncommitted", "aiokafka keeps its isolation level elsewhere"
        consumer._isolation_level = "read_committed"
        return consumer

    async def stop(self) -> None:
        """Faust passes over a thread that has yet to begin its work, which then keeps the process alive."""
        while self._thread and not self.started:  # noqa: ASYNC110 (the thread sets no event that this loop can await)
            await asyncio.sleep(0.001)
        await super().stop()

    def close(self) -> None:
        """Leave it to `on_thread_stop`. In a rebalance Faust closes from the wrong thread, which hangs the stop."""

    async def on_thread_stop(self) -> None:
        await self.method_queue.stop()
        if self._consumer:
            await stop_consumer(self._consumer)


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def commit_and_end_transactions(self) -> None:
        """Faust's last commit would hang its stop after a crash. What it then reads again, we drop."""

    @property
    def group_error(self) -> KafkaError | None:
        """aiokafka leaves the group alone until its error is taken, which Faust never does."""
        consumer = self._thread._consumer
        return consumer and consumer._coordinator and consumer._coordinator._pending_exception


class _Transport(driver.Transport):
    Consumer = _Consumer


class _App(faust.App):
    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)


class _GaplessForwarder:
    """Forwards what Faust delivers, having made sure that it skipped nothing.

    In a rebalance Faust can acknowledge a record that no agent saw. So the offsets that count are those of
    a group of our own, and wherever Faust's records do not follow on from them, the partition is read again.
    """

    def __init__(self, forwarder: Forwarder, reader: AIOKafkaConsumer) -> None:
        self._forwarder, self._reader = forwarder, reader

    async def forward(self, partition: TopicPartition, messages: Sequence[Record]) -> None:
        last = await self._forwarder.last(partition)
        records = [message for message in messages if message.offset > last]
        appended = [round(message.timestamp * 1000) * 1000 for message in records]
        if [record.offset for record in records] != list(range(last + 1, last + 1 + len(records))):
            (first, _), stop = await bounds(self._reader, partition), max(record.offset for record in records) + 1
            records = [record async for record in read_range(self._reader, partition, max(first, last + 1), stop)]
            appended = [record.timestamp * 1000 for record in records]
        if records:
            await self._forwarder.forward(partition, records, appended)


async def take_events(cluster: Cluster, intake: Intake, partitions: dict[str, int], stop: asyncio.Event) -> None:
    async with (
        cluster.started(cluster.producer()) as producer,
        cluster.started(cluster.consumer(**SHORT_FETCH)) as reader,
        cluster.started(cluster.consumer(group_id=cluster.name("news"), auto_offset_reset="earliest")) as group,
    ):
        inputs = [TopicPartition(cluster.name(name), part) for name in EVENT_TOPICS for part in range(partitions[name])]
        group.assign(inputs)
        group.pause(*inputs)
        forwarder = Forwarder(cluster, intake, producer, group)
        gapless, failure = _GaplessForwarder(forwarder, reader), list[Exception]()

        async def agent(stream: Any) -> None:
            async for events in stream.noack_take(1000, within=0.05):
                by_partition = defaultdict[TopicPartition, list[Record]](list)
                for message in (event.message for event in events):
                    by_partition[TopicPartition(message.topic, message.partition)].append(message)
                try:
                    for partition, messages in by_partition.items():
                        await gapless.forward(partition, messages)
                    await group.commit({one: await forwarder.last(one) + 1 for one in by_partition})
                except Exception as error:
                    failure.append(error)
                    raise
                for event in events:
                    await stream.ack(event)

        with TemporaryDirectory() as folder:
            app = _app(cluster, folder)
            app.agent(app.topic(*map(cluster.name, EVENT_TOPICS), value_serializer="raw"), name="news")(agent)
            starting = asyncio.ensure_future(app.start())
            watching = asyncio.create_task(_watch_end_offsets(cluster, group, forwarder))
            try:
                while not await pause(stop, 0.2):
                    if failure:
                        raise failure[0]
                    if watching.done():
                        watching.result()
                    _check_running(app, starting)
            finally:
                starting.cancel()
                watching.cancel()
                with suppress(RuntimeError):  # Stopping an app that has crashed can raise this.
                    await app.stop()


def _check_running(app: Any, starting: asyncio.Future[None]) -> None:
    error = app.crash_reason or (starting.done() and starting.exception()) or app.consumer.group_error
    if isinstance(error, KafkaError):
        with reading():
            raise error
    if error or app.crashed:
        raise Unavailable("the Faust intake has crashed; start the service again, and nothing is lost")


async def _watch_end_offsets(cluster: Cluster, group: AIOKafkaConsumer, forwarder: Forwarder) -> None:
    """Fail if a topic is recreated, as Faust would silently drop its records until they passed the old offset."""
    while True:
        with suppress(KafkaError):
            for partition in group.assignment():
                if (last := await forwarder.last(partition)) >= (await group.end_offsets([partition]))[partition]:
                    raise Unavailable(
                        f"{partition.topic} now ends before offset {last}, which was read from it; stop the intakes, "
                        f"delete the groups {cluster.name('news')} and {cluster.name('faust')}, and start them again"
                    )
        await asyncio.sleep(5)


def _app(cluster: Cluster, folder: str) -> _App:
    return _App(
        cluster.name("faust"),
        broker=[f"kafka://{broker}" for broker in cluster.brokers.split(",")],
        broker_credentials=_credentials(cluster.security),
        broker_session_timeout=SESSION_SECONDS,
        broker_heartbeat_interval=SESSION_SECONDS / 10,
        broker_request_timeout=SESSION_SECONDS + 80,
        env={},  # Otherwise a BROKER_URL that is meant for another program outranks what is given here.
        agent_supervisor=mode.CrashingSupervisor,  # By default a failed agent restarts without rewinding.
        key_serializer="raw",
        value_serializer="raw",
        web_enabled=False,
        topic_disable_leader=True,
        topic_allow_declare=False,
        table_standby_replicas=0,
        stream_wait_empty=False,
        stream_recovery_delay=0,
        datadir=folder,
    )


def _credentials(security: Security) -> object:
    if security.tokens:
        return OAuthCredentials(oauth_cb=security.tokens, ssl_context=security.tls)
    if security.mechanism == "GSSAPI":
        return faust.GSSAPICredentials(kerberos_service_name=security.kerberos_service, ssl_context=security.tls)
    if security.mechanism:
        return faust.SASLCredentials(
            username=security.user, password=security.password, ssl_context=security.tls, mechanism=security.mechanism
        )
    return security.tls

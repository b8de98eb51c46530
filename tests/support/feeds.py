"""Feeds: their mappings, their records, and a book that reads them in memory."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewTopic

from parline.schemas.frames import FeedStatus, Frame, feed_partition
from parline.schemas.timestamps import Cutoff, parse_stamp
from parline.streams.intake import Intake
from parline.streams.mappings.feeds import Feed
from parline.streams.mappings.framing import MAX_MAPPED_BYTES, Framer, Mark, trouble_frame
from parline.streams.mappings.language import parse_mapping
from parline.streams.mappings.mapper import Mapper
from parline.streams.mappings.trial import Trial
from support.administrator import Administrator
from support.live import encoded

NOON = "2024-03-01T17:00:00Z"
QUOTES = """
[[event]]
type = "price"
ts = { from = "{eventTime}", unit = "epoch_ms" }
id = "{instrument.isin}"
price = "{bidPx}"
"""


def milliseconds(time):
    return parse_stamp(time) // 1000


def quote(id, bid, time=NOON, **more):
    """A message that `QUOTES` reads."""
    return {"eventTime": milliseconds(time), "instrument": {"isin": id}, "bidPx": bid} | more


@dataclass
class Record:
    value: object
    key: bytes | None = None
    headers: list = field(default_factory=list)
    timestamp: int | None = milliseconds(NOON)
    offset: int = 0

    def __post_init__(self):
        self.value = encoded(self.value)


def feed(text=QUOTES, topic="vendor"):
    return parse_mapping(f'topic = "{topic}"\n{text}', "feed.toml", Feed)


def tried(text, *messages):
    """The events that a mapping makes, and the causes of its dead letters."""
    trial = Trial(feed(text), Cutoff())
    for message in messages:
        trial.add(0, message if isinstance(message, Record) else Record(message), parse_stamp(NOON))
    return list(map(json.loads, trial.events)), [letter.cause for letter in trial.letters]


class Vendor:
    """One partition of a feed, read into a `Live` book as the intake would read it."""

    def __init__(self, live, topic="vendor", number=0, partitions=1, mapping=QUOTES):
        self.live, self.number, self.mapper = live, number, Mapper(feed(mapping, topic))
        self.status, self.name = FeedStatus(topic, partitions, "first/0"), feed_partition(topic, number)
        self.intake = Intake(0, history=False, cutoff=live.cutoff, limit=MAX_MAPPED_BYTES)
        self.start(0)

    def announce(self):
        self.live.append(Frame.empty(self.name, feed=FeedStatus(self.status.topic)))
        return self

    def start(self, offset, *, is_start=True, clock=0, **status):
        """As an intake that has just been given the partition."""
        status = {"topic": self.status.topic, "partitions": self.status.partitions, "topic_id": "first/0"} | status
        status = FeedStatus(**status, is_start=is_start)
        self.framer = Framer(status, self.number, self.mapper, self.intake, offset - 1, clock)
        return self

    def send(self, *messages, present):
        """A message that is no `Record` is stamped with its event's time."""
        records = [one if isinstance(one, Record) else Record(one, timestamp=one["eventTime"]) for one in messages]
        for offset, record in enumerate(records, self.framer.last + 1):
            record.offset = offset
        frames, letters = self.framer.pack(records, parse_stamp(present))
        self.live.letters += letters
        return self._append(frames)

    def clock(self, time, unread=0):
        self.framer.mark = Mark(parse_stamp(time), parse_stamp(time), self.framer.last + 1 + unread)
        return self._append(self.framer.clock_frames(self.framer.last + 1, parse_stamp(time)))

    def fail(self, trouble, time):
        return self._append([trouble_frame(self.status, self.number, trouble, parse_stamp(time))])

    def _append(self, frames):
        for frame in frames:
            self.live.append(frame)
        return self


@dataclass
class Topic:
    """A topic on a real broker that is somebody else's."""

    brokers: str
    name: str

    def administer(self, work):
        with ThreadPoolExecutor() as thread:  # The caller may have an event loop of its own.
            return thread.submit(Administrator(self.brokers).ask, work).result()

    def create(self, partitions=1):
        kept = {"retention.ms": "-1"}  # Its records may be stamped years ago.
        self.administer(lambda admin: admin.create_topics([NewTopic(self.name, partitions, 1, topic_configs=kept)]))
        return self

    def send(self, *messages, partition=0, **record):
        async def run(_):
            async with AIOKafkaProducer(bootstrap_servers=self.brokers, enable_idempotence=True) as producer:
                sent = [await producer.send(self.name, encoded(one), partition=partition, **record) for one in messages]
                await asyncio.gather(*sent)

        self.administer(run)
        return self

    def mapping(self, folder, text=QUOTES):
        (path := folder / f"{self.name}.toml").write_text(f'topic = "{self.name}"\n{text}')
        return path

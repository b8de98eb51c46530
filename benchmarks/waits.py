"""The longest wait for a level while the book does its longest work, in a live service of every role.

The service's clock is set to just before a cut-off. It takes 20,000 ticks a second all the while, on Kafka or embedded.
"""

import asyncio
import time
from contextlib import asynccontextmanager, closing
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import orjson
from aiokafka import AIOKafkaProducer

from benchmarks import rig
from benchmarks.market import START, Market, as_columns, definitions
from parline.schemas.messages import Restatement
from parline.schemas.timestamps import SECOND, Cutoff, format_stamp, instant
from parline.streams.cli.remote.gateway import HttpRemote
from support.engine import write_events
from support.services import TOKEN, Embedded

RATE, BATCH = 20_000, 200
EVE, MONTH_END = date(2024, 4, 29), date(2024, 4, 30)
LEAD, USUAL, AFTER = 45, 20, 8  # Seconds: from a start to the cut-off, of the usual, and after the work is seen to end.


class Day:
    """One run of the service, from before a cut-off."""

    def __init__(self, service, market, day):
        self.service, self.market, self.day, self.cutoff = service, market, day, Cutoff().of(day)
        self.bonds = [event for event in market.reference() if event["type"] == "bond"]
        self.shift = self.cutoff - LEAD * SECOND - time.time_ns() // 1000
        self.sent, self.seen, self.windows, self.weighed = [], [(0, 0)], {}, []

    @property
    def now(self):
        return time.time_ns() // 1000 + self.shift

    def run(self, options, work):
        shifted = {"PYTHONPATH": str(Path(__file__).parent / "another_day"), "BENCHMARK_SHIFT": str(self.shift)}
        self.service.env |= shifted
        self.process = self.service.start(*options)
        asyncio.run(self._measure(work))
        self.process.stop()
        sent, (reached, arrived) = np.array(self.sent), map(np.array, zip(*self.seen, strict=True))
        waits = (arrived[np.searchsorted(reached, sent - sent % 1000).clip(max=len(reached) - 1)] - sent) / 1000
        for name, (began, ended) in self.windows.items():
            p50, p99, worst = np.percentile(waits[(began <= sent) & (sent < ended)], [50, 99, 100])
            memory = max(megabytes for when, megabytes in self.weighed if began <= when < ended)
            print(f"  {name}: p50 {p50:.0f} ms, p99 {p99:.0f} ms, longest {worst:.0f} ms; {memory:,.0f} MB", flush=True)

    async def _measure(self, work):
        async with HttpRemote(self.service.url, TOKEN) as self.remote, sender(self.service, self.remote) as self.send:
            assert self.now < self.cutoff - (USUAL + 5) * SECOND, "the service took too long to start"
            await self._until(self.cutoff - (USUAL + 5) * SECOND)
            jobs = [asyncio.create_task(job) for job in (self._feed(), self._read(), self._weigh())]
            await self._until(self.cutoff)
            self.windows["usually"] = self.cutoff - USUAL * SECOND, self.cutoff
            await work(self)
            await asyncio.sleep(3)
            for job in jobs:
                assert not job.done(), job.exception()
                job.cancel()

    async def _until(self, moment):
        await asyncio.sleep((moment - self.now) / SECOND)

    async def _feed(self):
        """A tick's wait counts from when it was due to be sent, so a service that is slow to take it gains nothing."""
        market, due = self.market, self.now
        while True:
            await self._until(due := due + SECOND * BATCH // RATE)
            ts, places = format_stamp(due), market.rng.choice(len(market.ids), BATCH, replace=False)
            prices = (market.opening[places] * market.rng.uniform(0.99, 1.01, BATCH)).round(3)
            pairs = zip(places.tolist(), prices.tolist(), strict=True)
            self.sent.append(due)
            await self.send(
                "prices", [{"type": "price", "ts": ts, "id": market.ids[at], "price": one} for at, one in pairs]
            )

    async def _read(self):
        async for level in self.remote.follow_levels("all"):
            self.seen.append((max(self.seen[-1][0], instant(level.ts)), self.now))

    async def _weigh(self):
        while True:
            self.weighed.append((self.now, await asyncio.to_thread(rig.megabytes_now, self.process)))
            await asyncio.sleep(2)

    async def across(self, name, follow, is_last, messages=(), topic="reference"):
        """Send some messages, and wait for the one from `follow` that shows that the work is done."""
        began, found = self.now, follow("all")
        ending = asyncio.create_task(anext(one async for one in found if is_last(one.message)))
        await asyncio.sleep(0.2 if messages else 0)
        for message in messages:
            await self.send(topic, [message])
        await asyncio.wait_for(ending, 120)
        took = (self.now - began) / SECOND
        await asyncio.sleep(AFTER)
        self.windows[f"{name}, which took {took:.1f} s"] = began, self.now


@asynccontextmanager
async def sender(service, remote):
    async def to_kafka(topic, messages):
        batch = producer.create_batch()
        for message in messages:
            assert batch.append(key=None, value=encoded(message), timestamp=None)
        await producer.send_batch(batch, f"{service.prefix}.{topic}", partition=0)

    if isinstance(service, Embedded):
        yield lambda _, messages: remote.post(b"\n".join(map(encoded, messages)))
    else:
        async with AIOKafkaProducer(bootstrap_servers=service.brokers, max_batch_size=900_000) as producer:
            yield to_kafka


def encoded(message):
    return message if isinstance(message, bytes) else orjson.dumps(message)


async def close(day):
    await day.across("a close", day.remote.follow_official, lambda one: one.date == EVE)


async def changed_master(day):
    ts, parts, events = format_stamp(day.now), [], day.bonds
    for start in range(0, len(events), 1000):
        changed = (one | {"ts": ts, "amount": one["amount"] + 1e6} for one in events[start : start + 1000])
        parts.append(orjson.dumps(list(changed)))
        await asyncio.sleep(0)
    count = iter(range(len(events) - 1, -1, -1))
    await day.across("a changed master", day.remote.follow_effects, lambda _: next(count) == 0, parts)


async def month_end(day):
    await day.across("a month-end", day.remote.follow_official, lambda one: one.date == MONTH_END)
    pairs = zip(day.market.ids[:200], day.market.opening.tolist(), strict=False)
    ticks = [{"ts": format_stamp(day.cutoff), "id": id, "price": price * 1.02} for id, price in pairs]
    corrected = as_columns(ticks)[0] | {"close": True}
    await day.across(
        "a restatement of it",
        day.remote.follow_official,
        lambda one: isinstance(one, Restatement),
        [corrected],
        "prices",
    )
    await changed_master(day)


def measure(name, service, market):
    (indexes := service.folder / "indexes.toml").write_text(definitions())
    events, state = write_events(service.folder / "reference.jsonl", market.reference()), service.folder / "state.zip"
    dates = "--start", START, "--end", "2024-04-28", "--constituents", "none"
    service.command("replay", events, "--index", indexes, *dates, "--out", service.folder / "out", "--state", state)
    print(name)
    Day(service, market, EVE).run(["--state", state], close)
    Day(service, market, MONTH_END).run([], month_end)


def main():
    market = Market()
    with TemporaryDirectory() as folder, closing(Embedded(Path(folder))) as service:
        measure("embedded", service, market)
    with rig.deployments(1) as (service,):
        measure("on Kafka", service, market)

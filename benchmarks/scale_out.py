"""What a second intake and a second book gain, as far as two cores that also run the broker can show."""

import asyncio
import signal
from datetime import date

import numpy as np

from benchmarks import rig
from benchmarks.market import OPEN, START, Market
from parline.schemas.events.market import Clock
from parline.schemas.frames import FRAME
from parline.schemas.timestamps import Cutoff, format_stamp
from parline.streams.cli.remote.gateway import over_kafka

TICKS, STEP = 2_000_000, 50
LAST_DAY = date(2024, 3, 31)


def intake_rate(service, intakes, bodies):
    """Ticks a second into the journal, from a backlog on two partitions that gathers while the intakes are paused."""
    frames = []

    def take(records):
        frames.extend((record.timestamp / 1000, len(FRAME.decode(record.value).quotes)) for record in records)
        return sum(count for _, count in frames) == len(bodies)

    async def resume():
        for intake in intakes:
            intake.signal(signal.SIGCONT)

    for intake in intakes:
        intake.signal(signal.SIGSTOP)
    asyncio.run(rig.produce(service, bodies, partitions=2))
    before = np.array(list(map(rig.processor_seconds, intakes)))
    asyncio.run(rig.watch(service, "journal", take, resume))
    used, times = np.array(list(map(rig.processor_seconds, intakes))) - before, [when for when, _ in frames]
    print(
        f"intakes: {len(intakes)}, {len(bodies) / np.ptp(times):,.0f} ticks/s, {used.max():.1f} CPU-s for the busiest"
    )


def work_off(books):
    """Start books on the journal's backlog, and wait for their last close."""
    for book in books:
        book.start()
    took = [rig.logged(book, f"closes of {LAST_DAY}") - rig.logged(book, "process owns", 2) for book in books]
    print(f"books: {len(books)}, {max(took):.1f} s, {max(map(rig.megabytes, books)):,.0f} MB for the largest")
    for book in books:
        book.stop()


async def close_the_month(service):
    async with over_kafka(service.brokers, service.prefix) as remote:
        await remote.send([Clock(ts=format_stamp(Cutoff().of(LAST_DAY) + 1))])


def main():
    market = Market()
    with rig.deployments(3) as (whole, *halves):
        whole.env["PARLINE_KAFKA_SESSION_SECONDS"] = "40"  # A paused intake must keep its partitions.
        books = [rig.start_book(whole, "--partitions", 2)]
        intakes = [whole.spawn("--history", "--role", "intake", "--partitions", 2)]
        rig.launch(whole, market)
        for half, part in zip(halves, (slice(0, 3), slice(3, None)), strict=True):
            books.append(rig.start_book(half, "--journal", whole.prefix, part=part))
            rig.logged(books[-1], f"closes of {START}")
        for book in books:
            assert book.stop() == 0, book.log

        intake_rate(whole, intakes, rig.encoded(market, TICKS, OPEN, STEP))
        intakes.append(whole.spawn("--history", "--role", "intake"))
        rig.logged(intakes[1], "taking ticks from .*prices")
        intake_rate(whole, intakes, rig.encoded(market, TICKS, OPEN + TICKS * STEP, STEP))
        asyncio.run(close_the_month(whole))

        work_off(books[:1])
        work_off(books[1:])
        in_one, in_two = whole.closes(), [close for half in halves for close in half.closes()]
        assert sorted(in_one, key=str) == sorted(in_two, key=str)

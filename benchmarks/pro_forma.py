"""A book's runner on a journal that is never empty, with and without ratings that keep its pro forma out of date.

The journal is in memory and the output goes nowhere, so the book is all that holds the ticks up.
"""

import asyncio
import time

import orjson

from benchmarks.market import OPEN, Engine, Market, as_columns
from benchmarks.rig import encoded
from parline.schemas.timestamps import format_stamp
from parline.streams.backends.ports import Commit
from parline.streams.service.runner import Runner, RunOptions

TICKS, TICKS_A_RATING, STEP = 30_000_000, 200_000, 50


class Surroundings:
    """All that a runner needs of a store and of Redis."""

    def __init__(self, first, journal):
        self.first, self.journal, self.pro_formas = first, journal, 0

    async def frames(self, after, wait):
        await asyncio.sleep(0)
        return list(enumerate(self.journal[after + 1 - self.first :][:4], after + 1))

    async def last_position(self):
        return self.first + len(self.journal) - 1

    async def commit(self, output, commit):
        assert not output.archive

    async def broadcast(self, messages):
        pass

    async def publish_plan(self, plan):
        pass

    def write(self, book, position, views):
        self.pro_formas += any(name.endswith("proforma") for name in views)


def measure(bodies, with_news):
    engine, journal = Engine(Market()), []
    for number, (ts, ticks) in enumerate(bodies.items()):
        rating = {"type": "rating", "ts": format_stamp(ts), "id": f"Issuer {number}", "agency": "sp", "rating": "BB"}
        journal += engine.journal([orjson.dumps(rating), *ticks] if with_news else ticks)
    book, around = engine.book, Surroundings(engine.book.position + 1, journal)
    runner = Runner(
        book, Commit("book", book.position, book.archive_index.count, True), around, around, RunOptions(None, True)
    )
    began = time.perf_counter()
    asyncio.run(runner.run(lambda: book.position == around.first + len(journal) - 1))
    return TICKS / (time.perf_counter() - began), around.pro_formas


def main():
    market, times = Market(), range(OPEN, OPEN + TICKS * STEP, TICKS_A_RATING * STEP)
    bodies = {ts: encoded(market, TICKS_A_RATING, ts, STEP, as_columns) for ts in times}
    (quiet, _), (busy, pro_formas) = measure(bodies, False), measure(bodies, True)
    assert pro_formas, "no pro forma was finished, so the run is too short to show what one costs"
    print(f"with no news: {quiet:,.0f} ticks/s")
    print(f"with {len(bodies)} ratings and {pro_formas} pro formas: {busy:,.0f}, which is {busy / quiet:.0%}")

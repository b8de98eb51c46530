"""The standard market through a simulated year: its memory each quarter, and what holds its ticks up."""

import time
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

import orjson
from msgspec.structs import replace

from benchmarks.market import START, Engine, Market, as_columns, peak_megabytes
from parline.calculators.dates import month_end
from parline.schemas.events.actions import CorporateAction
from parline.schemas.events.bonds import Bond, Rating
from parline.streams.book import ReceivedEvent, restore, take_snapshot

TICKS_A_DAY = 30_000


def seconds(work, *arguments):
    began = time.process_time()
    result = work(*arguments)
    return time.process_time() - began, result


def main():
    market = Market()
    engine, closes, month_ends, boards = Engine(market), [], [], []
    for day in (date.fromisoformat(START) + timedelta(days) for days in range(1, 366)):
        if day.weekday() < 5:
            ticks = market.ticks(TICKS_A_DAY, engine.cutoff.of(day) - 10**10)
            engine.send(list(map(orjson.dumps, as_columns(ticks))))
            boards.append(seconds(engine.book.levels)[0])
        took, output = seconds(engine.close, day)
        if output.official:
            (month_ends if output.official[0].date == month_end(day) else closes).append(took)
        if day == month_end(day) and day.month % 3 == 0:
            print(f"peak memory by {day}: {peak_megabytes():,.0f} MB", flush=True)
    print(f"peak memory by {day}: {peak_megabytes():,.0f} MB")
    print(f"a close: {median(closes):.2f} s; with the rebalance and checkpoint: {median(month_ends):.2f} s")
    print(f"the first levels after a close: {median(boards):.2f} s")
    saving, parts = seconds(take_snapshot, engine.book)
    restoring, _ = seconds(lambda: restore(parts).levels())
    size = sum(map(len, parts.values())) / 1e6
    print(f"a snapshot: {size:.0f} MB in {saving:.2f} s; restoring it, to the first levels: {restoring:.2f} s")
    time_news(engine, market, day + timedelta(1))
    for when in ("after news", "again"):
        steps = time_steps(engine.book.ledger.pro_formas(1))
        print(f"the pro forma of all 150 indexes, {when}: {sum(steps):.2f} s", end="; ")
        print(f"its first index {1000 * steps[0]:.0f} ms, and the slowest of the rest {1000 * max(steps[1:]):.0f} ms")
    print(f"capturing them for analytics: {1000 * seconds(engine.book.ledger.analytics_inputs)[0]:.0f} ms")


def time_news(engine, market, day):
    ledger, ts = engine.book.ledger, day.isoformat()
    bonds = [ledger.facts.about(id, Bond)[0].event for id in market.ids[::201]]  # No two have the same issuer.
    for name, news in {
        "a new bond": [replace(bond, id=f"NEW {bond.id}", ts=ts, coupon=1.0) for bond in bonds[::3]],
        "a rating": [Rating(ts=ts, id=bond.issuer, agency="sp", rating="BB") for bond in bonds[1::3]],
        "a call": [CorporateAction(ts=ts, id=one.id, action="call", effective=day, price=101.0) for one in bonds[2::3]],
    }.items():
        times = [seconds(ledger.apply_event, ReceivedEvent(event, ledger.cutoff))[0] for event in news]
        print(f"{name}, with its effects: {1000 * median(times):.1f} ms")


def time_steps(iterator):
    marks = [time.process_time(), *(time.process_time() for _ in iterator)]
    return [after - before for before, after in pairwise(marks)]

"""The standard market on a real broker, from the prices topic to `levels`.

Throughput is set beside a Faust agent that does the job tick by tick, and latency beside a relay that does nothing
over the same two hops. Parline and the agent must both end on the floor's levels.
"""

import asyncio
import sys
import time
from collections import deque
from functools import partial

import msgspec
import numpy as np
import orjson

from benchmarks import rig
from benchmarks.baselines import Baselines
from benchmarks.market import OPEN, Engine, Market, as_columns
from parline.schemas.timestamps import parse_stamp
from support.servers import Process

RATE, STEP = 20_000, 50  # Ticks a second, and microseconds between their timestamps.
SECONDS = 60  # Long enough to take in snapshots and analytics.
HOUR = 3600 * 10**6


def arrivals(service, since, count, begin):
    """When the first level that reflects each tick arrived, the last levels, and what `begin` returned."""
    times, seen, last = since + STEP * np.arange(count), [(0, 0.0)], deque(maxlen=3000)

    def take(records):
        last.extend(records)
        if records:
            seen.append((max(seen[-1][0], parse_stamp(orjson.loads(records[-1].value)["ts"])), time.perf_counter()))
        return seen[-1][0] >= times[-1] and not records

    result = asyncio.run(rig.watch(service, "levels", take, begin))
    reached, when = map(np.array, zip(*seen, strict=True))
    return when[np.searchsorted(reached, times)], [record.value for record in last], result


def throughput(service, worker, since, count):
    """Ticks a second, once the first levels are out, on a backlog that is already in the topic."""
    arrived, levels, _ = arrivals(service, since, count, partial(asyncio.to_thread, worker.start))
    return (arrived > arrived[0]).sum() / (arrived[-1] - arrived[0]), levels


def latency(service, market, since, seconds):
    bodies = rig.encoded(market, RATE * seconds, since, STEP)
    arrived, _, sent = arrivals(service, since, len(bodies), partial(rig.produce, service, bodies, rate=RATE))
    waits = (arrived - np.repeat(sent, len(bodies) // len(sent)))[RATE:] * 1000  # The first second warms it up.
    return "p50 {:.0f} ms, p99 {:.0f} ms, worst {:.0f} ms".format(*np.percentile(waits, [50, 99, 100]))


def rival(service, *arguments):
    command = [sys.executable, "-m", "benchmarks.rivals", service.brokers, service.prefix, *arguments]
    service.processes.append(Process(command, service.folder / f"rival-{len(service.processes)}.log"))
    return service.processes[-1]


def measure_parline(service, market, baselines):
    book, intake = rig.start_book(service), service.spawn("--history", "--role", "intake")
    rig.launch(service, market)
    intake.stop()
    asyncio.run(rig.produce(service, bodies := rig.encoded(market, 2_000_000, OPEN, STEP)))
    rate, levels = throughput(service, intake, OPEN, len(bodies))
    baselines.check(levels, baselines.floor()(bodies))
    print(f"a message a tick: {rate:,.0f} ticks/s")
    intake.stop()
    asyncio.run(rig.produce(service, rig.encoded(market, 4_000_000, OPEN + HOUR, STEP, as_columns), at_once=1))
    print(f"500 ticks to a message: {throughput(service, intake, OPEN + HOUR, 4_000_000)[0]:,.0f} ticks/s")

    print(f"latency at {RATE:,} ticks/s: {latency(service, market, OPEN + 2 * HOUR, SECONDS)}")
    print(f"the book's process: {rig.megabytes(book):,.0f} MB at its peak")
    print(f"now, with its levels and the intake: {rig.megabytes_now(book) + rig.megabytes_now(intake):,.0f} MB")

    assert book.stop() == 0, book.log
    print(
        f"restart from Redis: {rig.logged(book.start(), 'process owns', 2) - rig.logged(book, 'standing by', 2):.1f} s"
    )
    rig.logged(standby := rig.start_book(service), "standing by")
    latency(service, market, OPEN + 3 * HOUR, 25)  # Ticks that the next owner must read again.
    book.kill()
    print(f"takeover after a kill: {rig.logged(standby, 'process owns') - rig.logged(standby, 'is elected'):.1f} s")
    service.close()
    return rate


def measure_rivals(service, market, baselines, ours):
    service.start("--history", "--role", "gateway").stop()  # It creates the topics.
    (file := service.folder / "baselines.json").write_bytes(msgspec.json.encode(baselines))
    asyncio.run(rig.produce(service, bodies := rig.encoded(market, 100_000, OPEN, STEP)))
    rate, levels = throughput(service, agent := rival(service, "faust", file), OPEN, len(bodies))
    baselines.check(levels, baselines.floor()(bodies))
    print(f"a Faust agent: {rate:,.0f} ticks/s, so Parline takes {ours / rate:.0f} times as many")
    agent.kill()
    for hop in (("prices", "journal"), ("journal", "levels")):
        relay = rival(service, "relay", *hop).start()
        relay.wait_for(lambda relay=relay: "ready" in relay.log)
    print(f"a relay's latency: {latency(service, market, OPEN + HOUR, SECONDS)}")


def main():
    market = Market()
    baselines = Baselines.of(market, Engine(market).weights)
    with rig.deployments(2) as (service, other):
        measure_rivals(other, market, baselines, measure_parline(service, market, baselines))

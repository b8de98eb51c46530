"""The same ticks from our own topic and from a vendor's, on a real broker, with a live book and its levels running."""

import asyncio
import time
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks import rig
from benchmarks.market import OPEN, START, Market, definitions
from parline.schemas.frames import FRAME
from parline.schemas.timestamps import SECOND
from support.engine import write_events
from support.feeds import QUOTES, Topic
from support.registries import QUOTE_SCHEMA, StandIn

ROUNDS, TICKS, AVRO_TICKS = 5, 600_000, 200_000
STEP = 50  # Microseconds between their timestamps.


def as_vendors(ticks):
    """With fields that the mapping ignores, and the price as text."""
    times = np.array([tick["ts"].removesuffix("Z") for tick in ticks], "M8[ms]").astype(np.int64).tolist()
    return [
        {"eventTime": ms, "instrument": {"isin": tick["id"], "kind": "BOND"}, "bidPx": str(tick["price"]), "venue": "X"}
        for ms, tick in zip(times, ticks, strict=True)
    ]


def throughput(service, topic, bodies, *feed):
    """Ticks a second into the journal after the first frame, on a backlog that is already in its topic."""
    asyncio.run(rig.produce(service, bodies, topic=topic))
    frames = []  # The time, the number of ticks and the position of each.

    def note(records):
        counts = (len(FRAME.decode(record.value).quotes) for record in records)
        frames.extend((one.timestamp, ticks, one.offset) for one, ticks in zip(records, counts, strict=True) if ticks)
        return sum(ticks for _, ticks, _ in frames) >= len(bodies)

    start = partial(asyncio.to_thread, service.spawn, "--role", "intake", *feed)
    asyncio.run(rig.watch(service, "journal", note, start)).stop()
    assert sum(ticks for _, ticks, _ in frames) == len(bodies), "some ticks were read twice"
    (began, first, _), (ended, _, position) = frames[0], frames[-1]
    service.wait(lambda: min(one["position"] for one in service.hash("levels").values()) >= position)
    return (len(bodies) - first) / (ended - began) * 1000


def start_live_book(service, market):
    """It believes that it is two hours into the day after its launch."""
    (indexes := service.folder / "indexes.toml").write_text(definitions())
    events, state = write_events(service.folder / "all.jsonl", market.reference()), service.folder / "state.zip"
    dates = "--start", START, "--end", START, "--constituents", "none"
    service.command("replay", events, "--index", indexes, *dates, "--out", service.folder / "out", "--state", state)
    shift = OPEN + 7200 * SECOND - time.time_ns() // 1000
    service.env |= {"PYTHONPATH": str(Path(__file__).parent / "another_day"), "BENCHMARK_SHIFT": str(shift)}
    service.spawn("--role", "book", "--state", state)
    service.wait(lambda: service.redis.exists(f"{service.prefix}:rebalance:2024-03-31:proforma"))


def main():
    market, registry, starts = Market(), StandIn(), count(OPEN, 300 * SECOND)
    with rig.deployments(1) as (service,):
        start_live_book(service, market)
        json, avro = (Topic(service.brokers, name).create() for name in ("vendor.json", "vendor.avro"))
        rates = []
        for _ in range(ROUNDS):  # In turn, as the machine's speed drifts.
            ours = throughput(service, None, rig.encoded(market, TICKS, next(starts), STEP))
            theirs = rig.encoded(market, TICKS, next(starts), STEP, as_vendors)
            rates.append((ours, throughput(service, json.name, theirs, "--feed", json.mapping(service.folder))))
        ours, mapped = np.median(rates, axis=0)
        shares = ", ".join(f"{feed / own:.0%}" for own, feed in rates)
        print(
            f"our own topic: {ours:,.0f} ticks/s\na mapped JSON feed: {mapped:,.0f} ticks/s; by round, {shares} of that"
        )

        write, mapping = (
            registry.avro_writer(QUOTE_SCHEMA),
            avro.mapping(service.folder, registry.setting("avro") + QUOTES),
        )
        ticks = as_vendors(market.ticks(AVRO_TICKS, next(starts), STEP))
        bodies = [write(tick | {"bidPx": float(tick["bidPx"])}) for tick in ticks]
        print(f"an Avro feed: {throughput(service, avro.name, bodies, '--feed', mapping):,.0f} ticks/s")

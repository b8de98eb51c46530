"""Where the time of `ticks` goes: each stage's processor time for a tick."""

import time
from collections import Counter
from datetime import date

import msgspec

from benchmarks.market import OPEN, Engine, Market, as_columns
from benchmarks.rig import encoded
from benchmarks.ticks import WARM_UP
from parline.schemas.frames import FRAME, frame_without_events
from parline.streams.book import LiveLevels, PublishedExtremes

BATCHES, BATCH, STEP = 1000, 1000, 1000


def profile(stages, bodies):
    """Each stage takes what the one before it gave."""
    took, size = Counter(), len(bodies) // BATCHES
    for start in range(0, len(bodies), size):
        passed = bodies[start : start + size]
        for name, stage in stages.items():
            began = time.process_time()
            passed = stage(passed)
            took[name] += time.process_time() - began
    return ", ".join(f"{name} {1e9 * seconds / BATCHES / BATCH:.0f} ns" for name, seconds in took.items())


def main():
    engine = Engine(market := Market())
    live, extremes = LiveLevels(engine.book.plan(history=False), history=False), PublishedExtremes()
    appended, encode = engine.cutoff.of(date(2024, 3, 1)), msgspec.json.Encoder().encode
    engine.book.ledger.tape.find(market.ids * (WARM_UP // len(market.ids) + 1))
    stages = {
        "intake": lambda messages: engine.pack(messages, appended),
        "journal": lambda frames: [frame_without_events(FRAME.encode(frame)) for frame in frames],
        "ticks": lambda frames: [live.apply(live.position + 1, frame) for frame in frames],
        "levels": lambda _: live.levels(extremes),
        "encoding": lambda levels: list(map(encode, levels)),
    }
    count = BATCHES * BATCH
    print("a message a tick:", profile(stages, encoded(market, count, OPEN, STEP)))
    print("columns:", profile(stages, encoded(market, count, OPEN + count * STEP, STEP, as_columns)))

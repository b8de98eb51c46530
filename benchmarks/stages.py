"""Where the time of `ticks` goes: each stage's share of the processor time."""

import time
from collections import Counter
from datetime import date

import msgspec

from benchmarks.market import OPEN, Engine, Market, as_columns
from benchmarks.rig import encoded
from parline.schemas.frames import FRAME
from parline.streams.book import finish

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
    return ", ".join(f"{name} {seconds / took.total():.0%}" for name, seconds in took.items())


def main():
    engine = Engine(market := Market())
    book, appended, encode = engine.book, engine.cutoff.of(date(2024, 3, 1)), msgspec.json.Encoder().encode
    book.levels()
    stages = {
        "intake": lambda messages: engine.pack(messages, appended),
        "journal": lambda frames: [FRAME.decode(FRAME.encode(frame)) for frame in frames],
        "book": lambda frames: [finish(book.apply(book.position + 1, frame), {}) for frame in frames],
        "levels": lambda _: book.levels(),
        "encoding": lambda levels: list(map(encode, levels)),
    }
    count = BATCHES * BATCH
    print("a message a tick:", profile(stages, encoded(market, count, OPEN, STEP)))
    print("columns:", profile(stages, encoded(market, count, OPEN + count * STEP, STEP, as_columns)))

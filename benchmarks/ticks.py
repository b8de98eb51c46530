"""Ticks a CPU-second from JSON to levels, with all levels produced after every 1,000 ticks.

Parline also validates, journals, screens, and encodes whole messages for 300 series. All must end on the same levels.
The book reads the same frames in a process of its own, off a level's way, so it is timed apart.
"""

import os
import time
from collections import defaultdict
from datetime import date
from statistics import harmonic_mean

import msgspec
import numpy as np
import orjson

from benchmarks.baselines import Baselines
from benchmarks.market import OPEN, Engine, Market, as_columns
from support.follower import Follower

TICKS, BATCH, ROUNDS = 50_000, 1000, 40  # Turns are short, so that a slow spell of the machine falls on all alike.
WARM_UP = 1_000_000  # Ticks. A process goes over to the compiled table of ids after so many.
READERS = "levels role, from frames", "book, from frames"


def timed(step, batches):
    began = time.process_time()
    for batch in batches:
        levels = step(batch)
    return TICKS / (time.process_time() - began), levels


class Parline:
    def __init__(self, engine):
        self.engine, self.encode = engine, msgspec.json.Encoder().encode
        self.appended, self.journal = engine.cutoff.of(date(2024, 3, 1)), [None] * (engine.book.position + 1)
        self.role, self.reader = (Follower(self.journal, history=False).hear_from(engine.book) for _ in range(2))

    def step(self, messages):
        self.journal += self.engine.journal(messages, self.appended)
        return list(map(self.encode, self.role.levels()))

    def read_again(self):
        """The last turn's frames, as a second `levels` process and as the book read a backlog."""
        start, rates = self.engine.book.position + 1, {}
        rates[READERS[0]], _ = timed(lambda _: list(map(self.encode, self.reader.levels())), [None])
        rates[READERS[1]], _ = timed(self.engine.apply, self.journal[start:])
        self.journal[start:] = [None] * len(self.journal[start:])
        return rates


def main():
    os.environ["POLARS_MAX_THREADS"] = "1"  # More would cost it more processor time.
    market = Market()
    engine = Engine(market)
    baselines, parline = Baselines.of(market, engine.weights), Parline(engine)
    steps = {"plain loop": baselines.plain_loop(), "polars": baselines.polars(), "floor": baselines.floor()}
    steps |= dict.fromkeys(("parline", "parline, columns"), parline.step)
    engine.book.ledger.tape.find(market.ids * (WARM_UP // len(market.ids) + 1))
    rates = defaultdict(list)
    for turn in range(2 * ROUNDS):
        # Parline is one service, so it takes turns at the two kinds of message. The baselines take every turn.
        ticks, idle = market.ticks(TICKS, OPEN + turn * TICKS * 1000), "parline" if turn % 2 else "parline, columns"
        single = [list(map(orjson.dumps, ticks[at : at + BATCH])) for at in range(0, TICKS, BATCH)]
        columns = [list(map(orjson.dumps, as_columns(ticks[at : at + BATCH]))) for at in range(0, TICKS, BATCH)]
        del ticks
        for name in (name for name in steps if name != idle):
            rate, levels = timed(steps[name], columns if "columns" in name else single)
            rates[name].append(rate)
            if name == "plain loop":
                expected = levels
            elif name.startswith("parline"):
                baselines.check(levels, expected)
            else:
                np.testing.assert_allclose(levels, expected, rtol=0, atol=1e-9, err_msg=name)
        for name, rate in parline.read_again().items():
            rates[name].append(rate)
    for levels in (parline.reader.levels(), engine.book.levels()):
        baselines.check(list(map(parline.encode, levels)), expected)

    usual = {name: harmonic_mean(rates[name]) for name in (*steps, *READERS)}
    print(f"{'':26}{'ticks/CPU-s':>12}{'x plain':>9}{'x polars':>10}{'of floor':>10}")
    for name, rate in usual.items():
        plain, polars, floor = (rate / usual[other] for other in ("plain loop", "polars", "floor"))
        print(f"{name:26}{rate:12,.0f}{plain:9.1f}{polars:10.1f}{floor:10.0%}")

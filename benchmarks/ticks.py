"""Ticks a CPU-second from JSON to levels, with all levels produced after every 1,000 ticks.

Parline also validates, journals, screens, and encodes whole messages for 300 series. All must end on the same levels.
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

TICKS, BATCH, ROUNDS = 50_000, 1000, 40  # Turns are short, so that a slow spell of the machine falls on all alike.


def parline(engine, appended):
    encode = msgspec.json.Encoder().encode

    def step(messages):
        engine.send(messages, appended)
        return list(map(encode, engine.book.levels()))

    return step


def timed(step, batches):
    began = time.process_time()
    for batch in batches:
        levels = step(batch)
    return TICKS / (time.process_time() - began), levels


def main():
    os.environ["POLARS_MAX_THREADS"] = "1"  # More would cost it more processor time.
    market = Market()
    engine = Engine(market)
    baselines = Baselines.of(market, engine.weights)
    steps = {"plain loop": baselines.plain_loop(), "polars": baselines.polars(), "floor": baselines.floor()}
    steps |= dict.fromkeys(("parline", "parline, columns"), parline(engine, engine.cutoff.of(date(2024, 3, 1))))
    engine.book.levels()
    rates = defaultdict(list)
    for turn in range(2 * ROUNDS):
        # Parline is one book, so it takes turns at the two kinds of message. The baselines take every turn.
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

    usual = {name: harmonic_mean(rates[name]) for name in steps}
    print(f"{'':18}{'ticks/CPU-s':>12}{'x plain':>9}{'x polars':>10}{'of floor':>10}")
    for name, rate in usual.items():
        plain, polars, floor = (rate / usual[other] for other in ("plain loop", "polars", "floor"))
        print(f"{name:18}{rate:12,.0f}{plain:9.1f}{polars:10.1f}{floor:10.0%}")

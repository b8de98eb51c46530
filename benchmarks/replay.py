"""`parline replay` on a CSV file, start-up included, beside the standard library just parsing that file."""

import csv
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.market import START, Market
from parline.schemas.timestamps import Cutoff
from support.engine import PARLINE, write_events

# A child's peak memory starts at its parent's, so a small parent comes between.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def run(*arguments):
    """The wall seconds and peak megabytes of a command."""
    printed = subprocess.check_output([sys.executable, "-c", _MEASURE, PARLINE, *map(str, arguments)])
    return tuple(map(float, printed.split()))


@contextmanager
def replayable(bonds, ticks, days):
    """A folder of events, and the command that replays it."""
    market, dates = Market(bonds), np.busday_offset(START, np.arange(1, days + 1)).tolist()
    with TemporaryDirectory() as name:
        write_events((folder := Path(name)) / "reference.jsonl", market.reference())
        with (folder / "ticks.csv").open("wb") as file:
            for day in dates:
                places, prices, times = market.columns(ticks // days, Cutoff().of(day) - 10**10, 1000)
                table = pl.DataFrame(
                    {"type": "price", "ts": times, "id": pl.Series(market.ids)[places], "price": prices}
                )
                table.write_csv(file, include_header=day == dates[0], datetime_format="%FT%T%.6fZ")
        options = "--index", "us-corporate", "--start", START, "--end", dates[-1], "--constituents", "none"
        yield folder, ("replay", *folder.iterdir(), *options, "--out", folder / "out")


def parse(path):
    began = time.perf_counter()
    with path.open() as file:
        for row in csv.DictReader(file):
            datetime.fromisoformat(row["ts"]), float(row["price"])
    return time.perf_counter() - began


def main():
    with replayable(20_000, 3_000_000, 10) as (folder, command):
        parsings, replays = zip(*((parse(folder / "ticks.csv"), run(*command)) for _ in range(3)), strict=True)
    parsing, (took, peak) = sorted(parsings)[1], sorted(replays)[1]
    print(f"3,000,000 ticks on 20,000 bonds: {took:.1f} s and {peak:,.0f} MB")
    print(f"just parsing them: {parsing:.1f} s, so replay takes {took / parsing:.2f} times as long")
    print(f"parline --help: {sorted(run('--help')[0] for _ in range(5))[2]:.2f} s")

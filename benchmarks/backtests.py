"""Long histories of a basket of six funds: beside the `bt` library, and with a launch near the end of the files."""

import time
from datetime import date
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import bt
import numpy as np
import pandas as pd

from benchmarks.replay import run
from parline.calculators.calendars import known_holidays
from parline.streams.api import replay
from support.engine import read_csv, write_events

SHARES = {"AGG": 300, "HYG": 240, "LQD": 150, "MBB": 200, "TIP": 120, "TLT": 80}
END = date(2024, 12, 31)


def trading_days(years):
    first = END.year - years + 1
    holidays = known_holidays(range(first, END.year + 1))["nyse"]
    return pd.bdate_range(date(first, 1, 1), END, freq="C", holidays=holidays)


def simulate(days):
    """Each fund's daily closes, and the cash that it pays on the first trading day of each month."""
    rng, shape = np.random.default_rng(1), (len(days), len(SHARES))
    goes_ex = np.append(False, np.diff(days.month) != 0)[:, None]
    yields = goes_ex * rng.uniform(0.002, 0.004, shape)
    closes = pd.DataFrame(100 * np.cumprod(1 + rng.normal(0.00015, 0.004, shape) - yields, axis=0), days, list(SHARES))
    return closes.round(2), (closes.shift() * yields).round(4)


def write(folder, closes, cash):
    (folder / "events").mkdir(parents=True)
    lines = "".join(f"{id} = {count}\n" for id, count in SHARES.items())
    (folder / "basket.toml").write_text(f'id = "basket"\nkind = "etf"\ncurrency = "USD"\n[shares]\n{lines}')
    prices = closes.stack().rename_axis(["ts", "id"]).reset_index(name="price")
    prices.assign(type="price").to_csv(folder / "events/prices.csv", index=False)
    distributions = (
        {"type": "corporate_action", "action": "distribution", "id": id, "cash": paid}
        | {"ts": str((day - pd.Timedelta(days=1)).date()), "effective": str(day.date())}
        for (day, id), paid in cash.stack().items()
        if paid > 0
    )
    write_events(folder / "events/distributions.jsonl", distributions)
    return folder


def by_parline(folder, start):
    levels = replay(folder / "events", index=folder / "basket.toml", start=start, end=END, constituents=False).levels
    return levels["level"][np.equal(levels["variant"], "total")][-1]


def by_bt(folder):
    """On the eve of each ex-date it goes back to the basket's weights, which reinvests the cash in all the funds."""
    closes = pd.read_csv(folder / "events/prices.csv", parse_dates=["ts"]).pivot(
        index="ts", columns="id", values="price"
    )
    paid = pd.read_json(folder / "events/distributions.jsonl", lines=True, convert_dates=["effective"])
    cash = paid.pivot(index="effective", columns="id", values="cash").reindex(closes.index).fillna(0)
    reinvested = (closes / (closes.shift() - cash)).fillna(1).cumprod()
    coming = cash.shift(-1, fill_value=0)
    values = ((closes - coming) * pd.Series(SHARES))[coming.any(axis=1) | (closes.index == closes.index[0])]
    strategy = bt.Strategy(
        "basket", [bt.algos.WeighTarget(values.div(values.sum(axis=1), axis=0)), bt.algos.Rebalance()]
    )
    backtest = bt.Backtest(strategy, reinvested, integer_positions=False)
    backtest.run()
    return backtest.strategy.prices.iloc[-1]


def timed(work, *arguments):
    """The processor seconds of some work, and its result."""
    began, result = time.process_time(), work(*arguments)
    return time.process_time() - began, result


def ten_days(folder, start):
    """The seconds that the command takes, start-up included, and its levels."""
    options = "--index", folder / "basket.toml", "--start", start, "--end", END, "--out", folder / "out"
    return run("replay", folder / "events", *options)[0], read_csv(folder / "out/levels.csv")


def compare(*contenders, turns):
    """The median seconds of each contender, and the last results. They take turns, as the machine's speed drifts."""
    rounds = [[contender() for contender in contenders] for _ in range(turns)]
    return [median(took for took, _ in runs) for runs in zip(*rounds, strict=True)], [one for _, one in rounds[-1]]


def against_bt(folder):
    write(folder, *simulate(days := trading_days(15)))
    contenders = (lambda: timed(by_parline, folder, days[0].date())), (lambda: timed(by_bt, folder))
    (ours, theirs), levels = compare(*contenders, turns=3)
    np.testing.assert_allclose(*levels, rtol=1e-9)
    print(
        f"fifteen years of six funds: {ours:.2f} s; bt: {theirs:.2f} s, so it takes {ours / theirs:.1f} times as long"
    )


def late_launch(folder):
    closes, cash = simulate(days := trading_days(9))
    whole, alone = write(folder / "whole", closes, cash), write(folder / "alone", closes[-10:], cash[-10:])
    start = days[-10].date()
    (long, short), levels = compare(lambda: ten_days(whole, start), lambda: ten_days(alone, start), turns=5)
    assert levels[0] == levels[1]
    print(
        f"ten days after nine years: {long:.2f} s; alone: {short:.2f} s, so it takes {long / short:.1f} times as long"
    )


def main():
    for benchmark in (against_bt, late_launch):
        with TemporaryDirectory() as folder:
            benchmark(Path(folder))

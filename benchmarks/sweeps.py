"""Fifty variants of one index beside one, from tables, as a notebook would ask for them."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.backtests import SHARES, compare, simulate, timed, trading_days
from benchmarks.market import GRADES, START, Market
from parline.streams.api import replay, variants
from parline.streams.tables import to_pandas

VARIANTS = 50


def as_events(prices):
    return prices.stack().rename_axis(["ts", "id"]).reset_index(name="price").assign(type="price")


def bonds(count=2000):
    """A year of daily prices, with an issuer's rating changed on each day. The variants differ in the issuer cap."""
    market, days = Market(count), pd.bdate_range(START, "2025-02-28")
    moves = market.rng.normal(0, 0.002, (len(days) - 1, count))
    prices = pd.DataFrame((market.opening * np.cumprod(1 + moves, axis=0)).round(3), days[1:], market.ids)
    issuers, grades = market.rng.integers(count // 5, size=len(prices)), market.rng.choice(GRADES, len(prices))
    ratings = {"type": "rating", "ts": prices.index, "id": [f"Issuer {one}" for one in issuers], "rating": grades}
    index = {"id": "capped", "kind": "bond", "currency": "USD", "cap": {"by": "issuer"}}
    index["eligibility"] = {"months_to_stay": 12, "worst_rating": "BBB"}
    limits = np.linspace(0.005, 0.01, VARIANTS).round(5)
    events = [list(market.reference()), as_events(prices), ratings | {"agency": "sp"}]
    return events, variants(index, {"cap.limit": limits}), days


def basket():
    """Three years of six funds that pay monthly. The variants differ in one fund's shares."""
    closes, cash = simulate(days := trading_days(3))
    paid = cash.stack().rename_axis(["effective", "id"]).reset_index(name="cash").query("cash > 0")
    paid = paid.assign(type="corporate_action", action="distribution", ts=paid["effective"] - pd.Timedelta(days=1))
    index = {"id": "basket", "kind": "etf", "currency": "USD", "shares": SHARES}
    return [as_events(closes), paid], variants(index, {"shares.HYG": range(100, 100 + 5 * VARIANTS, 5)}), days


def last_levels(events, definitions, days, **options):
    """Those of the last definition."""
    levels = to_pandas(replay(events, index=definitions, start=days[0], end=days[-1], **options).levels)
    return levels[levels["index"] == definitions[-1]["id"]]["level"].tolist()


def main():
    warnings.simplefilter("ignore")
    for name, (events, definitions, days) in (("bonds", bonds()), ("basket", basket())):
        run = partial(timed, partial(last_levels, events, days=days))
        bare = partial(timed, partial(last_levels, events, days=days, constituents=False))
        one = definitions[-1:]
        (single, unlisted, swept), levels = compare(
            partial(run, one), partial(bare, one), partial(run, definitions), turns=3
        )
        assert levels[0] == levels[1] == levels[2]
        print(
            f"{name}: one takes {single:.1f} s, or {unlisted:.1f} s without constituents; "
            f"{VARIANTS} take {swept:.1f} s, which is {swept / single:.1f} and {swept / unlisted:.1f} times as long"
        )

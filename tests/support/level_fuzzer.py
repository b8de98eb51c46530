"""Random feeds, on which levels from the kernels and a plan must be those that the ledger's general code gives.

To run it for longer: PYTHONPATH=tests NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=/tmp/k python -m support.level_fuzzer 0 500
"""

import json
import random
import sys
from collections import Counter

import pytest

from parline.calculators import slots
from parline.calculators.levels import Series
from parline.schemas.timestamps import SECOND, format_stamp, parse_stamp
from parline.streams.book import Book
from support.events import action, clock, fx, listed, price
from support.live import Live
from support.scenario import BASKET

LAUNCH, OPEN = "2024-02-29", parse_stamp("2024-03-01T14:00:00Z")
BONDS, FUNDS = [f"B{number}" for number in range(6)], ["FUND-A", "FUND-B"]
SOURCED = 'id = "sourced"\nkind = "bond"\ncurrency = "USD"\nsources = ["best", "next"]\n'
MID = 'id = "mid"\nkind = "bond"\ncurrency = "USD"\nprice = "mid"\n'
BLEND = 'id = "blend"\nkind = "blend"\ncurrency = "EUR"\nweights = { us-corporate = 0.7, basket = 0.3 }\n'


def feed(rng, sources):
    """Batches of quotes of every kind that the kernel takes or steps aside for, with some news and closes."""
    now, sent, usual = OPEN, [], dict.fromkeys([*BONDS, *FUNDS, "B0-CUSIP", "STRANGER"], 100.0)
    for _ in range(40):
        batch = []
        for _ in range(rng.randint(1, 8)):
            now += rng.randint(1, 60) * SECOND
            id, kind, ts = rng.choice(list(usual)), rng.random(), format_stamp(now)
            more = {"received": ts} | ({"source": source} if (source := rng.choice(sources)) else {})
            if kind < 0.1 and sent:
                again = rng.choice([{}, {"revision": 1}, {"revision": 2, "cancelled": True}])
                batch.append(sent[-1] | {"received": ts} | again | ({"price": 100.5} if again else {}))
            elif kind < 0.2:
                batch.append(fx("EURUSD", rng.choice([1.1, 1.11, 1.2, 11]), ts, fixing=False, **more))
            elif kind < 0.21:
                batch.append(action("FUND-A", "distribution", ts, ts[:10], cash=1, event_id=ts, received=ts))
            else:
                move = rng.choice([1.07, 0.88, 10]) if kind < 0.3 else rng.uniform(0.99, 1.01)
                ask = rng.choice([{}, {"ask": round(usual[id] * move * rng.choice([1.002, 1.01, 2]), 3)}])
                sent.append(price(id, round(usual[id] * move, 3), ts, **more, **ask))
                batch.append(sent[-1])
        now += rng.choice([0] * 15 + [86_400 * SECOND])
        yield [*batch, clock(format_stamp(now))]


def check(seed, seen):
    rng = random.Random(seed)
    sources = rng.choice([[None], [None, "best", "next", "other"]])
    mid = [MID, MID.replace('"mid"', '"both"', 1) + 'sources = ["best", "next"]'][: rng.randint(0, len(sources))]
    live = Live(["us-corporate", BASKET, BLEND, *[SOURCED] * (len(sources) > 1), *mid], currencies=["EUR"])
    live.follower.history = rng.random() < 0.5
    aliases = {"identifiers": ["B0-CUSIP"]} if rng.random() < 0.5 else {}
    live.send(*listed("B0", **aliases), *(event for id in BONDS[1:] for event in listed(id)))
    live.send(*(price(id, 100, LAUNCH) for id in FUNDS), fx("EURUSD", 1.1, LAUNCH)).close(LAUNCH).intraday()
    for batch in feed(rng, sources):
        live.send(*batch)
        if live.book.now > live.follower.sent.standing.time + 240 * SECOND:  # As when a running book sends one unasked.
            live.follower.version = None
        if rng.random() < 0.3:  # The book is slow, so the next update must undo whatever this gets wrong.
            live.follower.levels()
            continue
        sent, found, ledger = live.follower.sent, live.intraday(), live.book.ledger
        seen["without the book" if live.follower.sent is sent else "after an update"] += 1
        afresh = Book(ledger, live.book.position, live.book.sequencer).levels()
        assert [(one.status, one.fresh) for one in found] == [(one.status, one.fresh) for one in afresh], seed
        market = ledger.market()
        for one in (one for one in found if one.status != "closed"):
            value = ledger.value_now(index := market.day.indexes[one.index], market)
            series, spot = [Series(one.variant, one.currency)], market.spot(index)
            (general,) = value.valuation.levels(value.last.base, index.definition.hedge, series, spot)
            assert (one.level or float("nan")) == pytest.approx(general, rel=1e-12, nan_ok=True), (seed, one)
            seen[one.status] += 1


if __name__ == "__main__":
    slots._FEW = slots._KERNEL_PAYS_AFTER = 0
    seen = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        check(seed, seen)
    print(json.dumps(seen))

"""What a night's news costs on the standard market, each beside a control in the same run."""

from datetime import date, timedelta

import orjson

from benchmarks.market import START, Engine, Market
from benchmarks.memory import seconds
from parline.schemas.timestamps import SECOND, format_stamp
from parline.streams.book import DAY

MASTER_ROUNDS = 3  # The quickest counts, for the master and for its control.


class Feed:
    """The standard market in history mode, with a clock after each batch of events."""

    def __init__(self):
        self.market = Market()
        self.engine, self.closes = Engine(self.market), []
        self.day = date.fromisoformat(START) + timedelta(1)
        self.now = self.engine.cutoff.local(self.day) + 8 * 3600 * SECOND

    def stamp(self):
        self.now += 60 * SECOND
        return format_stamp(self.now)

    def cost(self, events):
        """Processor seconds from the messages' bytes to the book's output, and that output."""
        messages = [*map(orjson.dumps, events), orjson.dumps({"type": "clock", "ts": format_stamp(self.now + 1)})]
        return seconds(self.engine.send, messages)

    def master(self, *, named=False, more_par=0):
        ts, events = self.stamp(), [one for one in self.market.reference() if one["type"] != "price"]
        for event in events:
            event |= {"ts": ts, "received": ts} | ({"event_id": f"{event['id']} {ts}"} if named else {})
            if more_par and event["type"] == "bond":
                event["amount"] += more_par
        return events

    def run_to(self, day, *, with_masters=False):
        while self.day < day:
            if self.day.weekday() < 5:
                if with_masters:
                    self.cost(self.master())
                prices = (self.market.opening * self.market.rng.uniform(0.99, 1.01, len(self.market.ids))).round(3)
                for at in range(0, len(prices), 5000):
                    part = {"id": self.market.ids[at : at + 5000], "price": prices[at : at + 5000].tolist()}
                    ts = format_stamp(self.engine.cutoff.of(self.day) - SECOND)
                    self.engine.send([orjson.dumps({"type": "prices", "ts": ts, "close": True} | part)])
            took, output = seconds(self.engine.close, self.day)
            self.closes += [took] if output.official else []
            self.day += timedelta(1)
            self.now = self.engine.cutoff.local(self.day) + 8 * 3600 * SECOND

    def correct(self, ids):
        ts, received = format_stamp(self.engine.cutoff.of(self.day - timedelta(1)) - SECOND), self.stamp()
        revised = {"type": "price", "ts": ts, "received": received, "close": True, "revision": 1}
        prices = dict(zip(self.market.ids, self.market.opening.tolist(), strict=True))
        took, output = self.cost([revised | {"id": id, "price": prices[id] * 1.02} for id in ids])
        assert output.official, "nothing was restated"
        return took


def show(work, cost, control, name):
    print(f"{work}: {cost:.2f} s, {cost / control:.1f} times {name} ({control:.3f} s)", flush=True)


def early_calls(feed, when):
    def calls(ids, ts):
        terms = {"type": "corporate_action", "action": "call", "effective": "2024-04-22", "price": 100}
        return feed.cost([terms | {"id": id, "ts": ts, "received": format_stamp(feed.now)} for id in ids])

    ids, count = feed.market.ids[feed.day.day :: 50], feed.engine.book.archive_index.count
    calls(ids[400:], feed.stamp())  # So that neither side pays for what is built at first use.
    today, _ = calls(ids[:200], feed.stamp())
    feed.stamp()
    early, output = calls(ids[200:400], format_stamp(feed.engine.cutoff.of(feed.day - timedelta(1)) - 3600 * SECOND))
    assert output.effects and feed.engine.book.archive_index.count == count
    show(f"200 calls announced before the last cut-off, {when}", early, today, "those stamped today")


def masters(feed):
    for named in (False, True):
        costs, parsing = [], []
        for _ in range(MASTER_ROUNDS):
            events = feed.master(named=named)
            messages = list(map(orjson.dumps, events))
            parsing.append(seconds(lambda messages=messages: [orjson.loads(one) for one in messages])[0])
            took, output = feed.cost(events)
            assert not output
            costs.append(took)
        show(f"an unchanged master {'with' if named else 'without'} event ids", min(costs), min(parsing), "orjson")
    took, output = feed.cost(feed.master(more_par=1e6))
    show(f"a master with every amount changed, and {len(output.effects):,} effects", took, min(costs), "the unchanged")


def downgrades(feed):
    def cost(count):
        issuer, ids = f"Issuer of {count}", [f"BIG {count} {number}" for number in range(count)]
        terms, ts = next(one for one in feed.market.reference() if one["type"] == "bond"), feed.stamp()
        rating = {"type": "rating", "agency": "sp", "rating": "A", "ts": ts, "id": issuer}
        bonds = [terms | {"ts": ts, "id": id, "issuer": issuer, "coupon": at / 400} for at, id in enumerate(ids)]
        feed.cost([rating, *bonds])
        took = feed.cost([rating | {"ts": feed.stamp(), "rating": "BBB"}])[0]
        ts = feed.stamp()
        return took + feed.cost([rating | {"ts": ts, "id": id, "rating": "BBB"} for id in ids])[0]

    few = cost(200)
    show("an issuer's downgrade, and each of its 2,000 bonds'", cost(2000), few, "that of 200")


def main():
    for with_masters in (True, False):
        feed = Feed()
        if with_masters:
            early_calls(feed, "on the 1st")
        feed.run_to(date(2024, 3, 21), with_masters=with_masters)
        close, archive_index = sorted(feed.closes)[len(feed.closes) // 2], feed.engine.book.archive_index
        assert not DAY.decode(feed.engine.archive[archive_index.days[date(2024, 3, 20)]]).events
        after = "after a master each day" if with_masters else "with no masters"
        one = feed.correct(feed.market.ids[:1])
        show(f"one corrected close of the 20th, {after}", one, close, "a close")
        show("200 of them together", feed.correct(feed.market.ids[1:201]), one, "one")
    early_calls(feed, "on the 21st")
    downgrades(feed)
    masters(Feed())

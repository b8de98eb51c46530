"""Plays the seeded market into a service, and checks its committed output against `replay`'s."""

import asyncio
import json
from collections import Counter
from datetime import date
from functools import cache

import msgspec

from parline.schemas.files import read_events
from parline.schemas.timestamps import Cutoff
from parline.streams.cli.remote.gateway import over_kafka
from parline.streams.replay.publishing import as_history
from support import scenario
from support.engine import replay, write_events


def counted(messages):
    return Counter(json.dumps(message, sort_keys=True) for message in messages)


def check_output(service, replayed):
    for stream in ("official", "effects"):
        expected = counted(msgspec.to_builtins(getattr(replayed.output, stream)))
        service.wait(lambda s=stream, e=expected: len(service.read(s)) >= e.total())
        found = counted(service.read(stream))
        assert not expected - found, f"lost from {stream}"
        assert not found - expected, f"repeated in {stream}"


@cache
def replayed_market(seed, days):
    """The seeded market's events, and what `replay` makes of them. Tests share these, and must not change them."""
    events = scenario.market(seed, days)
    return events, replay(events, scenario.INDEXES, end=scenario.last_day(days), currencies=scenario.CURRENCIES)


class Play:
    def __init__(self, service, seed=1, days=40):
        self.service, self.end = service, scenario.last_day(days)
        self.events, self.expected = replayed_market(seed, days)
        (service.folder / "basket.toml").write_text(scenario.BASKET)
        indexes = [*scenario.INDEXES[:-1], service.folder / "basket.toml"]
        self.arguments = ["--history", "--start", scenario.START, "--currency", *scenario.CURRENCIES]
        self.arguments += [word for index in indexes for word in ("--index", index)]
        read = read_events([write_events(service.folder / "market.jsonl", self.events)], Cutoff(), warn=print)
        self.days = [[]]  # Each day's events, ending with the clock that closes it.
        for batch in as_history(read, Cutoff(), date.fromisoformat(self.end)):
            self.days[-1] += batch
            if batch and batch[-1].type == "clock":
                self.days.append([])
        self.days.pop()
        self.sent = 0

    def send(self, days):
        """Send the next few days."""
        events = [event for day in self.days[self.sent : self.sent + days] for event in day]
        if events and hasattr(self.service, "brokers"):
            asyncio.run(self._to_kafka(events))
        elif events:
            status, reply = self.service.request("/api/events", msgspec.json.Encoder().encode_lines(events))
            assert status == 202, reply
        self.sent = min(self.sent + days, len(self.days))

    def caught_up(self):
        """Wait until the last day sent has closed."""
        through = self.days[self.sent - 1][-1].ts[:10]
        closes = (key[0] for key in self.expected.levels)
        self.service.wait_for_close(max(day for day in closes if day <= through))

    def finish(self):
        """Send the rest, and check that no close, rebalance, restatement or effect is lost or repeated."""
        self.send(len(self.days))
        self.caught_up()
        check_output(self.service, self.expected)

    async def _to_kafka(self, events):
        async with over_kafka(self.service.brokers, self.service.prefix) as remote:
            await remote.send(events)

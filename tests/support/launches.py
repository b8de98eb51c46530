"""Launching with history on a book in memory, as `parline ops launch` does on a service."""

from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import pytest

from parline.schemas.events import Decision
from parline.schemas.timestamps import format_stamp
from parline.streams.tools.launching import Archived, EventFiles, propose
from support.engine import config, write_events
from support.events import daily, listed, price
from support.live import Live

MINE = 'id = "mine"\nextends = "us-corporate"\n'
SINCE, START, JOIN, LAST_CLOSE = "2024-03-20", "2024-03-25", "2024-03-31", "2024-04-02"


def two_bonds(first=SINCE, last=LAST_CLOSE):
    """B stays at 100. A gains 0.1 at each day's close, and is at 101 on Thursday 28 March."""
    events = [*listed("A", at=_price_of_a(first), ts=first), *listed("B", ts=first)]
    return events + later_prices(str(date.fromisoformat(first) + timedelta(1)), last)


def later_prices(first, last):
    days = [event["ts"] for event in daily("B", 100, first, last)]
    return [
        one for day in days for one in (price("A", _price_of_a(day), day, close=True), price("B", 100, day, close=True))
    ]


def _price_of_a(day):
    return round(101 + (date.fromisoformat(day) - date(2024, 3, 28)).days / 10, 1)


def service(*events, last=LAST_CLOSE, **settings):
    return Live("us-corporate", START, **settings).send(*two_bonds(last=last), *events).close(last)


def proposed(live, indexes=MINE, since=START, files=None, event_id="launch-1"):
    """`files` are events to replay, in place of the book's archive."""
    indexes = tuple(config(indexes, since).indexes)
    ts = format_stamp(live.book.sequencer.watermark)
    draft = Decision(ts=ts, event_id=event_id, id="?", action="launch", by="desk-1", why="a client", indexes=indexes)
    service = Archived(live.book.archive_index, live.archive)
    with TemporaryDirectory() as folder:
        replayed = files and EventFiles([write_events(Path(folder, "events.jsonl"), files)], pytest.fail)
        return propose(draft, date.fromisoformat(since), service, replayed)


def as_events(proposal):
    """The parts, and then the decision."""
    return msgspec.json.decode(msgspec.json.encode([*proposal.parts, proposal.decision]))

"""What indexes would lack, found by running them."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from itertools import chain

import numpy as np

from parline.calculators.dates import month_end
from parline.schemas.config import BookConfig
from parline.schemas.events import ControlEvent, Yield
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.files import Events
from parline.schemas.messages import Alert
from parline.schemas.timestamps import Cutoff
from parline.streams.book import ReceivedEvent
from parline.streams.replay import Replay
from parline.streams.replay.spool import Spool

_FATAL = ("suspended", "no_members")


@dataclass
class MissingData:
    bonds: dict[tuple[str, str], dict[str, date]] = field(default_factory=lambda: defaultdict(dict))
    alerts: dict[tuple[str, str], list[Alert]] = field(default_factory=lambda: defaultdict(list))
    unusable: set[str] = field(default_factory=set)  # The indexes that would have no level, or no members.


def priced_days(events: Events, cutoff: Cutoff) -> tuple[date, date] | None:
    """The first day with a price and the last. Exchange rates often go back much further."""
    quotes = events.quotes
    is_price = np.array([not id.startswith(FX_PREFIX) for id in quotes.ids], np.bool_)[quotes.rows["slot"]]
    yields = np.array([one.announced for one in events.reference_events if isinstance(one, Yield)], np.int64)
    times = cutoff.resolve_all(np.append(quotes.rows["ts"][is_price], yields))
    return (cutoff.date_of(int(times.min())), cutoff.date_of(int(times.max()))) if len(times) else None


def find_missing_data(config: BookConfig, events: Events, end: date) -> MissingData:
    """`bonds` gives, by index and by what is wanted, each bond that is out for want of it and the day it first is.

    Events that come after `end` are checked against the book as it is then.
    """
    found, published = MissingData(), {index.id for index in config.indexes if index.published}
    with Spool[int]() as archive:
        run = Replay(config, archive)
        for day, output in run.run(events, end):
            for alert in output.alerts:
                if alert.status == "open" and alert.kind != "left_out":  # Those are listed in full below.
                    found.alerts[alert.kind, alert.subject].append(alert)
                    found.unusable |= {alert.subject} & published if alert.kind in _FATAL else set()
            if day in (config.start, month_end(day)):
                market, kinds = run.book.ledger.market(), run.book.ledger.kinds
                for index, want, id in (one for kind in kinds for one in kind.missing_data(market, day)):
                    found.bonds[index, want].setdefault(id, day)
        ledger, cutoff = run.book.ledger, config.cutoff
        received = (ReceivedEvent(event, cutoff.resolve(event.receipt)) for event in events.reference_events)
        later = (one for one in received if one.received > cutoff.of(end))
        ledger.apply_events(sorted(one for one in later if not isinstance(one.event, ControlEvent | Yield)))
        for problem in chain(*ledger.doubts.values()):
            if not found.alerts[problem.kind, problem.subject]:
                found.alerts[problem.kind, problem.subject].append(problem.alert(ledger.cutoff))
    return found

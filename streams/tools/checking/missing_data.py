"""What indexes would lack, found by running them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from parline.calculators.dates import month_end
from parline.calculators.eligibility import LACKS, UNPRICED
from parline.schemas.config import BookConfig
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.files import Events
from parline.schemas.messages import Alert
from parline.schemas.timestamps import Cutoff
from parline.streams.book.indexes.bonds.definitions import bond_indexes
from parline.streams.book.indexes.bonds.rebalance import rebalance
from parline.streams.book.ledger.ledger import Ledger
from parline.streams.replay import Replay
from parline.streams.replay.spool import Spool

_WANTS = {"it is unrated": "a rating", UNPRICED: "a price"}
_FATAL = ("suspended", "no_members")


@dataclass
class MissingData:
    bonds: dict[tuple[str, str], dict[str, date]] = field(default_factory=lambda: defaultdict(dict))
    alerts: dict[tuple[str, str], list[Alert]] = field(default_factory=lambda: defaultdict(list))
    crippled: set[str] = field(default_factory=set)  # The indexes that would have no level, or no members.


def priced_days(events: Events, cutoff: Cutoff) -> tuple[date, date] | None:
    """The first day with a price and the last. Exchange rates often go back much further."""
    quotes = events.quotes
    is_price = np.array([not id.startswith(FX_PREFIX) for id in quotes.ids], np.bool_)[quotes.rows["slot"]]
    times = cutoff.resolve_all(quotes.rows["ts"][is_price])
    return (cutoff.date_of(int(times.min())), cutoff.date_of(int(times.max()))) if len(times) else None


def find_missing_data(config: BookConfig, events: Events, end: date) -> MissingData:
    """`bonds` gives, by index and by what is wanted, each bond that is out for want of it and the day it first is."""
    found, published = MissingData(), {index.id for index in config.indexes if index.published}
    with Spool[int]() as archive:
        run = Replay(config, archive)
        for day, output in run.run(events, end):
            for alert in output.alerts:
                if alert.status == "open" and alert.kind != "left_out":  # Those are listed in full below.
                    found.alerts[alert.kind, alert.subject].append(alert)
                    found.crippled |= {alert.subject} & published if alert.kind in _FATAL else set()
            if day in (config.start, month_end(day)):
                for index, want, id in _wanting(run.book.ledger, day):
                    found.bonds[index, want].setdefault(id, day)
    return found


def _wanting(ledger: Ledger, day: date) -> Iterator[tuple[str, str, str]]:
    """The bonds that data, and not a rule, would keep out of each index if it were launched afresh on a day."""
    market, kind = ledger.market(), ledger.kinds.bonds
    for index in bond_indexes(market):
        others = {id: held for id, held in kind.portfolios.items() if id != index.id}
        choice = rebalance(index, market, day, others, market.fixings.spot).choice
        for id in choice.universe.ids:
            reason = choice.why_out(id) or ""
            if reason in _WANTS or reason.startswith(LACKS):
                yield index.id, _WANTS.get(reason, reason.removeprefix(LACKS)), id

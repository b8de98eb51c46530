"""What tests of bond rules share."""

from datetime import date
from functools import cache

import msgspec
import numpy as np

from parline.calculators.coupons import Terms, accrued_interest
from parline.calculators.dates import as_dates, month_end
from parline.schemas.events.bonds import Bond
from parline.streams.book.indexes.bonds.definitions import bond_indexes
from parline.streams.book.indexes.bonds.rebalance import rebalance
from support.calendars import known_calendars
from support.events import bond, price, rating


@cache
def calendars():
    return known_calendars(range(1995, 2060))


def terms(*bonds, **fields):
    """Of several bonds, each given as a dict of what differs from the plain one, or of one."""
    return Terms.of([msgspec.convert(bond("X", **one), Bond) for one in bonds or [fields]])


def days(*texts):
    return as_dates(map(date.fromisoformat, texts))


def accrued(settlement, **fields):
    return accrued_interest(terms(**fields), days(settlement), calendars()).item()


def event(kind, id, ts, **fields):
    return {"type": kind, "ts": ts, "id": id} | fields


def issue(id, ts, grade="A", at=100.0, **fields):
    """A bond, priced, and rated unless `grade` is None."""
    return [bond(id, ts, **fields), price(id, at, ts), *([rating(id, grade, ts)] if grade else [])]


def next_choice(published, index):
    """What an index would choose at the coming month-end, with the reason for each bond that it leaves out."""
    ledger = published.book.ledger
    market, kind = ledger.market(), ledger.kinds.bonds
    portfolios, choices = dict(kind.portfolios), {}
    for active in bond_indexes(market):
        done = rebalance(active, market, month_end(ledger.date), portfolios, kind.lockout_fx.get(active.id, {}))
        portfolios[active.id], choices[active.id] = done.after, done.choice
    return choices[index]


def column(published, day, name, id):
    """One figure of a member at a close."""
    (table,) = [table for table in published.output.constituents if table.date.isoformat() == day]
    return np.asarray(table.columns[name])[table.ids.index(id)].item()

"""Bonds with all that the facts say of their payments: pool reports, calls and defaults."""

from collections.abc import Sequence, Set

from parline.calculators.analytics.securities import Securities
from parline.calculators.arrays import DAY, Dates
from parline.calculators.calendars import Calendars
from parline.calculators.coupons import Terms
from parline.schemas.events import Bond, Pool
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.market import Facts


def securities(
    bonds: Sequence[Bond],
    terms: Terms,
    settlement: Dates,
    facts: Facts,
    calendars: Calendars,
    ignoring: Set[str] = frozenset(),
) -> Securities:
    """`ignoring` has the keys of facts to leave out."""
    reference, closes = ReferenceData(facts, ignoring=ignoring), (settlement - terms.settlement_days * DAY).tolist()
    pooled = ((bond, close) for bond, close in zip(bonds, closes, strict=True) if facts.knows(bond.id, Pool))
    pools = {bond.id: report for bond, close in pooled if (report := reference.report(bond, close))}
    return Securities(bonds, terms, settlement, reference.endings(bonds), pools, calendars)

"""What the facts say that analytics need: curves, pool reports, calls and defaults."""

from collections.abc import Sequence
from datetime import date, timedelta

from parline.calculators.analytics.curves import FRESH_DAYS, CurveKey, ParCurve
from parline.calculators.analytics.securities import Securities
from parline.calculators.arrays import DAY, Dates
from parline.calculators.calendars import Calendars
from parline.calculators.coupons import Terms
from parline.schemas.events import Bond, Curve, Pool
from parline.schemas.timestamps import ONE_DAY, Cutoff
from parline.streams.book import Facts, ReferenceData


def curves_on(day: date, facts: Facts, cutoff: Cutoff) -> dict[CurveKey, ParCurve]:
    """The latest of each curve by the end of a day, unless that is too old to use."""
    since, until = cutoff.local(day - timedelta(FRESH_DAYS)), cutoff.local(day + ONE_DAY)
    fresh = (fact for id in facts.subjects(Curve) for fact in facts.about(id, Curve) if since <= fact.announced < until)
    newest = {CurveKey(fact.event.id, fact.event.real): fact for fact in sorted(fresh, key=lambda fact: fact.recency)}
    return {key: ParCurve.of(fact.event, cutoff.date_of(fact.announced)) for key, fact in newest.items()}


def securities(
    bonds: Sequence[Bond], terms: Terms, settlement: Dates, facts: Facts, calendars: Calendars
) -> Securities:
    reference, closes = ReferenceData(facts), (settlement - terms.settlement_days * DAY).tolist()
    pooled = ((bond, close) for bond, close in zip(bonds, closes, strict=True) if facts.knows(bond.id, Pool))
    pools = {bond.id: report for bond, close in pooled if (report := reference.report(bond, close))}
    return Securities(bonds, terms, settlement, reference.endings(bonds), pools, calendars)

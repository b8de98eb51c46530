"""The curves that analytics use on a day."""

from datetime import date, timedelta

from parline.calculators.analytics.curves import FRESH_DAYS, CurveKey, ParCurve
from parline.schemas.events import Curve
from parline.schemas.timestamps import ONE_DAY, Cutoff
from parline.streams.book.market import Facts


def curves_on(day: date, facts: Facts, cutoff: Cutoff) -> dict[CurveKey, ParCurve]:
    """The latest of each curve by the end of a day, unless that is too old to use."""
    since, until = cutoff.local(day - timedelta(FRESH_DAYS)), cutoff.local(day + ONE_DAY)
    fresh = (fact for id in facts.subjects(Curve) for fact in facts.about(id, Curve) if since <= fact.announced < until)
    newest = {CurveKey(fact.event.id, fact.event.real): fact for fact in sorted(fresh, key=lambda fact: fact.recency)}
    return {key: ParCurve.of(fact.event, cutoff.date_of(fact.announced)) for key, fact in newest.items()}

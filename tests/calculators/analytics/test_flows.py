import random
from datetime import date, timedelta
from typing import get_args

import numpy as np
from pytest import approx

from parline.calculators.analytics.flows import project
from parline.calculators.coupons import Terms, accrued_interest, period_at
from parline.calculators.day_counts import year_fraction
from parline.schemas.events import parse_event
from parline.schemas.timestamps import Cutoff
from parline.schemas.vocabulary import DayCount
from support.analytics import CALENDARS
from support.events import bond


def test_payments_are_those_that_the_index_counts_however_odd_the_schedule():
    draw, bonds, settlements = random.Random(31), [], []
    for number in range(1500):
        dated = date(2023, 1, 1) + timedelta(draw.randint(0, 730))
        first, last, due = (dated + timedelta(days) for days in sorted(draw.sample(range(1, 1500), 3)))
        terms = {"frequency": draw.choice([1, 2, 4, 12]), "day_count": draw.choice(get_args(DayCount))}
        terms |= {
            name: str(day) for name, day in (("first_coupon", first), ("last_coupon", last)) if draw.random() < 0.4
        }
        terms |= draw.choice([{}, {}, {"ex_dividend_days": 7}])
        bonds.append(parse_event(bond(str(number), dated_date=str(dated), maturity=str(due), **terms), Cutoff()))
        settlements.append(dated + timedelta(draw.randrange((due - dated).days)))
    terms, settlement = Terms.of(bonds), np.array(settlements, "M8[D]")
    flows = project(terms, settlement, terms.maturity, CALENDARS)
    assert flows.accrued == approx(accrued_interest(terms, settlement, CALENDARS), abs=1e-12)

    # The long way: ask for each period in turn, and add up their fractions.
    now = period_at(terms, settlement, CALENDARS)
    day, years = settlement, -year_fraction(terms.day_count, now.start, settlement, now.grid, CALENDARS)
    for place in range(flows.counts.max() + 1):
        period, alive = period_at(terms, day, CALENDARS), day < terms.maturity
        assert (alive == (place < flows.counts)).all()
        years = years + year_fraction(terms.day_count, period.start, period.end, period.grid, CALENDARS)
        at, day = (flows.starts + place)[alive], period.end
        assert (flows.days[at] == (day - settlement)[alive].astype(int)).all()
        np.testing.assert_allclose(flows.years[at], years[alive], rtol=0, atol=1e-12)
        owed = np.where(settlement < period.ex_date, period.coupon, 0)
        np.testing.assert_allclose(flows.coupon[at], owed[alive], rtol=0, atol=1e-12)

"""A small simulated market, with a vendor's outage, a distribution and a downgrade each month. None of it is real.

One bond collapses, and is not quoted again. So that quote stays held until an operator decides.
"""

from collections.abc import Iterator
from datetime import date, time
from itertools import count

import msgspec
import numpy as np

from parline.calculators.calendars import Calendar, global_holidays
from parline.calculators.dates import month_end
from parline.schemas.events import AnyEvent, Bond, Clock, CorporateAction, Curve, Fx, Price, Rating
from parline.schemas.events.holdings import Holdings, Position
from parline.schemas.timestamps import ONE_DAY, SECOND, Cutoff, Instant, format_stamp

START = date(2024, 4, 22)  # A week before a month-end, so that the demo soon reaches a rebalance.
LAST_DAY = date(2025, 4, 30)
STEPS_A_DAY = 16
FUNDS = {"SIM-GOVT": 94.0, "SIM-CORP": 105.0, "SIM-HIGH": 77.0}
_CUTOFF, _CALENDAR = Cutoff(), Calendar([*global_holidays(2024), *global_holidays(2025)])
_STEP = 26 * 60 * SECOND
_COLLAPSING, _COLLAPSES = "SIM-HY-59", _CUTOFF.local(date(2024, 4, 26), time(13))
_KINDS = (  # For each kind of bond: the prefix of its ids, how many there are, their rating and shared terms.
    ("UST", 12, "AA+", {"sector": "treasury", "country": "USA", "currency": "USD", "amount": 40e9}),
    ("GILT", 8, "AA", {"sector": "treasury", "country": "GBR", "currency": "GBP", "amount": 30e9}),
    ("IG", 30, "BBB-", {"sector": "corporate", "country": "USA", "currency": "USD", "amount": 1e9}),
    ("HY", 60, "BB-", {"sector": "corporate", "country": "USA", "currency": "USD", "amount": 5e8}),
)


def steps() -> Iterator[list[AnyEvent]]:
    """The market in order of time. Each step is a few events and then a clock."""
    random, bonds = np.random.default_rng(1), list(_bonds())
    ids = [*(bond.id for bond, _ in bonds), *FUNDS, "GBPUSD"]
    quotes = np.array([*random.uniform(92, 104, len(bonds)), *FUNDS.values(), 1.25])
    risk = np.array([*((bond.maturity - START).days / 3650 for bond, _ in bonds), 0.8, 1.0, 0.6, 0.0])
    downgrades, day = count(), START
    yield [*(event for pair in bonds for event in pair), _holdings([bond for bond, _ in bonds])]
    while day <= LAST_DAY:
        if _CALENDAR.is_open(day):
            opens, lockout = _CUTOFF.local(day, time(9, 30)), _CALENDAR.lockout(day)
            events: list[AnyEvent] = list(_curves(format_stamp(opens)))
            has_outage = day == _CALENDAR.on_or_before(_CALENDAR.on_or_before(lockout - ONE_DAY) - ONE_DAY)
            if has_outage:
                events.append(_distribution(format_stamp(opens), _CALENDAR.on_or_after(day + ONE_DAY)))
            if day == _CALENDAR.on_or_before(lockout - ONE_DAY):
                quotes[ids.index("SIM-HIGH")] -= 0.4
            if day == _CALENDAR.on_or_after(lockout + ONE_DAY):
                events.append(_downgrade(format_stamp(opens), next(downgrades), day))
            for step in range(STEPS_A_DAY) if day > START else [STEPS_A_DAY - 1]:
                now = opens + step * _STEP
                quotes *= 1 + 4e-4 * risk * random.normal() + 2e-4 * random.normal(size=len(ids))
                ticks = _ticks(format_stamp(now), ids, quotes.round(4).tolist(), last=step == STEPS_A_DAY - 1)
                ticks = _with_collapse(ticks, now)
                events += [tick for tick in ticks if not (has_outage and tick.source == "vendor-a")]
                yield [*events, Clock(ts=format_stamp(now + SECOND))]
                events = []
        if _CALENDAR.is_open(day) or day == month_end(day):
            yield [Clock(ts=format_stamp(_CUTOFF.of(day) + SECOND))]
        day += ONE_DAY


def _bonds() -> Iterator[tuple[Bond, Rating]]:
    ts = format_stamp(_CUTOFF.local(START, time(9)))
    for prefix, number, grade, common in _KINDS:
        for place in range(number):
            id, month = f"SIM-{prefix}-{place:02}", 1 + place % 12
            terms = {
                "issuer": f"Simulated {prefix} issuer" + (f" {place:02}" if common["sector"] == "corporate" else ""),
                "coupon": 3.75 + place % 5 / 4 + {"IG": 1.25, "HY": 3.5}.get(prefix, 0),
                "frequency": 2,
                "day_count": "30/360" if common["sector"] == "corporate" else "ACT/ACT",
                "dated_date": date(2022, month, 15),
                "maturity": date(2028 + place * 5 % 18, month, 15),
            }
            bond = msgspec.convert({"ts": ts, "id": id} | terms | common, Bond)
            yield bond, Rating(ts=ts, id=id, agency="sp", rating=grade)


def _holdings(bonds: list[Bond]) -> Holdings:
    """The fund samples its index: it holds two bonds in every three, and a little cash."""
    sample = [bond for place, bond in enumerate(bonds) if bond.id.startswith("SIM-IG") and place % 3]
    positions = tuple(Position(bond.id, par=2.5e6) for bond in sample)
    return Holdings(ts=bonds[0].ts, id="demo-fund", date=START, positions=positions, cash=4e5, units=1e6)


def _ticks(ts: str, ids: list[str], quotes: list[float], *, last: bool) -> Iterator[Price | Fx]:
    for id, quote in zip(ids[:-1], quotes, strict=False):
        if id in FUNDS:
            yield Price(ts=ts, id=id, price=quote, source="vendor-a")
            yield Price(ts=ts, id=id, price=round(quote, 2), source="vendor-b")
        else:
            yield Price(ts=ts, id=id, price=quote, ask=round(quote + 0.2, 4))
    yield Fx(ts=ts, pair=ids[-1], spot=quotes[-1], forward_1m=round(quotes[-1] * 1.0002, 6), fixing=last)


def _with_collapse(ticks: Iterator[Price | Fx], now: Instant) -> Iterator[Price | Fx]:
    for tick in ticks:
        if now < _COLLAPSES or not (isinstance(tick, Price) and tick.id == _COLLAPSING):
            yield tick
        elif now < _COLLAPSES + _STEP:
            yield Price(ts=tick.ts, id=_COLLAPSING, price=61.5, ask=63)


def _curves(ts: str) -> Iterator[Curve]:
    for currency, level in (("USD", 4.4), ("GBP", 4.1)):
        yield Curve(ts=ts, id=currency, volatility_bp=90, m6=level + 0.5, y2=level + 0.2, y10=level, y30=level + 0.2)


def _distribution(ts: str, ex_date: date) -> CorporateAction:
    event_id = f"distribution-{ex_date:%Y-%m}"
    return CorporateAction(ts=ts, event_id=event_id, id="SIM-HIGH", action="distribution", effective=ex_date, cash=0.4)


def _downgrade(ts: str, place: int, day: date) -> Rating:
    return Rating(ts=ts, event_id=f"downgrade-{day:%Y-%m}", id=f"SIM-IG-{place:02}", agency="sp", rating="BB+")

"""A seeded market that has bonds for every built-in index. No issuer, price or figure in it is real."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import msgspec
import numpy as np

from parline.calculators.calendars import Calendar, global_holidays
from parline.calculators.dates import month_end, months_after
from parline.schemas.events import AnyEvent, Fx, Price
from parline.schemas.events.bonds import Bond, Gni, Inflation, MarketAccess, MoneyRate, Pool, Rating, Settlement
from parline.schemas.timestamps import ONE_DAY

_LADDER = (31, 48, 72, 100, 160, 300)  # Months to run: one for each tenor slice.
_ROUNDS = 12  # Every segment gets this many bonds before any gets more.
_DEVELOPED = {  # A currency's country, units to the dollar, and its government's coupons a year and day count.
    "USD": ("USA", 1.0, 2, "ACT/ACT"), "CAD": ("CAN", 1.35, 2, "ACT/365-CA"), "GBP": ("GBR", 0.8, 2, "ACT/ACT"),
    "EUR": ("DEU", 0.9, 1, "ACT/ACT"), "JPY": ("JPN", 150.0, 2, "NL/365"), "AUD": ("AUS", 1.5, 2, "ACT/ACT"),
    "CHF": ("CHE", 0.9, 1, "30E/360"), "SEK": ("SWE", 10.5, 1, "30E/360"), "DKK": ("DNK", 6.9, 1, "ACT/ACT"),
    "NOK": ("NOR", 10.5, 1, "ACT/ACT"), "NZD": ("NZL", 1.6, 2, "ACT/ACT"), "KRW": ("KOR", 1300.0, 2, "ACT/ACT"),
}  # fmt: skip
_EMERGING = {  # A country's currency, and units to the dollar.
    "CHN": ("CNY", 7.2), "IDN": ("IDR", 15500.0), "BRA": ("BRL", 5.0), "MEX": ("MXN", 17.0), "MYS": ("MYR", 4.7),
    "THA": ("THB", 35.0), "ZAF": ("ZAR", 18.5), "POL": ("PLN", 4.0), "COL": ("COP", 3900.0), "PER": ("PEN", 3.7),
    "PHL": ("PHP", 56.0), "CHL": ("CLP", 950.0),
}  # fmt: skip
_PER_DOLLAR = {code: market[1] for code, market in _DEVELOPED.items()} | dict(_EMERGING.values())
_EX_DIVIDEND = {"GBP": {"ex_dividend_days": 7}, "AUD": {"record_days": 8}, "NZD": {"record_days": 10}}
_CORE, _LINKED, _HIGH_YIELD = (list(_DEVELOPED)[:count] for count in (8, 6, 4))


@dataclass(frozen=True)
class _Segment:
    name: str
    sector: str
    currency: str | None  # None means each country's own currency.
    dollars: float  # A bond's smallest amount outstanding, in US dollars.
    grades: tuple[str, ...]
    share: float  # The segment's relative share of the bonds that are left after the first `_ROUNDS`.
    countries: Sequence[str] = ()  # If empty, the currency's home country.
    issuers: int = 1  # For each thousand bonds in the market.
    terms: dict[str, Any] = field(default_factory=dict)


def _segments() -> Iterator[_Segment]:
    good, poor, monthly = ("AA", "A", "BBB"), ("BB", "B"), {"frequency": 12}
    for code, (_, _, frequency, day_count) in _DEVELOPED.items():
        home = {"frequency": frequency, "day_count": day_count, **_EX_DIVIDEND.get(code, {})}
        size = {"USD": 8, "EUR": 3}.get(code, 1)
        yield _Segment("Treasury", "treasury", code, 12e9, ("AA+",), 0.3, terms=home)
        if code in _LINKED:
            linked = {"inflation_index": f"SIM-{code}-CPI"} | ({"frequency": 4} if code == "AUD" else {})
            yield _Segment("Linker", "treasury", code, 12e9, ("AA+",), 0.1, terms=home | linked)
        if code in _CORE:
            yield _Segment("Agency", "agency", code, 1.2e9, ("AA",), 0.7 * size, issuers=3)
            yield _Segment("Company", "corporate", code, 6e8, good, 3 * size, issuers=40)
        if code in _HIGH_YIELD:
            yield _Segment("Borrower", "corporate", code, 3e8, poor, size, issuers=60)
        if code in ("EUR", "GBP", "CHF", "SEK"):
            yield _Segment("Cover Pool", "covered", code, 1.2e9, ("AAA",), size, issuers=3)
    pass_through = {"coupon": 5.0, "original_term": 30, "settlement_class": "SIM-A", "payment_day": 25}
    yield _Segment("Mortgages", "mbs", "USD", 3e9, ("AA+",), 3, terms=monthly | pass_through)
    for name, sector in (("Property Trust", "cmbs"), ("Receivables Trust", "abs")):
        yield _Segment(name, sector, "USD", 3e8, ("AAA",), 4, issuers=10, terms=monthly | {"deal_size": 1e9})
    emerging = list(_EMERGING)
    yield _Segment("Republic", "sovereign", "USD", 1e9, good + poor, 3, emerging)
    yield _Segment("Enterprise", "corporate", "USD", 6e8, good + poor, 6, emerging, issuers=60)
    yield _Segment("Local Treasury", "treasury", None, 12e9, ("BBB",), 2, emerging)


_SEGMENTS = list(_segments())
FEWEST_BONDS = _ROUNDS * len(_SEGMENTS)  # With fewer, some indexes are empty.


def simulate(bonds: int, start: date, days: int, seed: int = 1) -> Iterator[list[AnyEvent]]:
    """Each calendar day's events, from `start` on. The first day also has bonds' terms and the history they need.

    A few of the bonds are announced and issued during the run. Each month also brings one Treasury bill.
    """
    random = np.random.default_rng(seed)
    issues = list(_issues(bonds, start, days, random))
    years = range(start.year, start.year + days // 365 + 2)
    calendar = Calendar(day for year in years for day in global_holidays(year))
    risk = np.array([(bond.maturity - start).days / 3650 for bond, _ in issues])
    prices, rates = 100 + risk * random.uniform(-3, 3, len(issues)), np.array(list(_PER_DOLLAR.values()))
    bills = [row for row, (bond, _) in enumerate(issues) if not bond.coupon]
    for day in (start + timedelta(offset) for offset in range(days + 1)):
        ts = day.isoformat()
        events: list[AnyEvent] = [event for pair in issues if pair[0].ts == ts for event in pair]
        if day == start:
            events += _history(start)
        if day == start or day.day == 1:
            events += _monthly(day, start, [bond for bond, _ in issues if bond.ts <= ts])
        if day == start or calendar.is_open(day):
            prices *= 1 + risk * (2e-3 * random.normal() + 5e-4 * random.normal(size=len(issues)))
            rates *= 1 + 3e-3 * random.normal(size=len(rates))
            prices[bills] = [100 - (issues[row][0].maturity - day).days * 4 / 360 for row in bills]
            quoted = zip(issues, prices.round(4).tolist(), strict=True)
            events += [
                Price(ts=ts, id=bond.id, price=bid, ask=round(bid * 1.002, 4), close=True)
                for (bond, _), bid in quoted
                if bond.ts <= ts and day < bond.maturity
            ]
            for code, spot in zip(_PER_DOLLAR, rates.round(6).tolist(), strict=True):
                events += [] if code == "USD" else [Fx(ts=ts, pair=f"USD{code}", spot=spot, forward_1m=spot * 0.999)]
            events += [MoneyRate(ts=ts, id=f"{code}-1M", rate=4.0, bid=3.875) for code in _DEVELOPED]
        yield events


def _issues(count: int, start: date, days: int, random: np.random.Generator) -> Iterator[tuple[Bond, Rating]]:
    shares = np.array([segment.share for segment in _SEGMENTS])
    drawn = random.choice(len(_SEGMENTS), max(count - FEWEST_BONDS, 0), p=shares / shares.sum()).tolist()
    made = [0] * len(_SEGMENTS)
    for number, place in enumerate([*list(range(len(_SEGMENTS))) * _ROUNDS, *drawn][:count]):
        segment, nth = _SEGMENTS[place], made[place]
        made[place] += 1
        new = days > 0 and nth >= _ROUNDS and random.random() < days / 3000 and "inflation_index" not in segment.terms
        dated = start + timedelta(int(random.integers(1, days + 1) if new else -random.integers(45, 600)))
        issuer = nth % max(segment.issuers * count // 1000, segment.issuers, len(segment.countries))
        issuer %= len(segment.countries or [0]) if segment.issuers == 1 else count
        fields = {"id": f"SIM{number:06}", "ts": max(dated, start).isoformat(), "dated_date": dated}
        bond = _bond(segment, nth, issuer, start, random, fields)
        yield bond, Rating(ts=bond.ts, id=bond.id, agency="sp", rating=segment.grades[issuer % len(segment.grades)])
    for months in range(days // 28 + 3):
        due, dated = month_end(start, months - 1) + timedelta(56), month_end(start, months - 2)
        bill = Bond(
            ts=max(dated, start).isoformat(), id=f"SIM-BILL-{due}", issuer="Simulated USA Treasury 0",
            sector="treasury", country="USA", currency="USD", coupon=0, frequency=0, day_count="ACT/360",
            dated_date=dated, maturity=due, amount=5e10, features=("bill",),
        )  # fmt: skip
        yield bill, Rating(ts=bill.ts, id=bill.id, agency="sp", rating="AA+")


def _bond(
    segment: _Segment, nth: int, issuer: int, start: date, random: np.random.Generator, fields: dict[str, Any]
) -> Bond:
    countries = segment.countries or [_DEVELOPED[segment.currency or ""][0]]
    country = countries[issuer % len(countries)]
    currency = segment.currency or _EMERGING[country][0]
    maturity = months_after(start, _LADDER[nth % len(_LADDER)]) + timedelta(int(random.integers(90)))
    plain = {
        "issuer": f"Simulated {country} {segment.name} {issuer}",
        "sector": segment.sector,
        "country": country,
        "currency": currency,
        "coupon": int(random.integers(8, 56)) / 8,
        "frequency": 2,
        "day_count": "30/360",
        "maturity": maturity.replace(day=1) if segment.sector == "mbs" else maturity,
        "amount": round(segment.dollars * _PER_DOLLAR[currency] * random.uniform(1, 3), -6),
    }
    if "inflation_index" in segment.terms:
        plain["base_index"] = _price_level(month_end(fields["dated_date"], -3), start)
        if currency == "AUD":  # Its coupons are timed so that the quarter which fixes each is already published.
            plain["maturity"] = maturity.replace(month=(maturity.month - 1) // 3 * 3 + 2, day=21)
    return msgspec.convert(plain | segment.terms | fields, Bond)


def _history(start: date) -> Iterator[AnyEvent]:
    ts = start.isoformat()
    for months in range(3, 40):
        yield from _price_levels(month_end(start, -months), start, ts)
    for place, country in enumerate([*_EMERGING, "KOR"]):
        yield MarketAccess(ts=ts, id=country, accessible=True)
        income = 25_000 if country == "KOR" else 5000 + 500 * place
        for year in range(2011, start.year):
            yield Gni(ts=ts, id=country, year=year, value=round(income * 1.03 ** (year - 2011)))
    yield _settlement(start, ts)


def _monthly(day: date, start: date, bonds: list[Bond]) -> Iterator[AnyEvent]:
    ts, first = day.isoformat(), day.replace(day=1)
    yield from _price_levels(month_end(day, -2), start, ts)
    yield _settlement(month_end(day) + ONE_DAY, ts)
    elapsed = round((first - start.replace(day=1)).days / 30.4)
    for bond in (bond for bond in bonds if bond.is_us_securitized):
        factor, left = round(0.9 * 0.99**elapsed, 8), max((bond.maturity - first).days // 30, 1)
        if bond.is_pass_through:
            yield Pool(ts=ts, id=bond.id, effective=first, factor=factor, wac=5.75, wam=left, cpr=8.0)
        else:
            yield Pool(
                ts=ts, id=bond.id, effective=first, factor=factor, average_life=round(left / 24, 2),
                last_cash_flow=bond.maturity, deal_outstanding=factor * 1e9,
            )  # fmt: skip


def _settlement(month: date, ts: str) -> Settlement:
    return Settlement(ts=ts, id="SIM-A", settles=month.replace(day=13), roll=month.replace(day=11), funding="USD-1M")


def _price_levels(month: date, start: date, ts: str) -> list[Inflation]:
    value = _price_level(month, start)
    return [Inflation(ts=ts, id=f"SIM-{code}-CPI", month=f"{month:%Y-%m}", value=value) for code in _LINKED]


def _price_level(month: date, start: date) -> float:
    return round(float(200 * 1.025 ** ((month - start).days / 365)), 3)

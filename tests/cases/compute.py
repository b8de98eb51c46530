"""Makes up the markets of three cases, and works out their results from the rulebooks' formulas.

    python tests/cases/compute.py [FOLDER]

It uses the standard library alone, so that it shares no code with Parline. It knows only the rules that these markets
meet: every bond is eligible once it is announced, and has regular ACT/ACT coupons on or before the 28th.
"""

import csv
import gzip
import json
import sys
from calendar import monthrange
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from random import Random

DAY = timedelta(days=1)
iso = date.fromisoformat

# Each list covers only the dates of the cases that use it.
INDEX_HOLIDAYS = {iso("2025-04-18")}
UK_HOLIDAYS = {iso(day) for day in ("2025-04-18", "2025-04-21", "2025-05-05", "2025-05-26")}
NYSE_HOLIDAYS = {iso(day) for day in ("2024-12-25", "2025-01-01", "2025-01-09", "2025-01-20", "2025-02-17")}


def days(first, last):
    return [first + step * DAY for step in range((last - first).days + 1)]


def is_open(day, holidays):
    return day.weekday() < 5 and day not in holidays


def is_month_end(day):
    return (day + DAY).day == 1


def add_months(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return day.replace(year=year, month=month + 1)


def latest(series, day):
    """A missing price or fixing is the last one carried forward."""
    return series[max(known for known in series if known <= day)]


def walk(rng, value, dates, step):
    """A random value for each date, which moves by at most the fraction `step`."""
    return {day: round(value := value * (1 + step * (2 * rng.random() - 1)), 4) for day in dates}


# Funds


def fund_basket():
    rng, start, end = Random(1), iso("2024-12-20"), iso("2025-02-28")
    shares, last = {"AAAA": 300, "BBBB": 150, "CCCC": 4000}, {"AAAA": 104.0, "BBBB": 52.0, "CCCC": 3.1}
    actions = [
        ("AAAA", "2024-12-20", {"cash": 0.4}),  # On the launch day, so already in its price.
        ("AAAA", "2025-01-02", {"cash": 0.41}),
        ("BBBB", "2025-01-02", {"cash": 0.19}),
        ("BBBB", "2025-01-10", {"cash": 1.5, "special": True}),
        ("CCCC", "2025-01-21", {"ratio": 0.1}),
        ("AAAA", "2025-02-03", {"cash": 0.22}),  # For each share after the split that follows.
        ("AAAA", "2025-02-03", {"ratio": 2}),
        ("BBBB", "2025-02-11", {"cash": 0.2}),
        ("BBBB", "2025-02-20", {"ratio": 1.5}),
    ]
    unpriced = {("CCCC", "2025-01-14"), ("BBBB", "2025-02-11"), ("BBBB", "2025-02-20")}
    files = {"basket.toml": 'id = "basket"\nkind = "etf"\ncurrency = "USD"\n\n[shares]\n'}
    files["basket.toml"] += "".join(f"{fund} = {count}\n" for fund, count in shares.items())

    def value():
        return sum(shares[fund] * last[fund] for fund in shares)

    events, levels, divisors = [], [], {}
    for fund, day, terms in actions:
        kind = "split" if "ratio" in terms else "distribution"
        announced = {"type": "corporate_action", "ts": str(iso(day) - 3 * DAY), "event_id": f"{fund}-{kind}-{day}"}
        events.append(announced | {"id": fund, "action": kind, "effective": day} | terms)
    for day in (day for day in days(start, end) if is_open(day, NYSE_HOLIDAYS)):
        today = [(fund, terms) for fund, effective, terms in actions if iso(effective) == day > start]
        for fund, terms in today:
            shares[fund] *= terms.get("ratio", 1)
            last[fund] /= terms.get("ratio", 1)
        for variant in divisors:
            counted = [(fund, terms) for fund, terms in today if variant == "total" or terms.get("special")]
            divisors[variant] *= 1 - sum(shares[fund] * terms.get("cash", 0) for fund, terms in counted) / value()
        for fund, terms in today:
            last[fund] -= terms.get("cash", 0)
        for fund in shares:
            if (fund, str(day)) not in unpriced:
                last[fund] = walk(rng, last[fund], [day], 0.005)[day]
                events.append({"type": "price", "ts": str(day), "id": fund, "price": last[fund]})
        divisors = divisors or dict.fromkeys(("price", "total"), value() / 100)
        levels += [(day, "basket", variant, "USD", value() / divisor) for variant, divisor in divisors.items()]
    files["args"] = f"events --index basket.toml --start {start} --end {end}\n"
    return files, events, levels, []


# Bonds


class Bond:
    def __init__(self, id, country, currency, coupon, frequency, dated, maturity, billions, **more):
        self.id, self.currency, self.par, self.dated = id, currency, billions * 1e9, iso(dated)
        self.payment, self.more = coupon / frequency, more
        self.terms = {"id": id, "issuer": f"{country} Treasury", "sector": "treasury", "country": country}
        self.terms |= {"currency": currency, "coupon": coupon, "frequency": frequency, "day_count": "ACT/ACT"}
        self.terms |= {"dated_date": dated, "maturity": maturity, "amount": self.par} | more
        self.schedule = [iso(maturity)]
        while self.schedule[0] > self.dated:
            self.schedule.insert(0, add_months(self.schedule[0], -12 // frequency))
        assert self.schedule[0] == self.dated, "the first coupon must be regular"

    def quote(self, rng, dates):
        """Make up its prices, of which about one in twenty is missing, and return its events."""
        first, *rest = (day for day in dates if day >= self.dated - 7 * DAY)
        self.bids = walk(rng, 92 + 12 * rng.random(), [first, *(day for day in rest if rng.random() > 0.05)], 0.004)
        self.asks = {day: round(bid + 0.06, 4) for day, bid in self.bids.items()}
        yield {"type": "bond", "ts": str(first)} | self.terms
        for day, bid in self.bids.items():
            yield {"type": "price", "ts": f"{day}T15:00:00Z", "id": self.id, "price": bid, "ask": self.asks[day]}

    def cash_from(self, coupon_date):
        """The first settlement date for which a coupon counts as cash."""
        count = self.more.get("ex_dividend_days")
        if not count:
            return coupon_date
        before = [day for day in days(coupon_date - 30 * DAY, coupon_date - DAY) if is_open(day, UK_HOLIDAYS)]
        return before[-count] + DAY

    def accrued(self, settlement):
        previous = max(day for day in self.schedule if day <= settlement)
        following = min(day for day in self.schedule if day > settlement)
        earned = self.payment * ((settlement - previous) / (following - previous))
        return earned - self.payment if settlement >= self.cash_from(following) else earned

    def cash(self, after, through):
        return self.payment * sum(after < self.cash_from(day) <= through for day in self.schedule[1:])


def bond_index(name, bonds, start, end, series, spot, forward=None, factor=lambda bond, settlement: 1):
    """Levels and weights. `spot` and `forward` give the dollars for one unit of a currency on a day."""
    base, members, levels, weights = dict.fromkeys(series, 100), {}, [], []
    rebalanced = start
    for day in days(start, end):
        if not is_open(day, INDEX_HOLIDAYS) and not is_month_end(day):
            continue
        then, now, earned = rebalanced + DAY, day + DAY, dict.fromkeys(series, 0)  # Each settles on the next day.
        for bond, (weight, opening) in members.items():
            f0, fn, clean = factor(bond, then), factor(bond, now), latest(bond.bids, day)
            dirty = f0 * (opening + bond.accrued(then))
            total = fn * (clean + bond.accrued(now) + bond.cash(then, now)) / dirty - 1
            price = (fn * clean - f0 * opening) / dirty
            for variant, currency in series:
                fx0, fxn = (spot(bond.currency, when) / spot(currency, when) for when in (rebalanced, day))
                local, crr = price if variant == "price" else total, fxn / fx0 - 1
                converted = (1 + local) * (1 + crr) - 1
                if variant == "hedged":
                    fcr = forward(bond.currency, rebalanced) / forward(currency, rebalanced) / fx0 - 1
                    converted = local + crr * (1 + local) + (fcr - crr)
                earned[variant, currency] += weight * converted
        closes = {key: base[key] * (1 + earned[key]) for key in series}
        levels += [(day, name, *key, level) for key, level in closes.items()]
        if is_month_end(day):
            # A bond that joins after the launch opens at its ask.
            openings = {
                bond: latest(bond.bids if bond in members or day == start else bond.asks, day)
                for bond in bonds
                if bond.dated <= day
            }
            values = {
                bond: bond.par * factor(bond, now) * (opening + bond.accrued(now)) * spot(bond.currency, day)
                for bond, opening in openings.items()
            }
            members = {bond: (value / sum(values.values()), openings[bond]) for bond, value in values.items()}
            weights += [(day, name, bond.id, weight) for bond, (weight, _) in members.items()]
            base, rebalanced = closes, day
    return levels, weights


def bond_events(rng, bonds, dates):
    rated = {"type": "rating", "ts": str(dates[0]), "agency": "sp", "rating": "AA"}
    ratings = [rated | {"id": issuer} for issuer in sorted({bond.terms["issuer"] for bond in bonds})]
    return [*ratings, *(event for bond in bonds for event in bond.quote(rng, dates))]


def hedged_treasuries():
    rng, start, end = Random(2), iso("2025-01-31"), iso("2025-05-31")
    bonds = [
        Bond("US1", "USA", "USD", 4.25, 2, "2022-02-15", "2032-02-15", 40),
        Bond("US2", "USA", "USD", 3.5, 2, "2023-04-01", "2043-04-01", 25),  # It pays as a month-end settles.
        Bond("DE1", "DEU", "EUR", 2.3, 1, "2023-03-10", "2033-03-10", 30),
        Bond("DE2", "DEU", "EUR", 2.6, 1, "2025-03-14", "2035-03-14", 12),  # A new issue.
        Bond("JP1", "JPN", "JPY", 0.8, 2, "2023-03-20", "2033-03-20", 2500),
        # The first and last gilts are ex-dividend over a month-end, and the second counts its days back over Easter.
        Bond("GB1", "GBR", "GBP", 4.5, 2, "2021-03-07", "2034-09-07", 28, ex_dividend_days=7),
        Bond("GB2", "GBR", "GBP", 3.75, 2, "2022-04-22", "2052-10-22", 19, ex_dividend_days=7),
        Bond("GB3", "GBR", "GBP", 1.25, 2, "2020-06-04", "2030-12-04", 33, ex_dividend_days=7),
    ]
    dates = [day for day in days(start, end) if is_open(day, INDEX_HOLIDAYS)]
    events, spots, forwards = bond_events(rng, bonds, dates), {"USD": {start: 1}}, {"USD": {start: 1}}
    for pair, first, premium in (("EURUSD", 1.2, 0.0015), ("GBPUSD", 1.4, -0.0004), ("USDJPY", 130, -0.0035)):
        currency, power = pair.replace("USD", ""), -1 if pair.startswith("USD") else 1
        spots[currency], forwards[currency] = {}, {}
        fixed = [day for day in dates if (pair, str(day)) != ("GBPUSD", "2025-03-12")]
        for day, rate in walk(rng, first, fixed, 0.006).items():
            ahead = round(rate * (1 + premium * (0.5 + rng.random())), 6)
            events.append({"type": "fx", "ts": f"{day}T15:00:00Z", "pair": pair, "spot": rate, "forward_1m": ahead})
            spots[currency][day], forwards[currency][day] = rate**power, ahead**power

    rates = (lambda code, day: latest(spots[code], day)), (lambda code, day: latest(forwards[code], day))
    variants, gilts = ("hedged", "price", "total"), [bond for bond in bonds if bond.currency == "GBP"]
    world = [(variant, currency) for variant in variants for currency in ("EUR", "USD")]
    british = [("price", "GBP"), ("total", "GBP"), *((variant, "EUR") for variant in variants)]
    levels, weights = bond_index("global-treasury", bonds, start, end, world, *rates)
    gilt_levels, gilt_weights = bond_index("uk-gilt", gilts, start, end, british, *rates)
    files = {"args": f"events --index global-treasury --index uk-gilt --start {start} --end {end} --currency EUR\n"}
    return files, events, levels + gilt_levels, weights + gilt_weights


def linkers():
    rng, start, end, index = Random(3), iso("2023-05-31"), iso("2023-10-31"), {"inflation_index": "US-CPI-U"}
    bonds = [
        Bond("L1", "USA", "USD", 0.625, 2, "2016-01-15", "2026-01-15", 38, base_index=151.23456, **index),
        Bond("L2", "USA", "USD", 2.375, 2, "2019-04-15", "2039-04-15", 21, base_index=172.5, **index),
        Bond("L3", "USA", "USD", 1.5, 2, "2023-02-15", "2053-02-15", 12, base_index=203.98765, **index),  # Deflated.
        Bond("L4", "USA", "USD", 1.375, 2, "2023-07-15", "2033-07-15", 17, base_index=201.36355, **index),  # New.
    ]
    events = bond_events(rng, bonds, [day for day in days(start, end) if is_open(day, INDEX_HOLIDAYS)])
    prints = ("199.412", "200.107", "200.981", "201.828", "201.344", "202.019", "203.266", "203.571")
    cpi = {date(2023, month, 1): Decimal(value) for month, value in enumerate(prints, start=2)}
    for month, value in cpi.items():
        published = {"type": "inflation", "ts": str(add_months(month, 1) + 12 * DAY), "id": "US-CPI-U"}
        events.append(published | {"month": f"{month:%Y-%m}", "value": float(value)})

    def five_places(number):
        return number.quantize(Decimal("0.00001"), ROUND_HALF_UP)

    def factor(bond, settlement):
        """The reference index runs from the print of three months ago to that of two months ago."""
        earlier, later = (cpi[add_months(settlement.replace(day=1), -lag)] for lag in (3, 2))
        length = monthrange(settlement.year, settlement.month)[1]
        reference = five_places(earlier + (later - earlier) * (settlement.day - 1) / length)
        return float(five_places(reference / Decimal(str(bond.more["base_index"]))))

    series = [("price", "USD"), ("total", "USD")]
    levels, weights = bond_index("us-tips", bonds, start, end, series, lambda code, day: 1, factor=factor)
    return {"args": f"events --index us-tips --start {start} --end {end}\n"}, events, levels, weights


def write(folder, files, events, levels, weights):
    (folder / "events").mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    lines = "".join(json.dumps(event) + "\n" for event in events)
    (folder / "events/events.jsonl.gz").write_bytes(gzip.compress(lines.encode(), mtime=0))
    for name, heading, rows, places in (
        ("expected-levels.csv", ("date", "index", "variant", "currency", "level"), levels, 10),
        ("expected-weights.csv", ("date", "index", "id", "weight"), weights, 12),
    ):
        if rows:
            with (folder / name).open("w", newline="") as file:
                rounded = [(*key, f"{figure:.{places}f}") for *key, figure in rows]
                csv.writer(file, lineterminator="\n").writerows([heading, *rounded])


if __name__ == "__main__":
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    for case in (fund_basket, hedged_treasuries, linkers):
        write(root / case.__name__.replace("_", "-"), *case())

"""A small market of bond funds whose best portfolio can be worked out by hand.

Each fund's monthly returns are a wave of its own frequency. So over any 36 months no two funds are
correlated, and a portfolio's variance is the sum of (weight x swing) squared, times 36 / 35.
"""

from datetime import date, timedelta
from math import cos, pi, sqrt

from parline.calculators.dates import month_end
from support.calendars import known_calendars
from support.engine import replay
from support.events import action, price

INDEX, LAUNCH = "us-yield-optimized", "2024-02-29"
NYSE = known_calendars(range(2012, 2026))["nyse"]
FUNDS = {  # Sector, and yield before a fee of 0.1.
    "GOV1": ("government", 1.2),
    "GOV2": ("government", 1.1),
    "MBS1": ("securitized", 2.2),
    "MBS2": ("securitized", 2.1),
    "IG1": ("investment_grade", 3.2),
    "IG2": ("investment_grade", 3.1),
    "HY": ("high_yield", 6.1),
    "EM": ("emerging", 5.1),
}
# With risk to spare, the sectors that yield most fill their caps and the others stay at their floors.
BEST = {"HY": 0.2, "EM": 0.1, "IG1": 0.3, "IG2": 0.2, "MBS1": 0.1, "GOV1": 0.1}


def fund(id, ts="2012-01-03", **facts):
    sector, gross = FUNDS.get(id, ("other", 1.0))
    plain = {"sponsor": "iShares", "sector": sector, "inception": "2010-01-04", "assets": 1e9, "yield": gross}
    return {"type": "fund", "ts": ts, "id": id, "expense_ratio": 0.1} | plain | facts


def trading_days(first, last):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    days = (first + timedelta(count) for count in range((last - first).days + 1))
    return [day.isoformat() for day in days if NYSE.is_open(day)]


def prices(id, wave, swing=0.01, launch=LAUNCH, end=None, since=""):
    """Month-end prices for 37 months before the launch's, daily ones from four, and 100 on the first data date."""
    start = date.fromisoformat(launch)
    ends = [NYSE.last_business_day(month_end(start, back)).isoformat() for back in range(-37, 12)]
    level, levels = 1.0, {}
    for month, day in enumerate(ends):
        level = levels[day] = level * (1 + swing * sqrt(2) * cos(2 * pi * wave * month / 36))
    days = sorted({*ends[:37], *trading_days(ends[33], end or launch)})
    found = []
    for day in days:
        level = levels.get(day, level)
        found += [price(id, 100 * level / levels[ends[36]], day, volume=50_000)] * (day >= since)
    return found


def market(launch=LAUNCH, end=None, risk=0.02, **changes):
    """The events of FUNDS and AGG. A change is a fund's own facts, `swing`, `wave` and `since`, or None to drop it."""
    events = []
    for wave, (id, facts) in enumerate(({id: {} for id in FUNDS} | {"AGG": {}} | changes).items(), 1):
        if facts is not None:
            facts = {"wave": wave, "swing": risk if id == "AGG" else 0.01, "since": ""} | facts
            events += prices(id, facts.pop("wave"), facts.pop("swing"), launch, end, facts.pop("since"))
            events += [fund(id, **facts), action(id, "distribution", "2012-01-03", "2012-02-01", cash=0.1)]
    return events


def run(events, launch=LAUNCH, end=None, index=INDEX, **settings):
    return replay(events, index, launch, end or launch, **settings)


def reconstitution(published):
    """The report of the only index's last rebalance."""
    (held,) = published.book.ledger.kinds.funds.holdings.values()
    return held.reconstitution


def without(events, **fields):
    """Each field is a value, or a list of them."""
    wanted = {name: value if isinstance(value, list) else [value] for name, value in fields.items()}
    return [event for event in events if not all(event.get(name) in values for name, values in wanted.items())]

"""Events as users write them, with defaults that make a plain, eligible instrument."""

from datetime import date, timedelta


def bond(id, ts="2024-01-02", **terms):
    """A 3.6% 30/360 bond, which accrues 0.01 a day and pays 1.80 on 15 March and 15 September."""
    plain = {
        "issuer": f"{id} Inc",
        "sector": "corporate",
        "country": "USA",
        "currency": "USD",
        "coupon": 3.6,
        "frequency": 2,
        "day_count": "30/360",
        "dated_date": "2020-03-15",
        "maturity": "2032-03-15",
        "amount": 1e9,
    }
    return {"type": "bond", "ts": ts, "id": id} | plain | terms


def rating(id, grade, ts="2024-01-02", agency="sp", **more):
    return {"type": "rating", "ts": ts, "id": id, "agency": agency, "rating": grade} | more


def price(id, value, ts, **more):
    return {"type": "price", "ts": ts, "id": id, "price": value} | more


def fx(pair, spot, ts, **more):
    return {"type": "fx", "ts": ts, "pair": pair, "spot": spot} | more


def action(id, what, ts, effective, **more):
    event = {"type": "corporate_action", "ts": ts, "id": id, "action": what, "effective": effective}
    return event | {"event_id": f"{id}-{what}"} | more


def decision(what, id, ts, **more):
    return {"type": "decision", "ts": ts, "id": id, "action": what, "by": "desk-1", "why": "a test"} | more


def clock(ts):
    return {"type": "clock", "ts": ts}


def listed(id, grade="A", at=100.0, ts="2024-02-29", **terms):
    """A bond with its rating and a price, all known by `ts`."""
    return [bond(id, ts, **terms), rating(id, grade, ts), price(id, at, ts)]


def daily(id, value, first, last, **more):
    """A price on each weekday."""
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    days = (first + timedelta(count) for count in range((last - first).days + 1))
    return [price(id, value, day.isoformat(), **more) for day in days if day.weekday() < 5]


def unnamed(event):
    """As a feed that gives no event ids would send it."""
    return {name: value for name, value in event.items() if name != "event_id"}

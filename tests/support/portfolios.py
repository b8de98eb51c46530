"""A portfolio, and its holdings as users write them."""

FUND = 'id = "our-fund"\nkind = "portfolio"\ncurrency = "USD"\n'
TRACKER = FUND + 'benchmark = "us-corporate"\n'


def holdings(date, par=(), shares=(), cash=0, units=1000, **more):
    positions = [{"id": id, "par": size} for id, size in dict(par).items()]
    positions += [{"id": id, "shares": size} for id, size in dict(shares).items()]
    event = {"type": "holdings", "ts": date, "id": "our-fund", "date": date, "positions": positions}
    return event | {"cash": cash, "units": units} | more

"""The holidays of the markets that a book learns of only when a definition names one."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache

from dateutil.easter import easter

_YEARS = range(1980, 2100)
_EXCHANGES = {  # As the `holidays` package names them.
    "sifma": "XSIF",
    "canada": "XTSE",
    "target": "XECB",
    "japan": "XJPX",
    "australia": "XASX",
    "switzerland": "XSWX",
    "new-zealand": "XNZE",
    "korea": "XKRX",
}
# The package has only the last few years of these exchanges. They keep the public holidays, and their banks' days.
_COUNTRIES = {"sweden": "SE", "denmark": "DK", "norway": "NO"}
MARKETS = (*_EXCHANGES, *_COUNTRIES)


@cache
def holidays_of(market: str) -> tuple[date, ...]:
    import holidays  # Slow to import.

    if market in _EXCHANGES:
        days = {*holidays.financial_holidays(_EXCHANGES[market], years=_YEARS)}
    else:
        days = {*holidays.country_holidays(_COUNTRIES[market], years=_YEARS)}
        days.update(day for year in _YEARS for day in _bank_holidays(market, year))
    return tuple(sorted(day for day in days if day.weekday() < 5))


def _bank_holidays(market: str, year: int) -> Iterator[date]:
    yield date(year, 12, 24)
    if market != "norway":
        yield date(year, 12, 31)
    if market == "sweden":  # Midsummer Eve, the Friday from 19 June on.
        yield date(year, 6, 19) + timedelta((4 - date(year, 6, 19).weekday()) % 7)
    if market == "denmark":  # Constitution Day, and the day after Ascension.
        yield date(year, 6, 5)
        yield from [easter(year) + timedelta(40)] if year >= 2009 else []

"""What an index holds, in the words of a factsheet, and the weight of each group."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise
from math import isfinite

from parline.calculators.dates import months_after
from parline.schemas.events import Bond, Fund
from parline.schemas.fields import SUPRANATIONAL
from parline.schemas.ratings import UNRATED, grade, letters
from parline.streams.book import Facts, ReferenceData
from parline.streams.queries.index_view import IndexView

OTHER, NOT_RATED = "Other", "Not rated"
_GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC to D", NOT_RATED)
_YEARS = (1, 3, 5, 7, 10, 20)
_TERMS = ("Under 1", *(f"{low} to {high}" for low, high in pairwise(_YEARS)), "20 or more")
_INITIALS = {"mbs": "MBS", "cmbs": "CMBS", "abs": "ABS", "tips": "TIPS"}


@dataclass(frozen=True, slots=True)
class Holding:
    """What does not apply to it, or is not known, is None. Yields, coupons and fees are in percent."""

    id: str
    weight: float
    currency: str
    price: float | None
    issuer: str | None = None
    sector: str | None = None
    country: str | None = None
    rating: str | None = None
    coupon: float | None = None
    maturity: date | None = None
    term: str | None = None  # Its band of years to maturity.
    is_linker: bool = False
    stated_yield: float | None = None  # A fund's, as its sponsor gives it.
    expense_ratio: float | None = None

    @property
    def grade(self) -> str | None:
        if self.rating is None:
            return None
        whole = grade(self.rating)
        return NOT_RATED if whole == letters(UNRATED) else whole if whole in _GRADES else "CCC to D"


@dataclass(frozen=True)
class Breakdown:
    title: str
    group_of: Callable[[Holding], str | None]
    scale: tuple[str, ...] = ()  # The order of its groups, if that is not by weight.

    def weights(self, holdings: Iterable[Holding]) -> dict[str, float]:
        found = defaultdict[str, float](float)
        for holding in holdings:
            found[self.group_of(holding) or OTHER] += holding.weight
        return dict(found)


BREAKDOWNS = (
    Breakdown("Sector", lambda one: one.sector),
    Breakdown("Rating", lambda one: one.grade, _GRADES),
    Breakdown("Years to maturity", lambda one: one.term, _TERMS),
    Breakdown("Country", lambda one: one.country),
    Breakdown("Currency", lambda one: one.currency),
)
BY_ISSUER = Breakdown("Issuer", lambda one: one.issuer)


def holdings_of(view: IndexView, facts: Facts) -> Iterator[Holding]:
    """Each is described by the facts about it, whatever kind of index holds it."""
    valuation, exposure = view.valuation, view.valuation.exposure
    reference = ReferenceData(facts)
    bonds = reference.universe(view.date, ids := list(filter(reference.terms, valuation.ids)))
    terms = {id: (bond, score) for id, bond, score in zip(ids, bonds.bonds, bonds.rating.tolist(), strict=True)}
    bands = [months_after(view.date, 12 * years) for years in _YEARS]
    columns = view.weights(), exposure.part, valuation.columns["price"], exposure.growth.slope
    for id, weight, part, price, slope in zip(valuation.ids, *(one.tolist() for one in columns), strict=True):
        held = id, weight, exposure.currencies[part], price if isfinite(price) else None
        if id in terms:
            yield _bond(held, *terms[id], bands)
        elif fund := facts.latest(id, Fund):
            yield _fund(held, fund.event)
        elif slope == 0:  # Its value depends on no price.
            yield Holding(*held[:-1], price=None, sector="Cash")
        else:
            yield Holding(*held)


def _bond(held: tuple[str, float, str, float | None], bond: Bond, score: int, bands: list[date]) -> Holding:
    maturity = None if "perpetual" in bond.features else bond.maturity
    return Holding(
        *held,
        issuer=bond.issuer,
        sector=_in_words(bond.industry or bond.sector),
        country=_country(bond.country_of_risk),
        rating=letters(score),
        coupon=bond.coupon,
        maturity=maturity,
        term=_TERMS[bisect_right(bands, maturity or date.max)],
        is_linker=bool(bond.inflation_index),
    )


def _fund(held: tuple[str, float, str, float | None], fund: Fund) -> Holding:
    sector = fund.sector and _in_words(fund.sector)
    return Holding(*held, fund.sponsor, sector, stated_yield=fund.yield_, expense_ratio=fund.expense_ratio)


def _in_words(sector: str) -> str:
    return _INITIALS.get(sector) or sector.replace("_", " ").capitalize()


@cache
def _country(code: str) -> str:
    import pycountry  # It is slow to import.

    if code == SUPRANATIONAL:
        return "Supranational"
    country = pycountry.countries.get(alpha_3=code)
    return str(getattr(country, "common_name", None) or getattr(country, "name", code))

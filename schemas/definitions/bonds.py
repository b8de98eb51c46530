"""Definitions of bond and cash indexes: who is eligible, and how members are weighted."""

from typing import Annotated, Literal, get_args

from msgspec import UNSET, Meta, UnsetType, field

from parline.schemas import ratings
from parline.schemas.definitions.base import BaseDefinition, Month, Months, Settings, given
from parline.schemas.definitions.selection import AttributeRules, Names
from parline.schemas.definitions.weighting import RebalanceMonths, Weighting
from parline.schemas.errors import BadInput, errors_at, shown
from parline.schemas.fields import (
    Agency,
    Amount,
    CalendarName,
    Country,
    Currency,
    Day,
    IndexId,
    Positive,
    Share,
    Text,
    check_country,
    check_currency,
)
from parline.schemas.vocabulary import CountryListName, Feature, SectorNode

Days = Annotated[int, Meta(ge=0, le=3660, description="a whole number of days")]
Limit = Annotated[float, Meta(gt=0, le=1, description="a fraction above 0, as 0.02 for 2%")]
Count = Annotated[int, Meta(ge=1, le=100, description="a whole number from 1 to 100")]
Agencies = Annotated[tuple[Agency, ...], Meta(min_length=1, max_length=12, description='a list, as ["sp", "dbrs"]')]
Registration = Literal["registered", "144a", "reg_s"]
EXCESS = "-excess"  # What an excess-return index adds to its parent's id.
_LONGEST_ID = 80


class CountryRule(Settings, frozen=True, kw_only=True):
    """How one country's bonds differ from the index's others."""

    country: Country
    allow: tuple[Feature, ...] = ()
    require: tuple[Feature, ...] = ()


class IssuerMinimum(Settings, frozen=True, kw_only=True):
    """The least that an issuer must have in eligible bonds that agree in the terms named `by`."""

    amount: Amount
    by: tuple[Literal["original_term", "coupon", "issue_year"], ...] = ()


class Eligibility(Settings, frozen=True, kw_only=True):
    """Each setting is one rule. One that is left out lets every bond through."""

    currencies: tuple[Currency, ...] | None = None
    exclude_currencies: tuple[Currency, ...] = ()
    sectors: tuple[SectorNode, ...] | None = None
    countries: tuple[Country, ...] | None = None  # Countries of risk.
    country_list: CountryListName | None = None  # The list whose events amend `countries`.
    region: tuple[Country, ...] | None = None  # Countries of risk too, but no event amends it.
    domiciles: tuple[Country, ...] | None = None
    inflation_linked: bool | None = None  # If unset, nominal bonds only, or whatever the components hold.

    exclude: tuple[Feature, ...] = ()
    require: tuple[Feature, ...] = ()
    by_country: tuple[CountryRule, ...] = ()
    calls: Literal["any", "near_maturity"] = "any"
    perpetuals: Literal["callable", "fixed_to_floating"] = "callable"
    fixed_to_floating: Literal["callable", "any"] | UnsetType = UNSET  # If unset, such a bond must be callable.
    original_terms: tuple[Count, ...] | None = None

    rated: bool = False
    best_rating: Text | None = None
    worst_rating: Text | None = None
    worst_rating_to_enter: Text | None = None

    minimum_amount: Amount = 0
    minimum_high_yield: Amount | None = None  # In place of `minimum_amount`, below investment grade.
    minimum_usd: Amount = 0
    minimum_deal_size: Amount = 0
    minimum_deal_share: Share = 0
    issuer_minimums: tuple[IssuerMinimum, ...] = ()

    months_to_enter: Months = 0
    count_entry_from_next_day: bool = False
    months_to_stay: Months = 0
    months_at_issue: Months = 0
    bill_months_at_issue: Months | UnsetType = UNSET  # In place of `months_at_issue`, for bills.
    months_to_last_cash_flow: Months = 0
    months_from: Months = 0  # The lower end of the tenor band; `months_below` is the upper.
    months_below: Months | None = None
    seasoning_months: Months = 0
    reg_s_seasoning_days: Days = 0

    paired: tuple[Registration, ...] = ()  # Which of two tranches of one bond is taken, best first.
    nearest_days: Days | None = None  # Only the one bond that matures nearest to so many days ahead.

    ids: Names | UnsetType = UNSET
    exclude_ids: Names | UnsetType = UNSET
    issuers: Names | UnsetType = UNSET
    exclude_issuers: Names | UnsetType = UNSET
    matures_from: Day | UnsetType = UNSET
    matures_before: Day | UnsetType = UNSET
    attributes: AttributeRules | UnsetType = UNSET

    def admits(self, currency: str, classification: tuple[str, ...]) -> bool:
        """Whether bonds of a currency and a place in the sector tree can be eligible at all."""
        in_sector = self.sectors is None or not {*self.sectors}.isdisjoint(classification)
        return in_sector and (self.currencies is None or currency in self.currencies)

    def check(self) -> None:
        for name in ("currencies", "exclude_currencies"):
            for currency in getattr(self, name) or ():
                check_currency(currency, f"eligibility.{name}")
        for name in ("countries", "region", "domiciles"):
            for country in getattr(self, name) or ():
                check_country(country, f"eligibility.{name}")
        for rule in self.by_country:
            check_country(rule.country, "eligibility.by_country.country")
        names = ("best_rating", "worst_rating", "worst_rating_to_enter")
        best, worst, _ = (_score(getattr(self, name), f"eligibility.{name}") for name in names)
        if best and worst and best > worst:
            raise BadInput(f"eligibility.best_rating {self.best_rating} is below worst_rating; swap them")
        if self.months_below is not None and self.months_below <= max(self.months_from, self.months_to_stay):
            raise BadInput("eligibility.months_below is not above months_from and months_to_stay; raise it")
        if both := sorted({*self.exclude} & {*self.require}):
            raise BadInput(f"eligibility.require has {both[0]}, which exclude has too; remove one")
        if self.country_list and self.countries is None:
            raise BadInput("eligibility.country_list has no countries to amend; list them, or write countries = []")
        if self.paired and sorted(self.paired) != ["144a", "reg_s", "registered"]:
            raise BadInput("eligibility.paired is not a full order; list registered, 144a and reg_s once each")
        if self.matures_from and self.matures_before and self.matures_before <= self.matures_from:
            raise BadInput("eligibility.matures_before is not after matures_from; a bond that matures on it is out")
        with errors_at("eligibility.attributes"):
            for attribute in given(self.attributes, ()):
                attribute.check()


class Cap(Settings, frozen=True, kw_only=True):
    """No issuer, family or country weighs more than `limit`. With `sectors`, only those do, taken as one."""

    by: Literal["issuer", "family", "country"]
    limit: Limit
    share_by: Literal["market_value", "par"] = "market_value"  # How the others share the excess.
    sectors: tuple[SectorNode, ...] = ()


class Concentration(Settings, frozen=True, kw_only=True):
    """Limits on each family, by whether it is large or small, and on the large ones together."""

    large_above: Limit
    large_limit: Limit
    small_limit: Limit
    large_total: Limit

    def check(self) -> None:
        if not self.small_limit <= self.large_above <= self.large_limit <= self.large_total < 1:
            raise BadInput(
                "concentration is out of order; give small_limit <= large_above <= large_limit <= large_total < 1"
            )


class Phasing(Settings, frozen=True, kw_only=True):
    """A change of `threshold` or more in weight is spread over `months` rebalances."""

    threshold: Limit
    months: Count


class RatingPhasing(Phasing, frozen=True, kw_only=True):
    after_caps: bool | UnsetType = UNSET  # Size each step by what the caps let the index hold, not by the full amount.


class CountryReview(Settings, frozen=True, kw_only=True):
    """The yearly choice of countries. Incomes are dollars a head in `base_year`, and debts are in dollars."""

    base_year: Annotated[int, Meta(ge=1900, le=2199, description="a year, as 2011")]
    lower_investment_grade: Positive
    lower_high_yield: Positive
    upper: Positive
    buffer: Share
    trim: Annotated[float, Meta(ge=0, lt=0.5, description="a fraction below a half, as 0.05")]
    years_to_leave: Count
    worst_rating: Text
    debt_to_enter: Amount
    debt_to_stay: Amount
    review_month: Month
    months_to_effect: Annotated[int, Meta(ge=1, le=11, description="a number of months from 1 to 11")]

    def check(self) -> None:
        _score(self.worst_rating, "country_review.worst_rating")
        if max(self.lower_investment_grade, self.lower_high_yield) >= self.upper:
            raise BadInput("country_review.upper is not above both lower cut-offs; raise it")


class BondDefinition(BaseDefinition, frozen=True, kw_only=True, tag="bond"):
    closes_at_month_end = True

    from_: tuple[IndexId, ...] = field(name="from", default=())
    lockout_days: Annotated[int, Meta(ge=0, le=15, description="business days from 0 to 15")] = 3
    lockout_calendar: CalendarName | None = None  # If unset, the index's own, with its added and removed holidays.
    entrants_at: Literal["ask", "bid", "mid"] = "ask"
    sinking_at: Literal["market", "par"] = "market"  # What a sinking fund's payment is worth until month-end.
    eligibility: Eligibility = Eligibility()
    country_review: CountryReview | None = None
    cap: Cap | None = None
    concentration: Concentration | None = None
    rating_phasing: RatingPhasing | None = None
    country_phasing: Phasing | None = None
    excess: bool | UnsetType = UNSET  # Whether its excess return is published too.
    weighting: Weighting | UnsetType = UNSET  # If unset, by market value.
    rebalance_months: RebalanceMonths | UnsetType = UNSET  # If unset, every month.
    agencies: Agencies | UnsetType = UNSET  # Whose ratings make its composite, if not the usual three's.
    price: Literal["bid", "mid"] | UnsetType = UNSET  # If unset, the bid, or whatever its components take.
    # Business days from a close to its settlement. If unset, it is the next calendar day.
    settlement_days: Annotated[int, Meta(ge=0, le=10, description="business days from 0 to 10")] | UnsetType = UNSET

    @property
    def components(self) -> tuple[str, ...]:
        return self.from_

    @property
    def calendars(self) -> set[str]:
        return {self.calendar, self.lockout_calendar or self.calendar}

    @property
    def at_mid(self) -> bool | None:
        return None if self.price is UNSET else self.price == "mid"

    @property
    def months_named(self) -> tuple[int, ...]:
        return given(self.rebalance_months, ())

    @property
    def agencies_named(self) -> tuple[str, ...]:
        return given(self.agencies, ())

    @property
    def attributes_read(self) -> set[str]:
        weighed_by = self.weighting.reads if self.weighting else None
        return {*(rule.name for rule in given(self.eligibility.attributes, ())), *filter(None, [weighed_by])}

    @property
    def excess_id(self) -> str | None:
        return self.id + EXCESS if self.excess is True else None

    def check(self) -> None:
        super().check()
        if len(self.excess_id or "") > _LONGEST_ID:
            raise BadInput(f"excess would publish {self.excess_id}, which is over {_LONGEST_ID} characters; shorten id")
        for table in (self.eligibility, self.concentration, self.country_review):
            if table:
                table.check()
        if self.cap and self.concentration:
            raise BadInput("cap and concentration are both given; keep one, and set an inherited one to false")
        if self.rating_phasing and not self.from_:
            raise BadInput("rating_phasing is for an index that draws on others; name them in from")
        if self.country_phasing and not (self.cap and self.cap.by == "country" and not self.cap.sectors):
            raise BadInput('country_phasing needs a cap on each country; add cap = { by = "country", limit = 1 }')
        if self.country_review and self.eligibility.countries is None:
            raise BadInput("country_review has no countries to choose from; list them in eligibility.countries")
        if self.weighting:
            self.weighting.check(get_args(SectorNode))
        for agency in self.agencies_named:
            ratings.check_agency(agency)
            if self.agencies_named.count(agency) > 1:
                raise BadInput(f"agencies has {shown(agency)} twice; list each once")
        if self.entrants_at not in ("ask", side := given(self.price, "bid")):
            raise BadInput(
                f"entrants_at is {self.entrants_at}, but members are valued at the {side}; give ask or {side}"
            )


class CashDefinition(BaseDefinition, frozen=True, kw_only=True, tag="cash"):
    """A one-month deposit, renewed at each month-end."""

    closes_at_month_end = True

    rate: Text  # The id of its `money_rate` events.
    days_in_year: Literal[360, 365]


def _score(symbol: str | None, key: str) -> int:
    with errors_at(key):
        return ratings.score(symbol or "NR")

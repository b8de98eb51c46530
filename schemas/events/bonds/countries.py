"""Events about countries, and sanctions."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta

from parline.schemas.errors import BadInput
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.fields import Country, Day, Positive, check_country, check_years
from parline.schemas.vocabulary import CountryListName


class _AboutCountry(ReferenceEvent, frozen=True, kw_only=True):
    id: Country

    def check(self) -> None:
        check_country(self.id, "id")


class CountryList(_AboutCountry, frozen=True, kw_only=True, tag="country_list"):
    """Puts a country on a list, or takes it off, from the first rebalance on or after `effective`."""

    list: CountryListName
    member: bool
    effective: Day

    @property
    def aspect(self) -> str:
        return f"{self.list} {self.effective}"

    def check(self) -> None:
        super().check()
        check_years(effective=self.effective)


class Gni(_AboutCountry, frozen=True, kw_only=True, tag="gni"):
    """A country's gross national income a head, in dollars by the World Bank's Atlas method."""

    year: Annotated[int, Meta(ge=1900, le=2199, description="the year measured, as 2023")]
    value: Positive

    @property
    def aspect(self) -> str:
        return str(self.year)


class MarketAccess(_AboutCountry, frozen=True, kw_only=True, tag="market_access"):
    """Whether foreigners can invest in a country's local bond market."""

    accessible: bool


class Sanction(ReferenceEvent, frozen=True, kw_only=True, tag="sanction"):
    """A measure on a bond, an issuer, a family or a country of risk. It stands until the next on that `id`."""

    measure: Literal["block", "divest", "lift"]
    effective: Day
    price: Annotated[float, Meta(ge=0, le=1000, description="a price per 100 of par, with interest")] | None = None

    @property
    def aspect(self) -> str:
        return self.effective.isoformat()

    @property
    def needed_by(self) -> date | None:
        return None if self.price is None else self.effective

    def check(self) -> None:
        check_years(effective=self.effective)
        if self.price is not None and self.measure != "divest":
            raise BadInput(f"price is for a measure that is divest, and this one is {self.measure}; remove it")

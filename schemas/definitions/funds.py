"""Definitions of ETF indexes: a basket of fixed shares, or a universe and an optimiser that sets them."""

from datetime import date
from typing import Annotated

from msgspec import UNSET, Meta, UnsetType, field

from parline.schemas.definitions.base import BaseDefinition, BusinessDays, Month, Months, Settings
from parline.schemas.errors import BadInput
from parline.schemas.fields import Amount, CalendarName, Country, Positive, Share, Text, check_country
from parline.schemas.vocabulary import FundSector

HISTORY_MONTHS = 60  # The furthest that a definition can look back.
_BAND = 'a band, as {sectors = ["government", "tips"], floor = 0.1, cap = 0.5}'
Sectors = Annotated[tuple[FundSector, ...], Meta(min_length=1, description='a list of sectors, as ["government"]')]
Shares = Annotated[dict[Text, Positive], Meta(min_length=1, description="a table of shares, as HYG = 240")]


class FundUniverse(Settings, frozen=True, kw_only=True):
    """Each setting is one rule. One that is left out lets every fund through."""

    sponsors: tuple[Text, ...] | None = None
    listed_in: tuple[Country, ...] | None = None
    sectors: Sectors | None = None
    exclude: tuple[Text, ...] = ()
    months_traded: Months = 0
    minimum_assets: Amount = 0
    needs_distribution: bool = False
    idle_days_below: Annotated[int, Meta(ge=1, description="a whole number of days above zero")] | None = None
    volume_above: Amount | None = None  # Shares a day, on average.
    liquidity_months: Month = 3  # The period over which `idle_days_below` and `volume_above` are measured.


class Band(Settings, frozen=True, kw_only=True):
    """The least and the most that the funds of some sectors weigh together."""

    sectors: Sectors
    floor: Share = 0.0
    cap: Share = 1.0


class SmallFunds(Settings, frozen=True, kw_only=True):
    assets_below: Amount
    cap: Share


class Optimiser(Settings, frozen=True, kw_only=True):
    """The most yield after fees, for no more risk than `risk_benchmark` has."""

    rebalance_months: Annotated[tuple[Month, ...], Meta(min_length=1, description="a list of months, as [2, 8]")]
    risk_benchmark: Text
    risk_months: Annotated[int, Meta(ge=2, le=HISTORY_MONTHS, description=f"a number from 2 to {HISTORY_MONTHS}")]
    fund_cap: Share = 1.0
    small_funds: SmallFunds | None = None
    bands: dict[Text, Annotated[Band, Meta(description=_BAND)]] = field(default_factory=dict)


class EtfDefinition(BaseDefinition, frozen=True, kw_only=True, tag="etf"):
    """An index of funds. Each is traded in the index's currency, unless its `fund` event gives another."""

    calendar: CalendarName = "nyse"
    correction_days: BusinessDays = 5
    shares: Shares | None = None
    universe: FundUniverse = FundUniverse()
    optimiser: Optimiser | None = None
    # The catalogue notes here when a dated change last named each fund. If unset, a change resets every fund's shares.
    shares_since: dict[Text, date] | UnsetType = UNSET

    def check(self) -> None:
        super().check()
        if self.shares is None and self.optimiser is None:
            raise BadInput("shares is missing; give a table of shares, as HYG = 240, or an [optimiser] to set them")
        if self.shares is not None and (self.optimiser or self.universe != FundUniverse()):
            raise BadInput(
                "shares fixes the members, so universe and optimiser would do nothing; keep one or the other"
            )
        for country in self.universe.listed_in or ():
            check_country(country, "universe.listed_in")
        for name, band in self.optimiser.bands.items() if self.optimiser else ():
            if band.floor > band.cap:
                raise BadInput(f"optimiser.bands.{name}.floor is above its cap; swap them")
            if band.floor and not set(band.sectors) & set(self.universe.sectors or band.sectors):
                raise BadInput(f"optimiser.bands.{name} has a floor, but no sector in universe.sectors; add one there")

"""Definitions of ETF indexes: a basket of fixed shares or weights, or a universe and a rule that weighs it."""

from datetime import date
from typing import Annotated, get_args

from msgspec import UNSET, Meta, UnsetType, field

from parline.schemas.definitions.base import BaseDefinition, BusinessDays, Month, Months, Settings, given
from parline.schemas.definitions.selection import AttributeRules, Names
from parline.schemas.definitions.weighting import RebalanceMonths, Weighting, Weights, check_whole, months_of
from parline.schemas.errors import BadInput, errors_at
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
    ids: Names | UnsetType = UNSET  # If unset, every fund that has a `fund` event.
    attributes: AttributeRules | UnsetType = UNSET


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
    weights: Weights | UnsetType = UNSET
    weighting: Weighting | UnsetType = UNSET
    rebalance_months: RebalanceMonths | UnsetType = UNSET  # Of `weights` or `weighting`. If unset, every month.

    @property
    def months(self) -> frozenset[int]:
        """Those at whose end its shares are set afresh."""
        if self.optimiser:
            return frozenset(self.optimiser.rebalance_months)
        return frozenset() if self.shares else months_of(self.rebalance_months)

    @property
    def funds_named(self) -> list[str]:
        benchmark = [self.optimiser.risk_benchmark] if self.optimiser else []
        return [*benchmark, *(self.shares or self.weights or given(self.universe.ids, ()))]

    def check(self) -> None:
        super().check()
        self._check_what_sets_the_shares()
        if self.weights:
            check_whole(self.weights, "weights")
        if self.weighting:
            self.weighting.check(get_args(FundSector))
            if self.weighting.scheme == "market_value":
                raise BadInput(
                    "a fund has no market value in an index; send its size as an attribute, and tilt by that"
                )
            if self.weighting.by in ("family", "industry", "rating"):
                raise BadInput(f"weighting.by: a fund has no {self.weighting.by}; give an attribute another name")
        with errors_at("universe.attributes"):
            for attribute in given(self.universe.attributes, ()):
                attribute.check()
        for country in self.universe.listed_in or ():
            check_country(country, "universe.listed_in")
        for name, band in self.optimiser.bands.items() if self.optimiser else ():
            if band.floor > band.cap:
                raise BadInput(f"optimiser.bands.{name}.floor is above its cap; swap them")
            if band.floor and not set(band.sectors) & set(self.universe.sectors or band.sectors):
                raise BadInput(f"optimiser.bands.{name} has a floor, but no sector in universe.sectors; add one there")

    def _check_what_sets_the_shares(self) -> None:
        match [name for name in ("shares", "weights", "weighting", "optimiser") if getattr(self, name)]:
            case []:
                mend = "give a table of shares, as HYG = 240, or weights, a weighting or an [optimiser] to set them"
                raise BadInput(f"shares is missing; {mend}")
            case [("shares" | "weights") as table, *_] if self.optimiser or self.universe != FundUniverse():
                raise BadInput(
                    f"{table} fixes the members, so universe and optimiser would do nothing; keep one or the other"
                )
            case [first, second, *_]:
                raise BadInput(f"{first} and {second} are both given; keep one, and set an inherited one to false")
            case [("shares" | "optimiser") as way] if self.rebalance_months:
                mend = "give weights in place of shares" if way == "shares" else "give optimiser.rebalance_months"
                raise BadInput(f"rebalance_months would do nothing beside {way}; remove it, or {mend}")
        screens = "idle_days_below", "volume_above", "needs_distribution"
        if self.weighting and (used := [name for name in screens if getattr(self.universe, name)]):
            raise BadInput(f"universe.{used[0]} is only for an optimiser; remove it, or send it as an attribute")

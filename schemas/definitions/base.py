"""The settings that every kind of index has."""

from datetime import time
from typing import Annotated, ClassVar, Literal, TypeVar

from msgspec import UNSET, Meta, Struct, UnsetType
from msgspec.structs import astuple

from parline.schemas.errors import BadInput, errors_at, shown
from parline.schemas.fields import CalendarName, Currency, Day, IndexId, Positive, Share, Text, check_currency
from parline.schemas.timestamps import check_zone

BusinessDays = Annotated[int, Meta(ge=0, le=10_000, description="a number of business days")]
Months = Annotated[int, Meta(ge=0, le=1200, description="a whole number of months")]
Month = Annotated[int, Meta(ge=1, le=12, description="a number from 1 to 12")]
Minutes = Annotated[int, Meta(ge=0, le=1440, description="a whole number of minutes, up to 1440")]
BasisPoints = Annotated[float, Meta(ge=0, le=10_000, description="a number of basis points, up to 10000")]
Sources = Annotated[tuple[Text, ...], Meta(max_length=50, description='a list of sources, as ["vendor-a", "vendor-b"]')]
BASE_VALUE = 100.0
S = TypeVar("S", bound="Settings")
T = TypeVar("T")


def given(setting: T | UnsetType, otherwise: T) -> T:
    return otherwise if setting is UNSET else setting


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of a definition. Defaults are stored with it, so that a new default cannot change an old index.

    A setting that is added after a release defaults to `UNSET`, which means what that release did and is not
    stored. An old definition then keeps its bytes, which audit bundles and events' digests rest on.
    """


class Hedge(Settings, frozen=True, kw_only=True):
    ratio: Share = 1.0
    accrue_by_days: bool = False  # Earn the forward premium day by day, not all on the first.


class BaseDefinition(Settings, frozen=True, kw_only=True, tag_field="kind"):
    closes_at_month_end: ClassVar[bool] = False  # Whether a month's last day has a close even if it is no business day.
    variants: ClassVar[tuple[str, ...]] = ("total", "price", "hedged")  # Those that it can have.
    blends: ClassVar[bool] = False  # Whether it is made of its components' levels, and not of their members.

    id: IndexId
    name: Text | None = None
    currency: Currency
    calendar: CalendarName = "global"
    add_holidays: tuple[Day, ...] = ()
    remove_holidays: tuple[Day, ...] = ()
    snap: time | None = None  # A price after this time that is not marked `close` counts for the next day.
    hedge: Hedge = Hedge()
    stale_below: Share = 0.5  # A level with less of its weight freshly priced is stale.
    hold_close_below: Share = 0.0  # A close with less of its weight freshly priced waits for an operator.
    correction_days: BusinessDays = 1  # How long a close is restated without an operator's approval.
    snap_zone: Text | UnsetType = UNSET  # The time zone of `snap`, if not that of the book's cut-off.
    sources: Sources | UnsetType = UNSET  # Whose quotes count, best first. If unset, the latest of anyone's.
    source_timeout_minutes: Minutes | UnsetType = UNSET  # How far a source may lag the others and still be used live.
    source_tolerance: Share | UnsetType = UNSET  # How far apart two sources' closes may be without an alert.
    unpriced_days: BusinessDays | UnsetType = UNSET  # How long a member may have no price without an alert.
    base_value: Positive | UnsetType = UNSET
    sign_off: Literal["none", "month_end", "every_close"] | UnsetType = UNSET  # Which closes wait for an operator.
    approve_over_bp: BasisPoints | UnsetType = UNSET  # A larger restatement waits for one. If unset, the book says.

    @property
    def first_level(self) -> float:
        return given(self.base_value, BASE_VALUE)

    @property
    def components(self) -> tuple[str, ...]:
        """The indexes that this one draws on."""
        return ()

    @property
    def calendars(self) -> set[str]:
        return {self.calendar}

    @property
    def at_mid(self) -> bool | None:
        """Whether its members are valued at their mid prices, or None if it does not say."""
        return None

    @property
    def months_named(self) -> tuple[int, ...]:
        """The only months for whose end it takes news, if it names any."""
        return ()

    @property
    def agencies_named(self) -> tuple[str, ...]:
        return ()

    @property
    def excess_id(self) -> str | None:
        """The index under which its excess return is published, if it is."""
        return None

    @property
    def tracks(self) -> str | None:
        """The index that this one is measured against."""
        return None

    def rule(self, kind: type[S]) -> S | None:
        """The table of one type, such as an optimiser or a country review, if this definition has one."""
        return next((value for value in astuple(self) if isinstance(value, kind)), None)

    def check(self) -> None:
        """Refuse settings that make no sense together. Like an event's check, it runs on input alone."""
        check_currency(self.currency)
        sources = given(self.sources, ())
        if twice := [source for source in sources if sources.count(source) > 1]:
            raise BadInput(f"sources has {shown(twice[0])} twice; list each once, best first")
        if self.snap_zone is not UNSET:
            with errors_at("snap"):
                check_zone(self.snap_zone)

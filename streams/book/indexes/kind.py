"""What the book asks of each kind of index."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from parline.calculators.arrays import Floats, Ints, Mask
from parline.calculators.currencies import cross
from parline.calculators.levels import Base, Dollars, Exposure, Formula, Series
from parline.calculators.market_values import Amounts
from parline.schemas.definitions.base import Hedge
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.messages import Effect, Member, ProForma
from parline.schemas.reconstitution import Reconstitution
from parline.schemas.replies import Membership
from parline.schemas.timestamps import Instant
from parline.streams.book.indexes.member_changes import MemberChanges
from parline.streams.book.market import Action, ActiveIndex, AnyFact, Facts, Market, Prices, Problem

if TYPE_CHECKING:
    from parline.streams.book.indexes.blends.analytics_input import BlendInput
    from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput
    from parline.streams.book.indexes.portfolios.account import Account

R = TypeVar("R")  # A kind's own record of a rebalance, which the ledger hands back for the rest of that close.


class LazyColumns(Mapping[str, Floats]):
    """Columns that are worked out when one is first read, as most of a close's never are."""

    def __init__(self, work: Callable[[], dict[str, Floats]]) -> None:
        self._work = work

    def __getitem__(self, name: str) -> Floats:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return self._work()


class Picked(Collection[str]):
    """Some ids of a longer list. They are not copied, as most of a close's are never read."""

    def __init__(self, ids: NDArray[np.object_], rows: NDArray[np.int32]) -> None:
        self._ids, self._rows = ids, rows

    def __getitem__(self, place: int) -> str:
        return str(self._ids.item(self._rows.item(place)))

    def __iter__(self) -> Iterator[str]:
        return iter(cast(list[str], self._ids[self._rows].tolist()))

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, id: object) -> bool:
        return id in list(self)


class Blended(NamedTuple):
    """A component of a blend. Each of the blend's series is the sum of its components' units times their levels."""

    component: str
    weight: float
    series: list[Series]  # The component's own that counts in each of the blend's, as with the next two.
    units: list[float]
    levels: list[float] | None  # Given if it will not close again before the blend does.


@dataclass(frozen=True)
class Valuation:
    """An index's holdings, ready for the close of one day."""

    holdings: list[str] | Picked
    slots: Ints  # Where they are on the tape, or -1.
    exposure: Exposure
    prices: Prices
    columns: Mapping[str, Floats]  # Of `constituents.csv`: par or shares, price, accrued, cash and mtd_return.
    divisors: dict[str, float] = field(default_factory=dict)  # By variant.
    ignore_before: dict[str, Instant] = field(default_factory=dict)  # A fund's ticks from before its ex-date are stale.
    problems: list[Problem] = field(default_factory=list)
    from_open: bool = False  # Whether growth is measured from the day's open, and not from the last month-end.
    has_returns: bool = False  # Whether each holding's return is published on the `returns` stream.
    priced_by: Ints | int = 0  # How each holding is priced, as a place in its index's `schedules`.
    amounts: Amounts | None = None  # Given if its levels come with a market value and cash.
    is_rebalanced: bool = False  # Whether these are already the holdings of any rebalance at this close.
    has_high_low: bool = False  # Whether its closes have a high and a low. Its kind must then keep it `tick_by_tick`.

    @cached_property
    def ids(self) -> list[str]:
        return list(self.holdings)

    @property
    def members(self) -> list[Member]:
        """The holdings as a rebalance lists them."""
        blank, columns = [None] * len(self.ids), self.columns
        sizes = (columns[name].tolist() if name in columns else blank for name in ("par", "shares"))
        return list(map(Member, self.ids, columns.get("weight", self.exposure.weight).tolist(), *sizes))

    @property
    def gross_weights(self) -> Floats:
        """How much each holding's price matters. A short position's matters as much as a long one's."""
        weight = self.exposure.weight
        return np.abs(weight) / np.abs(weight).sum() if weight.min(initial=0) < 0 else weight

    def levels(self, base: Base, hedge: Hedge, series: list[Series], spot: Dollars) -> list[float]:
        formula = Formula.of(self.exposure, np.arange(len(self.slots)), base, hedge, series)
        return list(formula.levels(self.prices.bid, spot).tolist())

    def blended(self, base: Base, series: list[Series]) -> list[Blended]:
        """Its components, if it is made of other indexes' levels."""
        return []

    def fresh(self, index: ActiveIndex) -> float:
        """The share of its weight that has been priced since the business day before."""
        weight = self.gross_weights
        return round(float(weight.compress(~self.is_stale(index)).sum()), 12) if len(weight) else 1.0

    def rates(self, spot: Dollars, into: str) -> Floats:
        """What a unit of each holding's currency is worth in another."""
        return np.array([cross(spot, code, into) for code in self.exposure.currencies])[self.exposure.part]

    def is_stale(self, index: ActiveIndex, business_days: int = 1) -> Mask:
        """Which holdings have had no price for so long. One that needs none, such as a called bond, is never stale."""
        fresh_after = np.array([one.fresh_after(self.exposure.day, business_days) for one in index.schedules])
        return np.asarray((self.prices.ts <= fresh_after[self.priced_by]) & (self.exposure.growth.slope != 0))


@dataclass(frozen=True)
class Roll(Generic[R]):
    """What becomes of an index's holdings after a close."""

    weights: dict[str, float] | None = None  # By currency, if a new month begins.
    members: list[Member] | None = None  # The new members, if it rebalanced.
    problems: list[Problem] = field(default_factory=list)
    record: R | None = None
    may_need: Collection[str] = ()  # The currencies that its holdings may be in before the month is out.
    levels: dict[str, float] = field(default_factory=dict)  # By series, those of a launch that is not at 100.
    waiting: Collection[str] = ()  # The series that cannot start this month, whatever rates there are.


class Tracked(NamedTuple):
    """An event whose effects are wanted."""

    fact: AnyFact
    only: Set[str] | None = None  # The instruments on which they may have changed, if not all.


class EventEffects(NamedTuple):
    effects: list[Effect]
    finished: bool  # Whether nothing more will come of the event.


class IndexKind(Struct, Generic[R], forbid_unknown_fields=True):
    """The holdings of all indexes of one kind. A kind must have the first four methods, and may have the others.

    Indexes close in order, components first. `rebalanced` holds, by index, this kind's records so far in a close.
    """

    decisions: ClassVar[Collection[str]] = ()  # Which of the decisions about a rebalance an operator may make.

    def value(self, index: ActiveIndex, base: Base, market: Market, day: date) -> Valuation:
        """The holdings as they will stand at the close of `day`, at the market's prices."""
        raise NotImplementedError

    def launch(self, index: ActiveIndex, market: Market, rebalanced: Mapping[str, R]) -> Roll[R]:
        """Take up the first holdings. A roll without weights says that it cannot be done today, and why."""
        raise NotImplementedError

    def roll(self, index: ActiveIndex, valuation: Valuation, market: Market, rebalanced: Mapping[str, R]) -> Roll[R]:
        """Carry the holdings past today's close, rebalancing if that is due."""
        raise NotImplementedError

    def prune(self, market: Market) -> set[str]:
        """Drop what no index needs after today's close, and name the instruments that have gone for good."""
        raise NotImplementedError

    def tracks(self, fact: AnyFact, market: Market) -> bool:
        """Whether an event may yet have an effect to report."""
        return False

    def is_due(self, fact: AnyFact, market: Market, rebalanced: Mapping[str, R]) -> bool:
        """Whether today can have changed the status of a tracked event's effects."""
        return False

    def effects_of(
        self, events: Sequence[Tracked], market: Market, rebalanced: Mapping[str, R], day_started: bool
    ) -> list[EventEffects]:
        return [EventEffects([], finished=True) for _ in events]

    def bears_on(self, event: AnyReferenceEvent, market: Market) -> Set[Hashable] | None:
        """What a tracked event's effects depend on, if that is known. Events that share none of it go in one batch."""
        return None

    def changes_made(self, market: Market, rebalanced: Mapping[str, R]) -> Iterable[MemberChanges]:
        """What today's rebalances have changed in the published indexes. A launch changes nothing."""
        return ()

    def days_changes(self, market: Market) -> Iterable[MemberChanges]:
        """All that has changed since the last close, in the published indexes whose members can change on any day."""
        return ()

    def coming_changes(self, market: Market, only: Collection[str]) -> Iterable[MemberChanges]:
        """What the pro formas of some indexes' next rebalances change."""
        return ()

    def weights_of(self, id: str) -> dict[str, float]:
        """An instrument's weight in each index that holds it, as of the last rebalance or close."""
        return {}

    def rename(self, new_ids: Mapping[str, str]) -> None:
        """Hold some instruments under their new ids."""

    def catch_up(self, old: Action | None, new: Action, market: Market) -> list[Effect]:
        """Make the days to come right for an action that closed days lacked, or had an `old` version of."""
        return []

    def check(self, id: str, market: Market) -> Iterable[Problem]:
        """What is implausible in the facts about an instrument, given how it is held."""
        return ()

    def next_rebalance(self, index: ActiveIndex, market: Market) -> tuple[date | None, Instant | None]:
        """The coming rebalance and its lock-out, for an index that has them at month-ends."""
        return None, None

    def pro_formas(self, market: Market, months: int, only: Collection[str]) -> Iterable[ProForma]:
        """The rebalances of some indexes at the next `months` month-ends, on today's facts and prices."""
        return ()

    def pro_forma_analytics(self, market: Market, day: date, only: Collection[str]) -> "Iterable[AnalyticsInput]":
        """What some indexes will hold after the rebalance of `day`, as if they had bought it today."""
        return ()

    def unit_values(self, index: ActiveIndex, market: Market, coming: ProForma, ids: list[str]) -> Floats:
        """What a share, or a unit of par, of each instrument is worth in a pro forma, in the index's currency."""
        return market.prices(index, ids).bid

    def explain(self, index: ActiveIndex, market: Market, id: str) -> Membership | None:
        """Why an instrument will be in an index or out of it, if rules choose the members."""
        return None

    def reconstitution(self, index: ActiveIndex, market: Market, day: date) -> tuple[Reconstitution, bool] | None:
        """An optimiser's report for a launch on `day`, and whether the index took up its weights."""
        return None

    def missing_data(self, market: Market, day: date) -> Iterable[tuple[str, str, str]]:
        """Each index, missing figure and instrument that would be left out for want of it at a launch on `day`."""
        return ()

    def analytics_input(
        self, index: ActiveIndex, base: Base, market: Market, day: date
    ) -> "AnalyticsInput | BlendInput | None":
        return None

    def analysed(
        self, index: ActiveIndex, base: Base, market: Market, day: date
    ) -> "AnalyticsInput | BlendInput | None":
        """The market keeps it, as by a blend's turn in a close its components may hold the next month's bonds."""
        return market.once(("analysed", index.id, day), lambda: self.analytics_input(index, base, market, day))

    def account(self, index: ActiveIndex, market: Market, day: date) -> "Account | None":
        """The positions and cash that it will have at the close of `day`, if its holdings come as events."""
        return None

    def defined_ids(self, market: Market) -> Iterable[str]:
        """The instruments that definitions name."""
        return ()

    def named_ids(self, market: Market) -> Iterable[str]:
        """The instruments whose quotes it may need even if they have no terms."""
        return ()

    def tick_by_tick(self) -> Iterable[str]:
        """The instruments whose every tick is kept, so that a day's high and low can be corrected."""
        return ()

    def share(self, facts: Facts) -> None:
        """Save memory in a ledger that was just decoded, by using the objects in `facts` where they are equal."""

"""What the book asks of each kind of index."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, Protocol

from parline.calculators.arrays import Floats, Ints
from parline.calculators.levels import Base, Exposure
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.messages import Effect, Member, ProForma
from parline.schemas.timestamps import Instant
from parline.streams.book.market.active_indexes import ActiveIndex
from parline.streams.book.market.facts import Fact
from parline.streams.book.market.market import Market
from parline.streams.book.market.problems import Problem
from parline.streams.book.market.screening import Prices


@dataclass(frozen=True)
class Valuation:
    """An index's holdings, ready for the close of one day."""

    ids: list[str]
    slots: Ints  # Where they are on the tape, or -1.
    exposure: Exposure
    prices: Prices
    columns: dict[str, Floats]  # Of `constituents.csv`: par or shares, price, accrued, cash and mtd_return.
    divisors: dict[str, float] = field(default_factory=dict)  # By variant.
    ignore_before: dict[str, Instant] = field(default_factory=dict)  # Ticks of a fund before it went ex.
    problems: list[Problem] = field(default_factory=list)


@dataclass(frozen=True)
class Roll:
    """What becomes of an index's holdings after a close."""

    weights: dict[str, float] | None = None  # By currency, if a new month begins.
    members: list[Member] | None = None  # If it rebalanced.
    problems: list[Problem] = field(default_factory=list)


class EventEffects(NamedTuple):
    effects: list[Effect]
    finished: bool  # Nothing more will come of the event.


class IndexKind(Protocol):
    """The holdings of all indexes of one kind. Indexes are closed in order, components first."""

    def value(self, index: ActiveIndex, base: Base, market: Market, day: date) -> Valuation:
        """The holdings as they will stand at the close of `day`, at the market's prices."""

    def launch(self, index: ActiveIndex, market: Market) -> Roll:
        """Take up the first holdings. A roll without weights says that it cannot be done today, and why."""

    def roll(self, index: ActiveIndex, valuation: Valuation, market: Market) -> Roll:
        """Carry the holdings past today's close, rebalancing if that is due."""

    def prune(self, market: Market) -> set[str]:
        """Drop what no index needs after today's close, and name the instruments that have gone for good."""

    def tracks(self, fact: Fact[AnyReferenceEvent], market: Market) -> bool:
        """Whether an event may yet have an effect to report."""

    def effects_of(self, fact: Fact[AnyReferenceEvent], market: Market, *, ex_date_open: bool) -> EventEffects:
        """The effects that an event has, as things stand."""

    def is_due(self, fact: Fact[AnyReferenceEvent], market: Market) -> bool:
        """Whether today can have changed the status of an event's effects."""

    def pro_forma(self, market: Market, months: int) -> Iterable[ProForma]:
        """The rebalances of the next `months` month-ends, on today's facts and prices.

        Each may be worked out only as it is asked for. Ticks can be written in between, and count in none of the
        rest. After news or a close, begin again with a new market.
        """

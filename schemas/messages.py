"""What Parline publishes. Each message is one JSON object."""

import datetime as dt
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Literal

from msgspec import Struct

Variant = Literal["total", "price", "hedged"]
LevelStatus = Literal["live", "stale", "held", "suspended", "closed"]
EffectStatus = Literal["scheduled", "deferred", "applied", "cancelled"]
Stream = Literal["levels", "returns", "official", "effects", "alerts", "dead-letters", "analytics", "intraday"]
TRANSIENT: tuple[Stream, ...] = ("levels", "returns", "analytics")  # Only their latest message matters.
SHORT_LIVED: tuple[Stream, ...] = ("alerts", "intraday")  # Meant to expire, so they start at the oldest that is kept.
Figures = dict[str, bool | float | str]
SCHEMA_VERSION = 1  # A new field or a new kind of message leaves it as it is. Any other change raises it.

_CENT, _EXACT = Decimal("0.01"), Context(prec=400)


def rounded(level: float) -> float:
    """The published value: two decimals, with halves rounded up."""
    return float(Decimal(repr(level)).quantize(_CENT, ROUND_HALF_UP, _EXACT))


class Level(Struct, frozen=True, gc=False):
    """An index's level at a moment.

    The figures are null while it is suspended. While it is closed they are those of the day that closed.
    """

    index: str
    variant: Variant
    currency: str
    level: float | None
    rounded: float | None
    ts: dt.datetime
    previous_close: float | None
    change: float | None  # In index points since the previous close.
    high: float | None
    low: float | None
    divisor: float | None  # For an ETF index in its own currency.
    fresh: float  # The share of weight that was priced since the previous close.
    status: LevelStatus
    position: int  # In the journal. A message with a lower position than one already seen is out of date.
    market_value: float | None = None  # As in a close.
    cash: float | None = None


class Sample(Struct, frozen=True):
    """The levels that have moved since the last sample, a minute or more before, by `index:variant:currency`."""

    ts: dt.datetime
    levels: dict[str, float]


class BondReturn(Struct, frozen=True, gc=False):
    """A bond's month-to-date returns in its own currency; 0.01 is 1%."""

    id: str
    index: str  # An entrant opens at the ask, so a bond's return depends on the index.
    currency: str
    total: float
    price: float
    income: float
    ts: dt.datetime
    position: int


class Close(Struct, frozen=True, tag_field="kind", tag="close"):
    date: dt.date
    index: str
    variant: Variant
    currency: str
    level: float
    rounded: float
    fresh: float
    held: bool  # Whether it rests on a carried price because a newer one is held.
    divisor: float | None
    version: int = 1
    market_value: float | None = None  # Of a bond index's members, with `cash`, in the series' currency.
    cash: float | None = None  # The coupons and instalments that they have paid since the last rebalance.
    high: float | None = None  # Of an ETF index, as is `low`.
    low: float | None = None
    backtested: bool = False  # Whether it is of a day before the index went live, and so was calculated afterwards.

    def differs_in(self, other: "Close", tolerance: float = 0.0) -> str | None:
        """The first of its figures that another version changes. Those that it lacks, as an old close does, are not."""
        for name in ("level", "market_value", "cash", "high", "low"):
            ours, theirs = getattr(self, name), getattr(other, name)
            if ours is not None and (theirs is None or abs(theirs - ours) > tolerance * abs(ours)):
                return name
        return None


class Member(Struct, frozen=True, omit_defaults=True, gc=False):
    id: str
    weight: float
    par: float | None = None
    shares: float | None = None


class Rebalance(Struct, frozen=True, tag_field="kind", tag="rebalance"):
    """An index's members after the close of `date`."""

    date: dt.date
    index: str
    members: list[Member]
    version: int = 1


class RebalancePart(Struct, frozen=True, tag_field="kind", tag="rebalance_part"):
    """On Kafka, a part of a rebalance that is too large for its topic. The parts come together, and in order."""

    date: dt.date
    index: str
    version: int
    part: int  # From 1.
    parts: int
    some_members: list[Member]


class Restatement(Struct, frozen=True, tag_field="kind", tag="restatement"):
    """Notice that a close has changed. The new close follows it, unless `new` is null: then it is withdrawn.

    `old` and `new` are levels, so they are equal if only another figure, such as the market value, has changed.
    """

    date: dt.date
    index: str
    variant: Variant
    currency: str
    old: float | None
    new: float | None
    cause: str
    version: int


Official = Close | Rebalance | Restatement


class Effect(Struct, gc=False, frozen=True, kw_only=True):
    """What one event does to one holding of one index. A change that no event caused has the action `rebalance`."""

    event_id: str
    revision: int
    action: str
    id: str
    index: str
    status: EffectStatus
    effective: dt.date  # The date on which it takes effect in the index.
    rebalance: dt.date | None = None  # The rebalance at which membership, par and weight change.
    reason: str
    before: Figures = {}
    after: Figures = {}
    depends_on_price: bool = False  # It is judged on the last close's prices, and later ones may change it.
    announced: dt.datetime | None = None
    issuer: str | None = None
    currency: str | None = None  # The instrument's, which is that of its par, its price and its cash.
    terms: Figures = {}  # As the event states them.

    @property
    def subject(self) -> tuple[str, str, str]:
        """A later effect with the same event, index and instrument takes this one's place."""
        return self.event_id, self.index, self.id

    @property
    def order(self) -> tuple[dt.date, int, float]:
        """Sorts effects into the order in which the index carries them out, which may not be that of the stream."""
        day = min(self.effective, self.rebalance or self.effective)
        step = {"merger": 0, "split": 1, "rebalance": 3}.get(self.action, 2)
        return day, step, self.announced.timestamp() if self.announced else 0


class Alert(Struct, frozen=True):
    """Something wrong. It is published when it opens, and again when it clears."""

    kind: str
    subject: str
    since: dt.datetime
    message: str
    action: str
    status: Literal["open", "cleared"] = "open"


class DeadLetter(Struct, frozen=True):
    """A message, or one event of an array, that was refused."""

    ref: str  # The id to resubmit it by. It stays the same if the letter is repeated after a crash.
    source: str
    offset: int
    received: dt.datetime
    cause: str
    message: str  # The original text. Bytes that are not UTF-8 are written as \\x escapes.
    item: int | None = None  # Its place in the array, from 1.


class ProForma(Struct, frozen=True):
    """A coming rebalance, as it would be on today's facts and prices."""

    date: dt.date
    index: str
    lockout: dt.date
    adds: list[str]
    drops: dict[str, str]  # Each with the rule that it fails.
    members: list[Member]


class Suspicion(Struct, frozen=True):
    """A quote that is held, or that counts although it moved a long way."""

    id: str
    price: float
    last: float
    ts: dt.datetime
    held: bool
    impact_bp: float  # The impact on `index`, which is the index that the quote affects most.
    index: str | None
    source: str | None = None
    change_bp: float | None = None  # With its sign, how it moves that index, or would. Null for a cross rate.


class UnknownId(Struct, frozen=True):
    """An id that is quoted, and that neither an instrument's terms nor an index's definition has."""

    id: str
    source: str | None
    quotes: int  # Since the last cut-off, or since the book was last started or restated.
    ts: dt.datetime  # Of the latest, as is `price`.
    price: float


class Preview(Struct, frozen=True):
    """A correction that is too old to be made without an operator, and what it would restate."""

    ref: str
    cause: str
    changes: list[Restatement]

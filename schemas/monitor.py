"""What the gateway answers the monitor with. Returns and weights are fractions, so 0.01 is 1%."""

import datetime as dt
from typing import Any, Literal

from msgspec import Struct

from parline.schemas.messages import Suspicion

InstrumentKind = Literal["bond", "fund", "pair", "issuer", "unknown"]  # An unknown id is quoted, and has no terms.


class Concern(Struct, frozen=True):
    """An open alert, a held quote or an outlier, from /api/attention. Commands in its text are in backticks."""

    kind: str  # As an alert's. That of a quote is `held` or `outlier`.
    subject: str
    since: dt.datetime
    message: str
    action: str
    index: str | None = None
    instrument: str | None = None  # Or an issuer.
    ref: str | None = None  # Of a decision or a restatement.
    impact_bp: float | None = None  # How much of the index that it affects most is at stake, by which they are ranked.
    change_bp: float | None = None  # The same with its sign, if it is a move of the level.
    quote: Suspicion | None = None


class Restated(Struct, frozen=True):
    """How a close came to a new `version`. `new` is null if it was withdrawn, and `old` if there had been none."""

    version: int
    old: float | None
    new: float | None
    change_bp: float | None
    cause: str
    published: dt.datetime


class PastClose(Struct, frozen=True):
    """A close as it stands, from /api/indexes/{index}/history. Its figures are null if it has been withdrawn.

    A return is from the series' last close before the day, the month or the year, and null if there is none.
    """

    date: dt.date
    level: float | None
    rounded: float | None
    day_return: float | None
    mtd_return: float | None
    ytd_return: float | None
    fresh: float | None
    version: int
    backtested: bool
    published: dt.datetime  # Of this version. For a replay's close, it is the replay's last cut-off.
    restatements: list[Restated]  # Newest first.


class DivisorCause(Struct, frozen=True):
    """`action` is `launch`, `rebalance`, `correction` or a corporate action's, whose fund is `id`."""

    action: str
    id: str | None
    date: dt.date  # An ex-date, or the close at which members changed.
    reason: str


class Divisors(Struct, frozen=True):
    """An ETF index's divisors from the open of `date`, from /api/indexes/{index}/divisors.

    A split has a row although it moves neither, and so has an action that was revised without restating its close.
    """

    date: dt.date
    total: float | None
    price: float | None
    causes: list[DivisorCause]


class Found(Struct, frozen=True):
    """An instrument or an issuer, from /api/instruments."""

    id: str
    kind: InstrumentKind
    description: str  # As "4.25% 2031-05-15 USD".
    issuer: str | None = None  # Or a fund's sponsor.
    identifiers: list[str] = []  # Its other ids.


class LastQuote(Struct, frozen=True):
    """A source's latest quote that counts, or a later one that is `held`."""

    source: str | None  # An override's is `operator`.
    price: float
    ask: float | None  # For a pair, its forward.
    ts: dt.datetime
    received: dt.datetime
    held: bool
    official: bool  # Whether it is marked as a close or a fixing.


class AgencyRating(Struct, frozen=True):
    agency: str
    rating: str
    announced: dt.datetime
    of: str  # The bond itself, or the issuer whose rating it takes.


class Instrument(Found, frozen=True, kw_only=True):
    """What the book knows of an instrument or an issuer, from /api/instrument."""

    terms: dict[str, Any] = {}  # The fields of its latest `bond` or `fund` event.
    attributes: dict[str, bool | float | str] = {}
    quotes: list[LastQuote] = []  # Newest first.
    ratings: list[AgencyRating] = []
    composite: str | None = None  # Of the usual three agencies, or NR.
    bonds: list[Found] = []  # An issuer's, by maturity.
    unlisted: int = 0  # How many more bonds it has than that list has room for.


class Standing(Struct, frozen=True):
    """Whether an index holds an instrument, or any bond of an issuer, and why, from /api/instrument/indexes."""

    index: str
    name: str
    member: bool
    weight: float | None  # At the latest prices.
    qualifies: bool | None  # At the coming `rebalance`. It is null for an issuer.
    rebalance: dt.date | None
    rule: str


class Source(Struct, frozen=True):
    """A source's last quote. Its age runs from `ts` to the present, or to the book's time if it is fed with history."""

    source: str | None  # Null for the quotes that name none.
    ts: dt.datetime
    received: dt.datetime
    instruments: int  # Of which the book has a quote from it.
    instruments_today: int  # Those that it has quoted since the last cut-off.
    age_seconds: float


class Input(Struct, frozen=True):
    """An input partition. Its clock goes on whether or not quotes come."""

    name: str
    clock: dt.datetime | None
    behind_seconds: float | None
    last_quote: dt.datetime | None  # When it was received.
    age_seconds: float | None


class Sources(Struct, frozen=True):
    """Where quotes come from, from /api/sources. /api/dead-letters lists what was refused, as `DeadLetter`s."""

    sources: list[Source]
    inputs: list[Input]

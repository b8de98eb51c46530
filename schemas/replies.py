"""What the gateway answers with, beside the published messages, and the bodies that it is sent."""

import datetime as dt
from typing import Annotated, Any, Generic, Literal, TypeVar

from msgspec import Meta, Struct, field

from parline.schemas.fields import Amount, IndexId, Text
from parline.schemas.messages import Effect, Variant

M = TypeVar("M")


class Error(Struct, frozen=True):
    error: str


class Gone(Error, frozen=True, omit_defaults=True):
    """Some of the history that was asked for is no longer kept. Either parameter here asks for all that is."""

    after: int | None = None
    since: str | None = None


class Health(Struct, frozen=True):
    status: Literal["ok", "ready"]
    history: bool
    simulated: bool


class Status(Struct, frozen=True):
    """The book as it last reported. It has all that was received before `time`."""

    owner: str  # The host and process that has the book.
    updated: dt.datetime
    history: bool
    indexes: list[str]
    start: dt.date
    cutoff: str
    open_day: dt.date
    last_close: dt.date | None
    time: dt.datetime | None
    latest: dt.datetime  # The latest moment that the book has seen in its input.
    lag_seconds: float | None  # How far that is behind the present, when live.
    position: int
    waiting: int
    clocks: dict[str, dt.datetime | None]
    unknown_ids: int = 0  # How many ids that no instrument has were quoted since the last cut-off.
    book: str = ""  # Its id, which lasts through restarts. A service that is started afresh has another.
    next_cutoff: dt.datetime | None = None  # The next at which an index closes.
    second_person: bool = False  # Whether a decision waits for another operator to confirm it.
    last_quotes: dict[str, dt.datetime | None] = {}  # When each input partition last received one.


class Listed(Struct, frozen=True):
    """A published index. A bond index has a coming `rebalance`, at which news counts until `lockout`."""

    id: str
    name: str
    kind: str
    currency: str
    last_close: dt.date | None
    rebalance: dt.date | None = None
    lockout: dt.datetime | None = None
    benchmark: str | None = None  # A portfolio's.
    excess: str | None = None  # The index under which its excess return is published, which has closes alone.


class Refusal(Struct, frozen=True):
    ref: str
    cause: str
    message: str


class Receipt(Struct, frozen=True):
    """What became of posted events. All but those refused are stored."""

    messages: int
    refused: int
    dead_letters: list[Refusal]


class Published(Struct, Generic[M], frozen=True):
    """A message with its place in its stream, and when it was committed."""

    cursor: int
    published: dt.datetime
    message: M


class Heartbeat(Struct, frozen=True):
    """The connection is sound, and has had all up to `cursor`. `live` is false if no book is being heard from."""

    cursor: int | None
    live: bool


class Delivery(Heartbeat, Generic[M], frozen=True):
    """One WebSocket frame. With no messages it is a heartbeat."""

    messages: list[M]


class Point(Struct, frozen=True):
    ts: dt.datetime
    level: float


class PeriodReturn(Struct, frozen=True):
    """The return between two closes; 0.01 is 1%."""

    index: str
    variant: Variant
    currency: str
    start: dt.date
    end: dt.date
    start_level: float
    end_level: float
    periodic: float
    annualised: float | None


class Constituent(Struct, frozen=True):
    """A holding. Its `opening_weight` is that of the last rebalance, or for a fund that of the day's open.

    `closing_weight`, which `weight` repeats, has the cash that a bond has paid this month. `market_value` does not.
    """

    id: str
    issuer: str | None
    currency: str
    weight: float | None
    opening_weight: float | None
    price: float | None
    fx: float | None  # Into the index's currency.
    mtd_return: float | None
    stale: bool
    held: bool
    par: float | None = None
    shares: float | None = None
    accrued: float | None = None
    factor: float | None = None
    cash: float | None = None
    source: str | None = None  # Whose price it has, or `operator`.
    closing_weight: float | None = None
    market_value: float | None = None  # In the index's currency.
    rating: str | None = None  # The composite of the agencies' latest, or NR.
    sector: str | None = None
    industry: str | None = None
    country: str | None = None
    coupon: float | None = None
    frequency: int | None = None
    day_count: str | None = None
    dated_date: dt.date | None = None
    maturity: dt.date | None = None
    yield_: float | None = field(name="yield", default=None)  # To maturity, in percent.
    modified_duration: float | None = None


class Contribution(Struct, frozen=True):
    """A part of a move, in index points. `total` is the sum of the causes."""

    id: str
    total: float
    price: float
    income: float
    fx: float
    actions: float
    hedge: float = 0.0


class Move(Struct, frozen=True):
    """Why a level differs from the close of `since`."""

    index: str
    currency: str
    since: dt.date
    date: dt.date
    close: bool  # If false, `level` is intraday.
    previous: float
    level: float
    causes: Contribution
    unexplained: float
    contributors: list[Contribution]
    variant: Variant = "total"


class Evidence(Struct, frozen=True):
    """An event about an instrument or its issuer, and whether it was announced by the lock-out."""

    in_time: bool
    event: dict[str, Any]


class Membership(Struct, frozen=True):
    """Whether an index holds an instrument, whether it `qualifies` at a rebalance, and the rule that decides."""

    index: str
    id: str
    member: bool
    rebalance: dt.date | None
    lockout: dt.date | None
    qualifies: bool
    rule: str
    components: dict[str, str] = {}  # The deciding rule in each index that this one draws on.
    figures: dict[str, float | str | None] = {}  # The values that the rules derived from the facts.
    facts: list[Evidence] = []


class Change(Struct, frozen=True):
    """How one holding differs between two portfolios. Its size is par for a bond, and shares for a fund."""

    id: str
    change: Literal["add", "drop", "resize"]
    reason: str
    size_before: float
    size: float
    weight_before: float | None
    weight: float | None


class ProFormaFigure(Struct, frozen=True):
    """One of an index's analytics, for today's bonds and for the pro forma's, both at today's prices."""

    figure: str
    before: float | None
    after: float | None
    extension: float | None  # Of a duration: its rise, with the month's cash counted in `before` at no duration.


class Outlook(Struct, frozen=True):
    """A coming rebalance against today's holdings, and against the pro forma of the last close. Turnover is one-way."""

    date: dt.date
    index: str
    lockout: dt.date
    members: int
    turnover: float | None
    changes: list[Change]
    since_yesterday: list[Change]
    figures: list[ProFormaFigure] = []


class FundHoldings(Struct, frozen=True, forbid_unknown_fields=True):
    """A fund's net assets in the index's currency, and its par of each bond or shares of each fund."""

    size: Annotated[float, Meta(gt=0, le=1e18, description="the fund's net assets, as 250000000")]
    holdings: Annotated[dict[Text, Amount], Meta(max_length=100_000)] = {}


class Trade(Struct, frozen=True):
    """What takes a fund to the pro forma, in par or shares. A negative `trade` is a sale."""

    id: str
    fund_weight: float
    index_weight: float
    active_weight: float
    held: float
    target: float
    trade: float


class Scenario(Struct, frozen=True, forbid_unknown_fields=True):
    """Events to try, whose `ts` is now unless given, and a TOML `definition` to try in place of that of `index`."""

    events: Annotated[list[dict[str, Any]], Meta(max_length=50_000, description="a list of up to 50,000 events")] = []
    index: IndexId | None = None
    definition: Annotated[str, Meta(max_length=100_000, description="the text of a TOML file")] | None = None


class LevelShift(Struct, frozen=True):
    index: str
    variant: Variant
    currency: str
    before: float | None
    after: float | None


class RebalanceShift(Struct, frozen=True):
    """How a pro forma would differ from what it is. Turnover is one-way, between the two."""

    date: dt.date
    index: str
    turnover: float | None
    changes: list[Change]


class Outcome(Struct, frozen=True):
    """All that a scenario would change."""

    levels: list[LevelShift]
    effects: list[Effect]
    rebalances: list[RebalanceShift]

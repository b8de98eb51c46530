"""What the survey needs to know about a fund. None always means unknown, and never zero."""

import datetime as dt
from typing import Literal

from msgspec import Struct

Kind = Literal[
    "bond", "securitized", "convertible", "cash", "derivative", "fx_forward", "fund", "preferred", "equity", "other"
]  # fmt: skip


class Holding(Struct, frozen=True, kw_only=True):
    """Amounts are in the fund's currency, and negative for a short position. A derivative's other fields
    describe what underlies it."""

    ids: tuple[str, ...] = ()
    name: str = ""
    kind: Kind
    market_value: float
    par: float | None = None  # In its own currency. For cash, the amount.
    shares: float | None = None
    accrued: float = 0.0  # Income that is not in the market value.
    exposure: float | None = None  # The value of a derivative's underlying, or of the currency that a forward buys.
    pending: bool = False  # A trade whose cash has yet to move.
    currency: str | None = None
    sold_currency: str | None = None
    ratings: tuple[int, ...] | None = None  # One per agency, as a place in `BUCKETS`. Empty means not rated.
    maturity: dt.date | None = None
    next_put: dt.date | None = None
    next_reset: dt.date | None = None
    coupon: float | None = None  # Percent.
    price: float | None = None  # Clean, per 100.
    effective_maturity: float | None = None  # Years.
    effective_duration: float | None = None
    modified_duration: float | None = None
    yield_to_maturity: float | None = None  # Percent.
    amt: bool | None = None
    prerefunded: bool | None = None
    look_through: str | None = None  # A held fund's own holdings, as a key of `Holdings.funds`.


class Holdings(Struct, frozen=True):
    name: str
    date: dt.date
    holdings: list[Holding]
    notes: list[str] = []  # What a reader of the survey should know about the source.
    funds: dict[str, "Holdings"] = {}
    units: float | None = None  # The fund's own shares outstanding.

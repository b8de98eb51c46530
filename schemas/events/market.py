"""Quotes, and the clocks that say how far a feed has got."""

from typing import Annotated

from msgspec import Meta

from parline.schemas.errors import BadInput, shown
from parline.schemas.events.base import Event
from parline.schemas.fields import Amount, Positive, Text, check_currency

FX_PREFIX = "fx:"  # Currency pairs are quoted beside other instruments, under ids such as fx:EURUSD.
SCHEDULER = "scheduler-"  # What the `event_id` of a scheduler's clocks begins with.
_QUOTED_FIRST = ("EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF")


def as_quoted(pair: str) -> str:
    """A pair the way round that the market quotes it."""

    def rank(code: str) -> tuple[int, bool, str]:
        return (*_QUOTED_FIRST, code).index(code), code == "JPY", code

    return "".join(sorted((pair[:3], pair[3:]), key=rank))


class Price(Event, frozen=True, kw_only=True, tag="price"):
    """A bond's clean bid per 100 of par, or a fund's last trade."""

    id: Text
    price: Positive
    ask: Positive | None = None
    volume: Amount | None = None
    close: bool = False
    source: Text | None = None

    def check(self) -> None:
        if self.id.startswith(FX_PREFIX):
            raise BadInput(f"id {shown(self.id)} is kept for currency pairs; send rates as fx events")


class Fx(Event, frozen=True, kw_only=True, tag="fx"):
    """Units of the pair's second currency for one of its first."""

    pair: Annotated[str, Meta(pattern=r"^[A-Z]{6}$(?!\n)", description="two currency codes, as EURUSD")]
    spot: Positive
    forward_1m: Positive | None = None
    fixing: bool | None = None  # A rate that does not say counts as a fixing, unless one of its day says so.
    source: Text | None = None

    def check(self) -> None:
        check_currency(self.pair[:3], "pair")
        check_currency(self.pair[3:], "pair")
        if self.pair[:3] == self.pair[3:]:
            raise BadInput(f"pair {self.pair} names one currency twice; name two, as EURUSD")
        if self.forward_1m is not None and not 0.7 < self.forward_1m / self.spot < 1.3:
            raise BadInput(
                f"forward_1m {self.forward_1m} is far from spot {self.spot}; give the outright rate, not points"
            )


class Clock(Event, frozen=True, kw_only=True, tag="clock"):
    """Says that all that was received before `ts` is ahead of it on its partition."""

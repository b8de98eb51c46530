"""Where an index stands when it is taken over from another calculator. `id` is the index."""

import datetime as dt
from typing import Annotated

from msgspec import Meta

from parline.schemas.events.base import ReferenceEvent
from parline.schemas.fields import Currency, Day, IndexId, Positive, Share, Text, check_currency, check_years
from parline.schemas.messages import Variant


class _Opening(ReferenceEvent, frozen=True, kw_only=True):
    id: IndexId
    date: Day  # The close at which the index launches.

    @property
    def needed_by(self) -> dt.date:
        return self.date

    def check(self) -> None:
        check_years(date=self.date)


class OpeningLevel(_Opening, frozen=True, kw_only=True, tag="opening_level"):
    """The level that one series starts from, in place of 100."""

    variant: Variant
    currency: Currency
    level: Positive
    divisor: Positive | None = None  # An ETF index's divisor, in its own currency.

    @property
    def aspect(self) -> str:
        return f"{self.date} {self.variant} {self.currency}"

    def check(self) -> None:
        super().check()
        check_currency(self.currency)


class OpeningMember(_Opening, frozen=True, kw_only=True, tag="opening_member"):
    """A member after that close's rebalance. What is left out comes from the other events."""

    member: Text
    par: Annotated[float, Meta(gt=0, le=1e18, description="the par that is held, in whole units")] | None = None
    shares: Positive | None = None
    weight: Share | None = None
    price: Positive | None = None  # The price that a bond's month is measured from; by default, that close's quote.
    entrant: bool = False  # Whether it joins at this rebalance, and so opens at the ask if the index's entrants do.

    @property
    def aspect(self) -> str:
        return f"{self.date} {self.member}"

"""What a portfolio holds."""

import datetime as dt
from collections.abc import Iterable
from typing import Annotated

from msgspec import Meta, Struct

from parline.schemas.errors import BadInput, shown
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.fields import Currency, Day, IndexId, Positive, Text, check_currency, check_years

CASH_PREFIX = "cash:"  # A portfolio's cash is listed among its constituents, under ids such as cash:USD.
MAX_POSITIONS = 20_000
Signed = Annotated[float, Meta(ge=-1e18, le=1e18, description="a number in whole units, as 5000000 or -250")]
Cash = Annotated[
    Signed | dict[Currency, Signed], Meta(description='an amount, or one for each currency, as {"USD": 5e6, "EUR": 0}')
]


class Position(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    """A bond's par in its own currency, or a fund's shares. A short position is negative."""

    id: Text
    par: Signed | None = None
    shares: Signed | None = None


_POSITIONS = f'a list of up to {MAX_POSITIONS:,} positions, as [{{"id": "912810RD2", "par": 5000000}}]'
Positions = Annotated[tuple[Position, ...], Meta(max_length=MAX_POSITIONS, description=_POSITIONS)]


class Holdings(ReferenceEvent, frozen=True, kw_only=True, tag="holdings"):
    """All that the portfolio `id` holds, from the close of `date` until it has later holdings."""

    id: IndexId
    date: Day
    positions: Positions
    cash: Cash = 0.0  # A plain amount is in the portfolio's currency.
    units: Positive

    @property
    def aspect(self) -> str:
        return str(self.date)

    @property
    def needed_by(self) -> dt.date:
        return self.date

    def check(self) -> None:
        check_years(date=self.date)
        check_held(self.positions, self.cash)


def check_held(positions: Iterable[Position], cash: Cash) -> None:
    for code in cash if isinstance(cash, dict) else ():
        check_currency(code, "cash")
    for one in positions:
        if (one.par is None) == (one.shares is None):
            has = "neither par nor" if one.par is None else "both par and"
            raise BadInput(f"position {shown(one.id)} has {has} shares; give par for a bond, or shares for a fund")
        if one.id.startswith(CASH_PREFIX):
            raise BadInput(f"position {shown(one.id)} has an id that is kept for cash; give the amount in cash")

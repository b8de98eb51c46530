"""Events about exchange-traded funds."""

from msgspec import field

from parline.schemas.errors import BadInput
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.fields import (
    Amount,
    Country,
    Currency,
    Day,
    Identifiers,
    Percent,
    Text,
    check_country,
    check_currency,
    check_years,
)
from parline.schemas.vocabulary import FundSector


class Fund(ReferenceEvent, frozen=True, kw_only=True, tag="fund"):
    """All the facts about a fund, as they stand from `ts` on. A basket needs only the first two."""

    identifiers: Identifiers = ()
    currency: Currency | None = None  # Of its prices and distributions, if not that of the index.
    sponsor: Text | None = None
    sector: FundSector | None = None
    inception: Day | None = None
    assets: Amount | None = None  # In dollars.
    yield_: Percent | None = field(name="yield", default=None)  # Before fees.
    expense_ratio: Percent | None = None
    benchmark: Text | None = None  # The instrument whose returns stand in for the months that the fund lacks.
    listed_in: Country = "USA"

    def check(self) -> None:
        check_years(inception=self.inception)
        check_country(self.listed_in, "listed_in")
        if self.currency:
            check_currency(self.currency)
        if self.expense_ratio is not None and self.expense_ratio < 0:
            raise BadInput(f"expense_ratio {self.expense_ratio:g} is negative; give the yearly fee in percent, as 0.15")
        if self.benchmark == self.id:
            raise BadInput(f"benchmark {self.id} is the fund itself; name the index that it tracks, or leave it out")

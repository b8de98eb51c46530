"""The definition of a portfolio: a fund of one's own, whose holdings come as events."""

from parline.schemas.definitions.base import BaseDefinition, BusinessDays, Hedge
from parline.schemas.errors import BadInput
from parline.schemas.fields import IndexId


class PortfolioDefinition(BaseDefinition, frozen=True, kw_only=True, tag="portfolio"):
    """Its level is its value for each unit."""

    closes_at_month_end = True
    variants = ("total",)

    benchmark: IndexId | None = None
    correction_days: BusinessDays = 5  # A day's holdings are often known only a day or two later.
    hedge: Hedge = Hedge(ratio=0.0)

    @property
    def tracks(self) -> str | None:
        return self.benchmark

    def check(self) -> None:
        super().check()
        if self.benchmark == self.id:
            raise BadInput(f"benchmark {self.id} is the portfolio itself; name the index that it tracks")
        if self.base_value:
            raise BadInput("base_value would do nothing, as a portfolio's level is its value for each unit; remove it")
        if self.hedge.ratio:
            raise BadInput("hedge would do nothing, as a portfolio has no hedged variant; remove it")

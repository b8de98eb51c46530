"""The usual statistics of some indexes, side by side; 0.01 is 1%."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from parline.calculators.arrays import DAY
from parline.calculators.performance import cumulative_return, drawdowns, period_returns, tracking, volatility
from parline.calculators.returns import annualised_return
from parline.schemas.errors import BadInput, shown
from parline.schemas.message_lists import Messages
from parline.schemas.validation import suggest
from parline.streams.notebook import display
from parline.streams.notebook.figures import Return, Statistics
from parline.streams.notebook.track_records import TrackRecord

Period = Literal["month", "quarter", "year"]
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True, repr=False)
class Performance:
    statistics: list[Statistics]
    _records: list[TrackRecord]

    def returns(self, by: Period = "month") -> list[Return]:
        """Each index's return in each calendar period, from the last close before it, or from the launch."""
        if by not in _MONTHS_IN:
            raise BadInput(f"by {shown(by)} is not a period; {suggest(by, _MONTHS_IN)}")
        return Messages((one for record in self._records for one in _returns(record, by)), Return)

    def __repr__(self) -> str:
        return display.as_text(self.statistics)

    def _repr_html_(self) -> str:
        by: tuple[Period, ...] = ("month", "quarter", "year")
        return display.as_html(self.statistics, self._records, {one: self.returns(one) for one in by})


def performance_of(
    records: list[TrackRecord], benchmark: str | None, variant: str, currency: str | None
) -> Performance:
    if not isinstance(currency, str | None):
        raise BadInput(f'currency is {shown(currency)}; give one, as currency="EUR"')
    code, ids = currency and currency.strip().upper(), list(dict.fromkeys(one.index for one in records))
    if benchmark is not None and benchmark not in ids:
        raise BadInput(f"benchmark {shown(benchmark)} was not replayed; {suggest(benchmark, ids)}")
    of_variant = [one for one in records if one.variant == variant]
    if not (chosen := [one for one in of_variant if (one.currency == code if code else one.is_own_currency)]):
        there_are = ", ".join(dict.fromkeys(f"{one.variant} in {one.currency}" for one in records))
        raise BadInput(
            f"no index has a {variant} level in {code or 'its own currency'}; there are {there_are or 'none'}"
        )
    against = {one.currency: one for one in of_variant if one.index == (benchmark or chosen[0].index)}
    if benchmark and (lacking := sorted({one.currency for one in chosen} - against.keys())):
        raise BadInput(f'{benchmark} has no {variant} level in {lacking[0]}; replay with currency="{lacking[0]}"')
    return Performance(Messages((_statistics(one, against.get(one.currency)) for one in chosen), Statistics), chosen)


def _statistics(record: TrackRecord, benchmark: TrackRecord | None) -> Statistics:
    days, levels = record.days, record.levels
    span, gain = int((days[-1] - days[0]) / DAY), cumulative_return(levels)
    turnover, is_a_year = None if record.bought is None else float(sum(record.bought)), span >= 365
    against = None if benchmark is record else benchmark
    difference, error = tracking(days, levels, against.days, against.levels) if against else (None, None)
    return Statistics(
        record.index,
        record.name,
        record.variant,
        record.currency,
        start=days[0].item(),
        end=days[-1].item(),
        cumulative_return=gain,
        annualised_return=annualised_return(gain, span) if is_a_year and gain is not None and gain > -1 else None,
        volatility=volatility(days, levels),
        drawdown=float(drawdowns(levels).min()),
        turnover=turnover,
        annualised_turnover=turnover * 365 / span if is_a_year and turnover is not None else None,
        benchmark=against.index if against else None,
        tracking_difference=difference,
        tracking_error=error,
    )


def _returns(record: TrackRecord, by: Period) -> Iterator[Return]:
    for start, end, change in period_returns(record.days, record.levels, _MONTHS_IN[by]):
        names = {"month": f"{end:%Y-%m}", "quarter": f"{end.year}-Q{(end.month + 2) // 3}", "year": f"{end.year}"}
        yield Return(record.index, names[by], start, end, change)

"""The yield and duration of a pro forma beside those of today's holdings, and so the month-end extension."""

from collections.abc import Collection, Iterable
from datetime import date

from parline.calculators.analytics.figures import FIGURES, KEY_RATE_FIGURES
from parline.schemas.replies import ProFormaFigure
from parline.streams.analytics.constituents import invested_weights
from parline.streams.analytics.indexes import analyse
from parline.streams.book import AnalyticsInput, BlendInput, Ledger
from parline.streams.queries.index_view import IndexView

_NAMES = [name for name in FIGURES if name not in KEY_RATE_FIGURES]
_DURATIONS = ("modified_duration", "macaulay_duration", "effective_duration")
_ByIndex = dict[str, dict[str, float | None]]


class ProFormaFigures:
    """Nothing is measured until it is asked for. Then it is for all the indexes, as they share most of their bonds."""

    def __init__(self, ledger: Ledger, only: Collection[str] | None = None) -> None:
        self._ledger, self._only = ledger, only
        self._measured: dict[date | None, _ByIndex] = {}  # By rebalance, and under None those of today's holdings.

    def of(self, today: IndexView, rebalance: date) -> list[ProFormaFigure]:
        """There are none for an index of funds."""
        if today.held.analytics_input is None:
            return []
        before, after = (self._after(day).get(today.index.id, {}) for day in (None, rebalance))
        invested = float(invested_weights(today.held).sum())

        def extension(name: str) -> float | None:
            """The month's cash has no duration until the rebalance reinvests it."""
            old, new = before.get(name), after.get(name)
            return new - old * invested if name in _DURATIONS and old is not None and new is not None else None

        return [ProFormaFigure(name, before.get(name), after.get(name), extension(name)) for name in _NAMES]

    def _after(self, rebalance: date | None) -> _ByIndex:
        if rebalance not in self._measured:
            messages = (analysis.message for analysis in analyse(self._inputs(rebalance)))
            self._measured[rebalance] = {message.index: message.figures for message in messages}
        return self._measured[rebalance]

    def _inputs(self, rebalance: date | None) -> Iterable[AnalyticsInput | BlendInput]:
        ledger = self._ledger
        return ledger.pro_forma_analytics(rebalance, self._only) if rebalance else ledger.analytics_inputs(self._only)

"""The analytics and attribution of indexes' members. A bond that several indexes hold is worked out once."""

from collections.abc import Hashable, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from parline.calculators.analytics.attribution import Opening, attribute, inflation_return
from parline.calculators.analytics.curves import Curves
from parline.calculators.analytics.figures import Figures, measure
from parline.calculators.analytics.government import GovernmentPortfolios
from parline.calculators.analytics.securities import Securities
from parline.calculators.arrays import DAY, Floats, Ints, Words
from parline.calculators.dates import add_months, as_dates
from parline.calculators.returns import growth
from parline.schemas.analytics import Grouping
from parline.schemas.events import Curve
from parline.schemas.events.control import Holiday
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput
from parline.streams.book.indexes.bonds.curves import curves_on
from parline.streams.book.indexes.bonds.securities import securities
from parline.streams.book.market import Facts

_TENORS = (1, 3, 5, 10)  # Years at which a tenor group starts.
_TENOR_NAMES = np.array(["0-1", "1-3", "3-5", "5-10", "10-plus", "unknown"])


def _distinct(rows: Floats) -> tuple[Ints, Ints]:
    """The distinct rows, and each row's place among them. `np.unique` would hold the GIL, and stall ticks."""
    bits = rows.view(np.int64)  # As bits, NaN equals NaN.
    order = np.lexsort(bits.T[::-1])
    first = np.ones(len(rows), np.bool_)
    first[1:] = np.diff(bits.take(order, axis=0), axis=0).any(axis=1)
    kinds = np.empty_like(order)
    kinds[order] = first.cumsum() - 1
    return order[first], kinds


def _holdings(inputs: AnalyticsInput) -> Floats:
    """Each member's row, quote and opening prices."""
    lots, places = inputs.held.lots, inputs.held.places
    return np.stack([lots.rows[places], inputs.quotes, lots.base_clean[places], lots.base_accrued[places]], 1)


class Members:
    """Each distinct holding of some indexes. A bond is two holdings if two indexes give it different prices."""

    def __init__(self, batch: Sequence[AnalyticsInput]) -> None:
        self._first = first = batch[0]
        holdings = [_holdings(one) for one in batch]
        stacked = np.concatenate(holdings)
        picked, place = _distinct(stacked)
        self.places: list[Ints] = np.split(place, np.cumsum([len(some) for some in holdings])[:-1])  # By index.
        rows, self._quotes, self._base_clean, self._base_accrued = stacked[picked].T
        self._rows = rows.astype(np.int64)
        self.bonds = [first.table.bonds[row] for row in self._rows.tolist()]
        self._terms = first.table.terms.take(self._rows)
        self._facts = self._facts_by(date.max)
        self._marks = first.marks(first.date, self._facts).take(self._rows)
        self._clean = self._marks.clean(self._quotes)
        self.curves: Curves = curves_on(first.date, self._facts, first.known.config.cutoff)

    @cached_property
    def figures(self) -> Figures:
        clean = np.where(self._marks.quoted > 0, self._clean, np.nan)
        return measure(self._today, clean, self.curves, key_rates=self._first.known.closing)

    @cached_property
    def invested(self) -> Floats:
        """What is still in each bond of each unit that was at the base. The rest has become cash."""
        marks = self._marks
        value = marks.factor * (self._clean + marks.accrued) / (self._base_clean + self._base_accrued)
        return np.where(marks.quoted == 0, 0.0, value)

    @cached_property
    def local(self) -> Floats:
        """The month-to-date total return, in each bond's own currency."""
        line = growth(self._marks, base_clean=self._base_clean, base_accrued=self._base_accrued)
        return np.asarray(line.slope * self._quotes + line.total - 1)

    @cached_property
    def returns(self) -> dict[str, Floats]:
        """Month to date, in each bond's own currency: its effects, their total, and its excess return."""
        later = self._securities(self._first.date, self._base_facts)
        effects = attribute(self.opening, later, self._marks, self._clean, self._today.endings.called, self.curves)
        return effects | {"local": self.local, "excess": self.excess_over(GovernmentPortfolios(self.opening))}

    def excess_over(self, government: GovernmentPortfolios) -> Floats:
        """A linker's curve is a real one, so the government bonds that match it earn its inflation too."""
        inflation = inflation_return(government.opening, self._marks, self._clean)
        days = (self._first.date - self._first.table.base).days
        return self.local - inflation - government.returns(days, self.curves)

    @cached_property
    def groups(self) -> dict[Grouping, Words]:
        """As at the base. Tenor is by maturity, or by average life for US securitized bonds."""
        start = as_dates([self._first.table.base]) + DAY
        by_maturity = sum(self._terms.maturity >= add_months(start, 12 * years) for years in _TENORS)
        life = self.opening.figures.columns["average_life"]
        by_life = np.where(np.isnan(life), -1, np.searchsorted(_TENORS, life, "right"))
        return {
            "sector": np.array([bond.sector for bond in self.bonds], np.str_),
            "tenor": _TENOR_NAMES[np.where([bond.is_us_securitized for bond in self.bonds], by_life, by_maturity)],
            "country": np.array([bond.country_of_risk for bond in self.bonds], np.str_),
        }

    @cached_property
    def opening(self) -> Opening:
        """The base's curve counts even if it came after that close, as the whole month is measured from it."""
        base, facts = self._first.table.base, self._base_facts
        held, factor = self._securities(base, facts), self._first.marks(base, facts).factor[self._rows]
        clean, curves = self._base_clean / factor, curves_on(base, self._facts, self._first.known.config.cutoff)
        return Opening(held, clean, self._base_accrued / factor, factor, measure(held, clean, curves), curves)

    def opening_inputs(self) -> Hashable:
        """All that `opening` rests on, bar the month's terms."""
        month_began = self._first.known.config.cutoff.local(self._first.table.base + ONE_DAY)
        curves = (one for one in self._facts.every(Curve) if one.announced < month_began)
        facts = *self._base_facts.by_key.values(), *curves, *self._facts.every(Holiday)
        lots = (column.tobytes() for column in (self._rows, self._base_clean, self._base_accrued))
        return *lots, frozenset(fact.digest for fact in facts)

    @cached_property
    def _today(self) -> Securities:
        return self._securities(self._first.date, self._facts)

    @cached_property
    def _base_facts(self) -> Facts:
        return self._facts_by(self._first.table.base)

    def _facts_by(self, close: date) -> Facts:
        """The facts that a close knew, without terms and ratings, which are many and are in the table already."""
        return self._first.known.without_terms(close)

    def _securities(self, close: date, facts: Facts) -> Securities:
        calendars = self._first.known.day.calendars
        settlement = self._terms.settlement(close, self._first.table.settles(calendars))
        return securities(self.bonds, self._terms, settlement, facts, calendars)

"""A portfolio's bonds as analytics take a bond index's: bought at the close before, which is the portfolio's base."""

import datetime as dt

import numpy as np

from parline.calculators.levels import Base
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput, FactsView
from parline.streams.book.indexes.bonds.portfolio import Lots, MonthTerms, Portfolio
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.indexes.bonds.valuation import mark_table
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.indexes.portfolios.bond_positions import MarkedBonds
from parline.streams.book.market import ActiveIndex, Market


def analytics_input(
    marked: MarkedBonds, valuation: Valuation, index: ActiveIndex, base: Base, market: Market, day: dt.date
) -> AnalyticsInput | None:
    known = dict(zip(marked.ids, marked.bonds, strict=True))
    places = np.array([place for place, id in enumerate(valuation.ids) if id in known], np.int64)
    if not len(places):
        return None
    universe = ReferenceData(market.facts).universe(base.day, [valuation.ids[place] for place in places.tolist()])
    table = MonthTerms(base.day, [known[id] for id in universe.ids], universe.reports)
    rows, slots = np.arange(len(table.bonds)), market.slots(table.ids)
    opening, bids = (
        mark_table(table, market, base.day, sinking_at_par=True).marks,
        market.prices_by_slot(index.schedule).bid,
    )
    quotes = market.prices_at(index.schedule.past_point(base.day)).bid[slots]
    currencies, part = universe.words("currency", rows)
    lots = Lots(
        rows=rows,
        currencies=currencies,
        part=part,
        par=valuation.columns["par"][places],
        rating=universe.rating,
        base_clean=opening.factor * opening.clean(np.where(np.isnan(quotes), bids[slots], quotes)),
        base_accrued=opening.factor * opening.accrued,
    )
    # An average of the rest would be no figure of a portfolio that holds something which cannot be valued.
    is_valued = np.isfinite(valuation.columns["mtd_return"]).all() and not marked.lacking
    weight = valuation.exposure.weight[places] * (1 if is_valued else np.nan)
    held = Portfolio(
        base=base.day, table_key="", lots_key="", places=rows.astype(np.int32), entrant=rows < 0, weight=weight
    ).joined(table, lots)
    return AnalyticsInput(index, day, held, base, bids, slots, market.spot(index), FactsView.of(market))

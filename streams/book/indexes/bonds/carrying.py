"""A month-end that is not one of an index's rebalances: it keeps its bonds, and reinvests their cash in proportion."""

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.calculators.currencies import cross
from parline.calculators.levels import Dollars
from parline.streams.book.indexes.bonds.portfolio import Lots, MonthTerms, Portfolio


def par_kept(before: Portfolio, kept: Ints, table: MonthTerms, rows: Ints) -> Floats:
    """The par of the members at `kept`, less what has been paid down or sunk. They are at `rows` of the new `table`."""
    old, par = before.table, before.lots.par.take(before.places.take(kept))
    repaying = {*old.reports, *old.special.get("sinkers", ())}
    for place, was in enumerate(before.rows.take(kept).tolist() if repaying else ()):
        if was in repaying:
            now, is_pool = rows.item(place), was in old.reports and rows.item(place) in table.reports
            par[place] *= _outstanding(table, now, is_pool) / _outstanding(old, was, is_pool)
    return par


def drifted_weights(before: Portfolio, kept: Ints, lots: Lots, then: Dollars, now: Dollars) -> Floats:
    """The weights of the members at `kept`, which are now `lots`. `then` and `now` are the fixings of each base.

    Its weighting scheme and its caps have an index hold a multiple of each member's par, and that multiple stays.
    """
    old = before.places.take(kept)
    grown = lots.par * lots.base_dirty / (before.lots.par.take(old) * before.lots.base_dirty.take(old))
    if len(lots.currencies) > 1:
        into = lots.currencies[0]
        grown *= np.array([cross(now, code, into) / cross(then, code, into) for code in lots.currencies])[lots.part]
    value = before.weight.take(kept) * grown
    return np.asarray(value / value.sum())


def _outstanding(table: MonthTerms, row: int, is_pool: bool) -> float:
    """The share of a bond's original face that is left at a table's base."""
    return table.reports[row].factor if is_pool else table.bonds[row].outstanding_share(table.opened)

"""Splitting the move of a level into price, income, FX, corporate actions and the hedge.

A level is a sum over holdings of scale x growth x conversion. Price and income are the changes in growth at
the earlier exchange rate, and FX is the change in the rate on the later growth, so the parts add up exactly.
A price level has no income. A hedged level is the same sum plus its hedge, which belongs to no one holding.
"""

from math import isfinite

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.levels import Series
from parline.schemas.errors import BadInput
from parline.schemas.messages import Variant
from parline.schemas.replies import Contribution, Move
from parline.streams.queries.index_view import IndexView


def explain_move(
    before: IndexView | None, now: IndexView, currency: str | None, top: int, variant: Variant = "total"
) -> Move:
    """`before` is the index at the close before `now`, or None if that close is the base, which says all of it."""
    index, exposure, ids = now.index, now.valuation.exposure, now.valuation.ids
    series = Series(variant, currency or index.definition.currency)
    if series.currency not in index.currencies:
        known = ", ".join(dict.fromkeys(index.currencies))
        raise BadInput(f"{index.id} is not published in {series.currency}; choose from {known}")
    if series not in (shown := [one for one in index.series if now.last.base.shows(one)]):
        known = ", ".join(one.variant for one in shown if one.currency == series.currency)
        raise BadInput(f"{index.id} has no {variant} series in {series.currency}; choose a variant from {known}")
    previous, level = now.last.levels.get(str(series), np.nan), now.level(series)
    if not isfinite(previous + level):
        raise BadInput(f"{index.id} is suspended in {series.currency}, so it has no move; see its alerts")

    # A fund's growth is measured from each open, and a bond's from the last rebalance.
    carried = None if now.valuation.from_open else before
    total, clean = now.growth()
    total_then, clean_then = carried.growth() if carried else (np.ones(len(ids)), np.ones(len(ids)))
    if variant == "price":
        total, total_then = clean, clean_then
    spot_then = before.spot if before else now.last.base.spot
    rate_then, rate = (now.conversion(spot, series.currency) for spot in (spot_then, now.spot))
    price, income, actions = clean - clean_then, (total - clean) - (total_then - clean_then), np.zeros(len(ids))

    ended = np.zeros(len(ids), np.bool_)
    for at, action in now.actions:
        if action.action == "distribution":  # The price fell by the cash, which the divisor made up.
            paid = (action.cash or 0) * exposure.growth.slope[at]
            price[at] -= paid
            if action.special or variant != "price":
                (actions if action.special else income)[at] += paid
        ended[at] |= action.action in ("call", "default")
    if carried:  # Matured, or sold under a sanction.
        ended |= (exposure.growth.slope == 0) & (carried.valuation.exposure.growth.slope != 0)
    actions[ended], price[ended], income[ended] = (total - total_then)[ended], 0, 0

    scale = _scale(now, series)
    parts = scale * np.array([price * rate_then, income * rate_then, total * (rate - rate_then), actions * rate_then])
    hedge = _hedge(now, series) - (_hedge(before, series) if before else 0) if variant == "hedged" else 0.0
    causes = _contribution(index.id, np.append(parts.sum(axis=1), hedge))
    largest = np.argsort(-np.abs(parts.sum(axis=0)), kind="stable")[:top].tolist()
    contributors = [_contribution(ids[at], parts[:, at]) for at in largest]
    when = now.last.closed, now.date, now.closing
    unexplained = level - previous - causes.total
    return Move(index.id, series.currency, *when, previous, level, causes, unexplained, contributors, variant)


def _scale(view: IndexView, series: Series) -> Floats:
    exposure = view.valuation.exposure
    gearing = exposure.gearing.get("price" if series.variant == "price" else "total", 1.0)
    return view.last.base.levels[str(series)] * gearing * exposure.weight


def _hedge(view: IndexView, series: Series) -> float:
    """What the month's hedge is worth, in index points: the level, less the holdings at the spot rates."""
    holdings = _scale(view, series) * view.growth()[0] * view.conversion(view.spot, series.currency)
    return view.level(series) - float(holdings.sum())


def _contribution(id: str, parts: Floats) -> Contribution:
    return Contribution(id, float(parts.sum()), *parts.tolist())

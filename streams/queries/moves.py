"""Splitting the move of a total-return level into price, income, FX and corporate actions.

A level is a sum over holdings of scale x growth x conversion. Price and income are the changes in growth at
the earlier exchange rate, and FX is the change in the rate on the later growth, so the parts add up exactly.
"""

from math import isfinite

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.levels import Series
from parline.schemas.errors import BadInput
from parline.schemas.replies import Contribution, Move
from parline.streams.queries.index_view import IndexView


def explain_move(before: IndexView | None, now: IndexView, currency: str | None, top: int) -> Move:
    """`before` is the index at the close before `now`, or None if that close is the base, which says all of it."""
    index, exposure, ids = now.index, now.valuation.exposure, now.valuation.ids
    series = Series("total", currency or index.definition.currency)
    if series.currency not in index.currencies:
        known = ", ".join(dict.fromkeys(index.currencies))
        raise BadInput(f"{index.id} is not published in {series.currency}; choose from {known}")
    previous, level = now.last.levels.get(str(series), np.nan), now.level(series)
    if not isfinite(previous + level):
        raise BadInput(f"{index.id} is suspended in {series.currency}, so it has no move; see its alerts")

    # A fund's growth is measured from each open, and a bond's from the last rebalance.
    carried = None if now.valuation.from_open else before
    total, clean = now.growth()
    total_then, clean_then = carried.growth() if carried else (np.ones(len(ids)), np.ones(len(ids)))
    spot_then = before.spot if before else now.last.base.spot
    rate_then, rate = (now.conversion(spot, series.currency) for spot in (spot_then, now.spot))
    price, income, actions = clean - clean_then, (total - clean) - (total_then - clean_then), np.zeros(len(ids))

    ended = np.zeros(len(ids), np.bool_)
    for at, action in now.actions:
        if action.action == "distribution":  # The price fell by the cash, which the divisor made up.
            paid = (action.cash or 0) * exposure.growth.slope[at]
            price[at] -= paid
            (actions if action.special else income)[at] += paid
        ended[at] |= action.action in ("call", "default")
    if carried:  # Matured, or sold under a sanction.
        ended |= (exposure.growth.slope == 0) & (carried.valuation.exposure.growth.slope != 0)
    actions[ended], price[ended], income[ended] = (total - total_then)[ended], 0, 0

    scale = now.last.base.levels[str(series)] * exposure.gearing.get("total", 1.0) * exposure.weight
    parts = scale * np.array([price * rate_then, income * rate_then, total * (rate - rate_then), actions * rate_then])
    causes = _contribution(index.id, parts.sum(axis=1))
    largest = np.argsort(-np.abs(parts.sum(axis=0)), kind="stable")[:top].tolist()
    contributors = [_contribution(ids[at], parts[:, at]) for at in largest]
    when = now.last.closed, now.date, now.closing
    return Move(
        index.id, series.currency, *when, previous, level, causes, level - previous - causes.total, contributors
    )


def _contribution(id: str, parts: Floats) -> Contribution:
    return Contribution(id, float(parts.sum()), *parts.tolist())

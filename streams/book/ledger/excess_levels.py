"""Excess-return indexes. Each chains its months as its parent chains total return, and has closes alone."""

from collections.abc import Iterator, Mapping
from math import isfinite, isnan, nan
from typing import NamedTuple

from msgspec.structs import replace

from parline.calculators.levels import Series
from parline.schemas.messages import Close, rounded
from parline.streams.book.indexes.bonds.excess import ExcessReturn, excess_returns
from parline.streams.book.indexes.openings import opening_level
from parline.streams.book.ledger.closing import IndexClose
from parline.streams.book.market import LastClose, Market, Problem


class ExcessClose(NamedTuple):
    parent: str
    last_close: LastClose  # The parent's, with the level that the next close is chained from.
    closes: list[Close]  # One, or none if it cannot be calculated.
    problems: list[Problem]


def close_excess(parents: Mapping[str, IndexClose], market: Market) -> Iterator[ExcessClose]:
    """`parents` are today's closes of the indexes that ask for one."""
    tables = (one.constituents for one in parents.values())
    try:
        returns = dict(excess_returns(one.analytics_input for one in tables if one and one.analytics_input))
    except Exception as error:  # A fault in the analytics must not cost any index its close.
        returns = {id: _failed(str(market.day.indexes[id].definition.excess_id), error) for id in parents}
    return (_chained(id, closed, returns[id], market) for id, closed in parents.items())


def _chained(parent: str, closed: IndexClose, excess: ExcessReturn, market: Market) -> ExcessClose:
    index, last, valuation, problems = market.day.indexes[parent], closed.last_close, closed.valuation, excess.problems
    assert last and valuation
    id, currency, base = str(index.definition.excess_id), index.definition.currency, last.excess_base
    first = index.definition.first_level
    if not closed.is_launch:
        level = (first if base is None else base) * (1 + excess.value)
    elif (given := opening_level(id, Series("total", currency), market)) is not None:
        level = given
    else:
        level = nan if isnan(excess.value) else first
    if base is not None and isnan(base) and not isnan(excess.value):
        message = f"{id} has no level: an earlier month-end's could not be calculated"
        action = "Send what that close lacked, stamped with the day that it was for, and the closes follow."
        problems = [*problems, Problem("broken_chain", id, message, action)]
    if base is not None or isfinite(level):  # Until it has had a level, each month is tried from its base value.
        is_month_end = last.base.day == market.date
        last = replace(last, excess_base=level if is_month_end else first if base is None else base)
    if not isfinite(level):
        return ExcessClose(parent, last, [], problems)
    weight, held = valuation.exposure.weight, bool(valuation.prices.held.any())
    fresh = round(float(weight[excess.fresh & ~valuation.is_stale(index)].sum()), 12) if len(weight) else 1.0
    close = Close(market.date, id, "total", currency, level, rounded(level), fresh, held, divisor=None)
    return ExcessClose(parent, last, [close], problems)


def _failed(id: str, error: Exception) -> ExcessReturn:
    message = f"{id} has no level: its analytics failed with {error!r}"
    return ExcessReturn(nan, problems=[Problem("not_modelled", id, message, "Report it as a bug in Parline.")])

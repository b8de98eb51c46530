"""A portfolio's funds from day to day: their splits, distributions, mergers and delistings."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from parline.schemas.timestamps import ONE_DAY
from parline.streams.book.indexes.funds.actions import ending
from parline.streams.book.indexes.funds.holding import foreign_currency
from parline.streams.book.indexes.portfolios.bond_positions import added, totals
from parline.streams.book.market import ActiveIndex, Facts, Market
from parline.streams.book.market.ex_dates import actions_between, ex_date


@dataclass(frozen=True)
class FundPositions:
    shares: dict[str, float]
    paid: dict[str, float]  # By currency, since the holdings' date.

    @classmethod
    def on(
        cls, shares: Mapping[str, float], since: dt.date, index: ActiveIndex, market: Market, day: dt.date
    ) -> "FundPositions":
        """What the shares of the close of `since` have become by that of `day`."""
        facts, kept, paid = market.facts, list[tuple[str, float]](), list[tuple[str, float]]()
        for id, count in shares.items():
            after, passed = since, set[str]()
            while True:
                end = None if id in passed else ending(facts, id, day)
                is_merger = end is not None and end.event.action == "merger"
                through = max(after, end.event.effective - ONE_DAY) if end and is_merger else day
                count, cash = gone_ex(id, count, facts, after, through)
                paid.append((currency_of(id, index, facts), cash))
                if not (end and is_merger):
                    break
                passed.add(id)
                id, count, after = facts.current(end.event.into or ""), count * (end.event.ratio or 1), through
            # One that is delisted at no stated price stays at its last, and so becomes a stale member.
            if end and end.event.price and end.event.effective < day:
                paid.append((currency_of(id, index, facts), count * end.event.price))
            else:
                kept.append((id, count))
        return cls(totals(kept, market), added(paid))


def gone_ex(id: str, shares: float, facts: Facts, after: dt.date, through: dt.date) -> tuple[float, float]:
    """Some shares after the splits of a period, and the distributions that they earned in it."""
    cash = 0.0
    for step in map(ex_date, actions_between(facts, [id], after, through)):
        shares *= step.ratio
        cash += shares * step.cash
    return shares, cash


def currency_of(id: str, index: ActiveIndex, facts: Facts) -> str:
    return foreign_currency(id, index, facts) or index.definition.currency

"""How much of an index each rebalance changed."""

from dataclasses import dataclass
from datetime import date

from parline.schemas.messages import Rebalance
from parline.streams.analytics.constituents import invested_weights
from parline.streams.book import Constituents, Output


@dataclass(frozen=True)
class Turnover:
    members: int
    added: int
    dropped: int
    bought: float  # The share of the new index that had to be bought, with the month's cash or with sales.


def turnovers(output: Output) -> dict[tuple[str, date], Turnover]:
    """By index and day. A close's constituents are those that its rebalance replaces, but a portfolio's are not."""
    before = {(one.index, one.date): one for one in output.constituents if not one.valuation.is_rebalanced}
    rebalances = (message for message in output.official if isinstance(message, Rebalance))
    return {key: _turnover(before[key], one) for one in rebalances if (key := (one.index, one.date)) in before}


def _turnover(before: Constituents, after: Rebalance) -> Turnover:
    old = dict(zip(before.ids, invested_weights(before).tolist(), strict=True))
    new = {member.id: member.weight for member in after.members}
    bought = sum(max(weight - old.get(id, 0.0), 0.0) for id, weight in new.items())
    return Turnover(len(new), len(new.keys() - old.keys()), len(old.keys() - new.keys()), bought)

"""The effects that a close gives rise to."""

from collections.abc import Collection, Iterator

from parline.schemas.messages import Effect
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.ledger import rebalance_effects
from parline.streams.book.ledger.effects import Effects
from parline.streams.book.ledger.reporter import Rebalances, Reporter
from parline.streams.book.market import Market


def of_today(effects: Effects, kinds: IndexKinds, market: Market, rebalances: Rebalances) -> list[Effect]:
    """What the close has done to events' effects, and the rest of what its rebalances changed."""
    made = [one for kind in kinds for one in kind.changes_made(market, rebalances.get(type(kind), {}))]
    earlier = [effect for _, effect in effects.standing()] if made else []
    reporter = Reporter(effects, kinds, market, day_started=True, rebalances=rebalances)
    of_events = [*reporter.add_due(), *reporter.report()] if effects.published else []
    return [*of_events, *rebalance_effects.apply(effects, made, [*earlier, *of_events], market)]


def to_come(effects: Effects, kinds: IndexKinds, next_day: Market, closed: Collection[str]) -> Iterator[Effect]:
    """The next day has no quotes yet, so its pro formas are on the prices of the close."""
    published = {id for id, index in next_day.day.indexes.items() if index.published and id in closed}
    coming = (one for kind in kinds for one in kind.coming_changes(next_day, published))
    return rebalance_effects.schedule(effects, coming, closed, next_day)

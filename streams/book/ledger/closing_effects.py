"""The effects that a close gives rise to."""

from collections.abc import Collection

from parline.schemas.messages import Effect
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.ledger import rebalance_effects
from parline.streams.book.ledger.effects import Effects
from parline.streams.book.ledger.reporter import Rebalances, Reporter
from parline.streams.book.market import Market, Problem


def of_today(
    effects: Effects, kinds: IndexKinds, market: Market, rebalances: Rebalances, so_far: list[Effect]
) -> list[Effect]:
    """What the close does to events' effects, and any change that neither they nor those `so_far` today state."""
    made = (one for kind in kinds for one in kind.changes_made(market, rebalances.get(type(kind), {})))
    earlier = [effect for _, effect in effects.standing()] if any(rebalances.values()) else []
    reporter = Reporter(effects, kinds, market, day_started=True, rebalances=rebalances)
    of_events = [*reporter.add_due(), *reporter.report()] if effects.published else []
    found = [*of_events, *rebalance_effects.apply(effects, made, [*earlier, *of_events], market)]
    days = (one for kind in kinds for one in kind.days_changes(market))
    return [*found, *rebalance_effects.settle(days, [*so_far, *found], market)]


def to_come(
    effects: Effects, kinds: IndexKinds, next_day: Market, closed: Collection[str]
) -> tuple[list[Effect], list[Problem]]:
    """The next day has no quotes yet, so its pro formas are on the prices of the close."""
    published = {id for id, index in next_day.day.indexes.items() if index.published and id in closed}
    coming, found = (one for kind in kinds for one in kind.coming_changes(next_day, published)), list[Effect]()
    try:
        found.extend(rebalance_effects.schedule(effects, coming, closed, next_day))
    except Exception as error:  # A fault in a pro forma must not cost any index its close.
        message = f"some effects of the coming rebalances are missing, as a pro forma failed with {error!r}"
        return found, [Problem("no_pro_forma", "effects", message, "Report it as a bug in Parline.")]
    return found, []

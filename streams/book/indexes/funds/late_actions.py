"""A split or a distribution that closed days went without, while it waits for approval or once it is rejected."""

from msgspec.structs import replace

from parline.schemas.events.actions import EX_DATE_ACTIONS
from parline.streams.book.indexes.funds.actions import as_if_ex
from parline.streams.book.indexes.funds.holding import Holding
from parline.streams.book.market import Action, ActiveIndex, Market


def caught_up(held: Holding, index: ActiveIndex, market: Market, old: Action | None, new: Action) -> Holding:
    """The basket with the `old` version of an action undone and the `new` one done, where it has passed their dates."""
    if old and old.event.id == new.event.id and old.event.says_the_same(new.event):
        return held
    for action, undo in ((old, True), (new, False)):
        if action and _has_passed(held, action):
            point, ex_date = index.schedule.past_point(held.closed), market.config.cutoff.local(action.event.effective)
            priced = market.prices_at(point).ts[market.slots([action.event.id])].item() >= ex_date
            held = replace(held, basket=as_if_ex(held.basket, held.ids, action, priced_since=priced, undo=undo))
    return held


def _has_passed(held: Holding, action: Action) -> bool:
    """Shares that were set after the ex-date already allow for it."""
    event, set_on = action.event, held.rebalanced or held.month_began
    counts = event.action in EX_DATE_ACTIONS and not event.cancelled
    return counts and event.id in held.ids and set_on < event.effective <= held.closed

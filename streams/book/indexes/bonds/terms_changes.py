"""Terms that have changed under a bond since the month began, which holds to the old ones."""

from collections.abc import Iterator, Mapping
from operator import attrgetter

from parline.schemas.events import Bond, CorporateAction
from parline.schemas.events.actions import AMOUNT_ACTIONS
from parline.schemas.messages import Figures
from parline.streams.book.indexes.impact import Impact
from parline.streams.book.market import Fact, Market, Problem, latest

_VALUED_BY = ("coupon", "frequency", "day_count", "currency", "dated_date", "maturity", "first_coupon", "last_coupon")
_RESTATE = "To restate instead, send the terms with the ts or event_id of the old ones, and a higher revision."


def differences(old: Bond, new: Bond, *others: str) -> tuple[Figures, Figures]:
    """The terms that value a bond, and any `others`, where they differ."""
    terms = attrgetter(*_VALUED_BY, *others)
    if terms(old) == terms(new):
        return {}, {}
    names = [name for name in (*_VALUED_BY, *others) if getattr(old, name) != getattr(new, name)]
    return {name: _figure(getattr(old, name)) for name in names}, {name: _figure(getattr(new, name)) for name in names}


def changed_terms(held: Bond, terms: Fact[Bond], weights: Mapping[str, float]) -> Iterator[Problem]:
    before, after = differences(held, terms.event)
    if before:
        changes = ", ".join(f"{name} from {before[name]} to {after[name]}" for name in before)
        impact = Impact.of((terms.event.coupon - held.coupon) / 1200 if "coupon" in before else 1, weights)
        size = f"the coupon makes {impact} a month" if "coupon" in before else f"the bond is {impact}"
        message = f"new terms of {held.id} change its {changes}, which counts only from a rebalance; {size}"
        yield Problem("terms_changed", held.id, message, _RESTATE, changes, impact.bp)


def amount_taken_back(terms: Fact[Bond], market: Market, weights: Mapping[str, float]) -> Iterator[Problem]:
    """Terms that still give the amount from before an action, as a master that has not caught up does."""
    id, amount = terms.event.id, terms.event.amount
    actions = (one for one in market.facts.about(id, CorporateAction) if one.event.action in AMOUNT_ACTIONS)
    action = latest(actions)
    if not (action and action.announced < terms.announced and market.is_recent(action.event)):
        return
    earlier = market.facts.latest(id, Bond, action.announced)
    if earlier and action.event.amount != earlier.event.amount == amount > 0:
        impact = Impact.of((action.event.amount or 0) / amount - 1, weights)
        message = f"terms of {id} give the amount of {amount:,.0f} again, and undo {action.event}: {impact} in weight"
        mend = "If the action stands, send the terms with its amount."
        yield Problem("amount_undone", id, message, mend, action.digest, impact.bp)


def _figure(term: object) -> float | str:
    return term if isinstance(term, int | float) else str(term or "none")

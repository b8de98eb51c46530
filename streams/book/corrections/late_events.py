"""Which reference events are corrections, and which closed day each belongs to."""

from datetime import date

import numpy as np

from parline.calculators.analytics.curves import FRESH_DAYS
from parline.schemas.events import (
    AnyReferenceEvent,
    Attribute,
    Bond,
    CorporateAction,
    Curve,
    Fund,
    Rating,
    Sanction,
    TargetWeight,
)
from parline.streams.book.ledger import Ledger
from parline.streams.book.market import AnyFact
from parline.streams.book.market.names import linked_ids


def day_due(fact: AnyFact, ledger: Ledger, *, revises_repeat: bool = False) -> date:
    """The day whose close an event should first have counted in, which may be the open day."""
    event, due, announced_on = fact.event, ledger.date, ledger.config.cutoff.day_of(fact.announced)
    first = ledger.facts.first_version(fact.key)
    if first and (event.revision > first.revision or event.cancelled):
        due = first.first_day  # A revision counts as received when its original was.
    elif revises_repeat:
        due = min(due, announced_on)
    if isinstance(event, Curve) and not event.cancelled and ledger.last_closes and ledger.excess_parents():
        # Like a closing price, it belongs to its calendar date. Only an excess return's close can need it.
        quoted = ledger.config.cutoff.date_of(fact.announced)
        return min(due, quoted) if (ledger.config.start - quoted).days <= FRESH_DAYS else due
    return min(due, announced_on, event.needed_by) if event.needed_by and not event.cancelled else due


def may_change_closes(fact: AnyFact, since: date, ledger: Ledger) -> bool:
    """False only if it is plain, without running them again, that an event is nothing to the closes from a day on."""
    old = ledger.facts.by_key.get(fact.key)
    if old is None and fact.key in ledger.facts.forgotten:  # What that version said is unknown.
        return True
    if (old or isinstance(fact.event, Bond | Fund)) and _counts_at_once(fact) != _counts_at_once(old):
        return True
    return any(_may_change(one.event, since, ledger) for one in (old, fact) if one and not one.event.cancelled)


def _counts_at_once(fact: AnyFact | None) -> tuple[tuple[str, ...], str | None]:
    """The ids that an event joins and the currency that it gives a fund, which count whether or not it is held."""
    if fact is None or fact.event.cancelled:
        return (), None
    return linked_ids(fact.event), fact.event.currency if isinstance(fact.event, Fund) else None


def _may_change(event: AnyReferenceEvent, since: date, ledger: Ledger) -> bool:
    rebalanced, today = ledger.members_changed >= since, ledger.date
    match event:
        case Rating() | Bond() | Fund() | Attribute() | TargetWeight():
            return rebalanced
        case CorporateAction(action="rename", into=str(into)):  # It joins the ids as soon as it is known.
            is_in_use = event.effective < today or ledger.has_quoted(into) or any(ledger.facts.all_about(into))
            return is_in_use and (rebalanced or _is_held(event, ledger))
        case Sanction():
            return event.effective < today
        case CorporateAction(action="default"):  # Once it is known it bars entry, and excuses a fall in price.
            if rebalanced or not _is_held(event, ledger):
                return rebalanced
            return event.effective < today or _had_quote_held(event, since, ledger)
        case CorporateAction() if event.waits_for_rebalance:
            return rebalanced or (event.into is not None and event.effective < today)
        case CorporateAction():
            calls = (one.event for one in ledger.facts.about(event.id, CorporateAction) if one.event.action == "call")
            effective = min([event.effective, *(call.effective for call in calls if event.action == "call")])
            return effective < today and (rebalanced or _is_held(event, ledger))
    return True


def _is_held(action: CorporateAction, ledger: Ledger) -> bool:
    facts = ledger.facts
    ids = {facts.current(action.id), facts.current(action.into or action.id), *facts.bonds_under(action.id)}
    return any(kind.weights_of(id) for id in ids for kind in ledger.kinds)


def _had_quote_held(default: CorporateAction, since: date, ledger: Ledger) -> bool:
    """Whether a close from a day on may have held back a quote of the bonds. The tape tells only of the last close."""
    if any(since < last.closed for last in ledger.last_closes.values()):
        return True
    carried, index = ledger.tape.carried, ledger.tape.index(ledger.facts.names)
    held = index.instrument[carried["slot"][~carried["accepted"]]]
    return bool(np.isin(held, index.find(ledger.facts.bonds_under(default.id))).any())

"""Which reference events are corrections, and which closed day each belongs to."""

from datetime import date

import numpy as np

from parline.schemas.events import AnyReferenceEvent, Bond, CorporateAction, Fund, Rating, Sanction
from parline.streams.book.ledger import Ledger
from parline.streams.book.market import AnyFact
from parline.streams.book.market.names import linked_ids


def day_due(fact: AnyFact, ledger: Ledger) -> date:
    """The day whose close an event should first have counted in, or the open day if it can change no closed one."""
    event, due, facts = fact.event, ledger.date, ledger.facts
    old, first = facts.by_key.get(fact.key), facts.first_version(fact.key)
    if old and old.digest == fact.digest:  # Only a copy has been noted.
        return due
    if first and (event.revision > first.revision or event.cancelled):
        due = first.first_day  # A revision counts as received when its original was.
    if event.needed_by and not event.cancelled:
        due = min(due, ledger.config.cutoff.day_of(fact.announced), event.needed_by)
    if due == ledger.date or (first and not old):  # What a forgotten version said is unknown.
        return due
    versions = [one.event for one in (old, fact) if one and not one.event.cancelled]
    return due if any(_may_change(one, due, ledger, old) for one in versions) else ledger.date


def _may_change(event: AnyReferenceEvent, since: date, ledger: Ledger, old: AnyFact | None) -> bool:
    """False only if it is plain, without running them again, that an event is nothing to the closes from a day on."""
    rebalanced, today = ledger.members_changed >= since, ledger.date
    match event:
        case Rating():
            return rebalanced
        case Bond() | Fund():
            return rebalanced or (old is not None and linked_ids(old.event) != linked_ids(event))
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

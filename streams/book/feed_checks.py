"""Faults in a feed that the intake cannot see, as they depend on what came before."""

import numpy as np

from parline.schemas.quotes import Quotes
from parline.streams.book.ledger import Ledger
from parline.streams.book.ledger.unknown_ids import unknown_among
from parline.streams.book.market import AnyFact, Facts, Problem

MAX_INSTRUMENTS = 1_000_000  # Past this, quotes of instruments that the book has no terms for are refused.


def within_limit(quotes: Quotes, ledger: Ledger) -> tuple[Quotes, Problem | None]:
    slots = ledger.tape.slots
    if len(slots) + len(quotes.ids) <= MAX_INSTRUMENTS:
        return quotes, None
    unknown = list(unknown_among((id for id in dict.fromkeys(quotes.ids) if id not in slots), ledger))
    if not (refused := set(unknown[max(MAX_INSTRUMENTS - len(slots), 0) :])):
        return quotes, None
    kept = quotes.where(np.array([id not in refused for id in quotes.ids])[quotes.rows["slot"]]).compact()
    message = f"the book has {MAX_INSTRUMENTS:,} instruments, so quotes of {len(refused):,} unknown ones were refused"
    return kept, Problem("too_many_instruments", "quotes", message, "Check the feed's ids, or send terms first.")


def conflict(fact: AnyFact, facts: Facts) -> Problem | None:
    """Whether an event is about to replace another that may have been given its id by mistake."""
    old, event = facts.by_key.get(fact.key), fact.event
    if not (old and event.event_id and event.revision == old.event.revision) or event.cancelled:
        return None
    if old.digest == fact.digest:  # It is only a copy of an action, or is outranked.
        return None
    message = f"two different events have event_id {event.event_id} and revision {event.revision}; the later stands"
    action = "Give separate events separate ids, and a correction a higher revision."
    return Problem("conflict", event.event_id, message, action)

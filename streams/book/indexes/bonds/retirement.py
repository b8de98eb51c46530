"""What the book lets go of at a month-end, so that it does not grow with the years."""

from collections.abc import Callable
from datetime import date

from parline.schemas.events import Attribute, Bond, CorporateAction, Holdings, Pool, Rating
from parline.streams.book.indexes.bonds.reference_data import ReferenceData, in_effect
from parline.streams.book.market import Facts

_REPORTS_KEPT = 3  # Of each pool, so that a revision of a recent one is still recognised.
_KEPT = ("call", "rename")  # So that a repeat of a bond's terms, under any of its ids, cannot revive it.


def forget_old_reports(facts: Facts, today: date) -> None:
    for id in facts.subjects(Pool):
        past = [fact for fact in facts.about(id, Pool) if fact.event.effective <= today]
        for fact in sorted(past, key=in_effect)[:-_REPORTS_KEPT]:
            facts.forget(fact)


def retire(facts: Facts, today: date, is_held: Callable[[str], bool]) -> set[str]:
    """Forget matured and called bonds, and name them. One that a portfolio's holdings list is kept."""
    listed = {facts.current(one.id) for fact in facts.every(Holdings) for one in fact.event.positions}
    reference, gone = ReferenceData(facts), set()
    matured = {fact.event.id for fact in facts.every(Bond) if fact.event.maturity <= today}
    for bond in filter(None, map(reference.terms, matured.union(facts.known(CorporateAction)))):
        call = reference.call(bond)
        ended = min(bond.maturity, call.effective if call else date.max) <= today
        if ended and bond.id not in listed and not is_held(bond.id):
            gone.add(bond.id)
    for fact in [fact for id in sorted(gone) for fact in facts.all_about(id)]:
        event = fact.event
        if isinstance(event, Bond | Rating | Pool | Attribute) or (
            isinstance(event, CorporateAction) and event.action not in _KEPT
        ):
            facts.forget(fact)
    return gone

"""Going on from a release that kept no record of decisions, and whose holds reached only to excess returns."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.streams.book.ledger import Ledger
from parline.streams.book.ledger.archive import ArchiveIndex
from parline.streams.book.operators.queue import OperatorQueue
from parline.streams.book.operators.record import COUNTS, WAITS, Check, Entry


def bring_up_to_date(queue: OperatorQueue, ledger: Ledger, archive_index: ArchiveIndex) -> None:
    """It leaves a queue of this release as it is."""
    has_a_record = queue.record or archive_index.decisions
    if queue.seen and not has_a_record:
        queue.record = {entry.ref: entry for entry in (*_that_counted(ledger), *_that_wait(queue, ledger))}
    for excess, parent in ledger.excess_parents().items() if queue.holds else ():
        if excess in queue.holds and parent in queue.holds:
            queue.extensions.setdefault(parent, {})[excess] = queue.holds.pop(excess)


def _that_counted(ledger: Ledger) -> Iterator[Entry]:
    facts = sorted(ledger.facts.every(Decision), key=lambda fact: (fact.received, fact.digest))
    checks = {
        one.event.id: Check(one.event_id, one.event.by, one.event.why, one.received)
        for one in facts
        if one.event.action == "confirm"
    }
    for fact in facts:
        if fact.event.action != "confirm":
            check, since = checks.get(fact.event_id), min(fact.first_day, fact.event.date or date.max)
            entry = Entry.of(fact.event_id, fact.event, fact.announced if check else fact.received, "done", COUNTS)
            yield replace(entry, check=check, since=since)


def _that_wait(queue: OperatorQueue, ledger: Ledger) -> Iterator[Entry]:
    for ref, decision in queue.unconfirmed.items():
        yield Entry.of(ref, decision, ledger.config.cutoff.resolve(decision.receipt), "waiting", WAITS)

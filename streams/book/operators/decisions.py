"""Checking operators' decisions. One that makes no sense is refused before anything changes."""

from collections import defaultdict
from datetime import date
from graphlib import CycleError, TopologicalSorter

from parline.calculators.dates import month_end
from parline.schemas.definitions import Definition, repriced
from parline.schemas.events import Bond, Decision
from parline.schemas.events.base import OUTRANKS_ANY_FEED
from parline.schemas.events.market import FX_PREFIX, as_quoted
from parline.schemas.quotes import OPERATOR, Quotes, blank_rows, quote_id
from parline.schemas.timestamps import ONE_DAY, Instant
from parline.streams.book.ledger import Ledger
from parline.streams.book.operators import releases
from parline.streams.book.operators.holds import Holds
from parline.streams.book.operators.queue import OperatorQueue

_MONTHS_RUN_AGAIN = 2  # For a launch: since the last month-end, or the one before if a month ends while it waits.


def refusal_reason(
    decision: Decision, received: Instant, ledger: Ledger, queue: OperatorQueue, *, as_before: bool
) -> str | None:
    """A confirmation is refused for whatever would now refuse the decision that it confirms.

    `as_before` is for a decision that was answered before an upgrade, when any release of a price counted.
    """
    id, day, today = decision.id, decision.date or ledger.date, ledger.date
    defined = {id: index.on(day) for id, index in ledger.in_force().items()}

    def can_decide(index: str | None) -> bool:
        return index in defined and decision.action in ledger.kinds.of(defined[index]).decisions

    match decision.action:
        case "release_price" | "override_price" if not (ledger.has_quoted(id) or ledger.facts.has_terms(id)):
            if decision.action == "release_price" or len(id) != 9 or id != FX_PREFIX + as_quoted(id[3:]):
                return f"nothing is known of {id}"
        case "release_price" if not as_before:
            return releases.price_refusal_reason(decision, received, ledger)
        case "confirm" | "decline" if id not in queue.unconfirmed:
            return f"no decision {id} is waiting"
        case "confirm" if queue.unconfirmed[id].by.casefold() == decision.by.casefold():
            return "it takes a second person"
        case "confirm":
            return refusal_reason(queue.unconfirmed[id], received, ledger, queue, as_before=as_before)
        case "override_price" if day == today and (into := ledger.market().funged.get(ledger.facts.current(id))):
            return f"{id} takes the quotes of {into}; override those"
        case "override_price" if day > today:
            return f"{day} is not open yet; the open day is {today}"
        case "ban" | "force_add" | "force_remove" | "unforce" if not ledger.facts.knows(id, Bond):
            return f"there is no bond {id}"
        case "force_add" | "force_remove" | "unforce" if not can_decide(decision.index):
            return f"there is no bond index {decision.index}"
        case "approve" | "reject" if id not in queue.restatements:
            return f"no restatement {id} is waiting"
        case "hold_close" | "postpone" | "cease" if id not in defined:
            return f"there is no index {id}"
        case "release_close":
            return releases.close_refusal_reason(decision, Holds(queue))
        case "postpone" if not can_decide(id):
            return f"{id} has no month-end rebalance"
        case "postpone" if month_end(day) < today:
            return f"the rebalance of {month_end(day)} is already made"
        case "hold_close" | "cease" | "define" if day < today:
            return f"{day} is closed, and what was published stands; the open day is {today}"
        case "define":
            return _definition_refusal_reason(decision, ledger)
        case "launch":
            reason = _launch_refusal_reason(decision, ledger) or _definition_refusal_reason(decision, ledger)
            return reason or _lack_of_parts(decision, queue)
    return None


def _launch_refusal_reason(decision: Decision, ledger: Ledger) -> str | None:
    if taken := min(decision.joins.keys() & ledger.in_force().keys(), default=None):
        return f"the book has, or has had, an index or a component {taken}, and the new one needs an id of its own"
    earliest = max(ledger.config.start, month_end(ledger.date, -_MONTHS_RUN_AGAIN - 1) + ONE_DAY)
    for day in (decision.date or earliest, *decision.joins.values()):
        if not earliest <= day < ledger.date:
            return f"its join needs {day}, which is not one of the closed days from {earliest} on"
    return None


def _lack_of_parts(decision: Decision, queue: OperatorQueue) -> str | None:
    parts = queue.parts_of(decision)
    if [part.part for part in parts] != list(range(1, (decision.parts or 0) + 1)):
        return f"the book has {len(parts)} of the {decision.parts} parts of its back-test, which are kept for a week"
    own = decision.joins.keys() | decision.published_from()
    if other := min({opening.id for part in parts for opening in part.openings} - own, default=None):
        return f"its back-test has an opening for {other}, which it does not launch"
    return None


def _definition_refusal_reason(decision: Decision, ledger: Ledger) -> str | None:
    """A new definition is checked against every one that the book has had or will have, whatever their dates."""
    made = (fact.event for id in ledger.facts.subjects(Decision) for fact in ledger.facts.about(id, Decision))
    indexes = [
        *ledger.config.indexes,
        *(index for one in (*made, decision) if one.action in ("define", "launch") for index in one.indexes),
    ]
    first, draws_on = dict[str, Definition](), defaultdict[str, set[str]](set)
    for definition in (version for index in indexes for _, version in index.versions):
        old = first.setdefault(definition.id, definition)
        if (type(old), old.currency) != (type(definition), definition.currency):
            return f"{definition.id} cannot change its kind or currency; define a new index"
        if definition.id in ledger.last_closes and old.first_level != definition.first_level:
            return f"{definition.id} has launched, and cannot change its base_value; define a new index"
        draws_on[definition.id].update(definition.components)
    for version in (version for index in indexes for _, version in index.versions):
        if version.excess_id in first:
            return f"{version.excess_id} would be both an index and the excess return of {version.id}"
    known = {*ledger.day.calendars, *(name for index in decision.indexes for name in index.holidays or ())}
    for version in (version for index in decision.indexes for _, version in index.versions):
        if unknown := sorted(version.calendars - known):
            return f"the holidays of {unknown[0]} are missing; send {version.id} with `parline ops define`"
        if version.blends and (odd := [id for id in version.components if "price" not in first[id].variants]):
            return f"{version.id} cannot blend {odd[0]}, which is a portfolio"
    try:
        TopologicalSorter(draws_on).prepare()
    except CycleError as error:
        return f"{error.args[1][0]} would draw on itself: {' draws on '.join(reversed(error.args[1]))}"
    for id in filter(ledger.last_closes.__contains__, repriced(indexes)):
        return f"{id} has launched, and cannot go between bid and mid, by its price or its from; define a new index"
    return None


def override(decision: Decision, received: Instant, ledger: Ledger) -> Quotes:
    """An operator's price is the day's official one, and is not screened. The feed's quotes stay beneath it."""
    rows, cutoff = blank_rows(1), ledger.config.cutoff
    rows["ask"] = decision.ask or decision.forward_1m or float("nan")
    rows["ts"], rows["received"], rows["price"] = cutoff.of(decision.date or date.min), received, decision.price
    rows["revision"], rows["official"], rows["accepted"] = OUTRANKS_ANY_FEED, True, True
    return Quotes([quote_id(decision.id, OPERATOR)], rows)

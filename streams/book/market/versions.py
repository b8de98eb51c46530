"""Which of an event's versions stands, and which corporate actions are one action sent twice."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta

from msgspec.structs import replace

from parline.schemas.events import Bond, CorporateAction
from parline.schemas.timestamps import SECOND, Cutoff, Instant
from parline.streams.book.market.fact import Action, AnyFact

_COPIES_NOTED = timedelta(days=35)  # After its effective date. A file of all past actions may be sent daily for years.


def original_of(action: CorporateAction, known: Sequence[Action], cutoff: Cutoff) -> Action | None:
    """The instrument's `known` action that one with a new key repeats or revises. Two event ids mean two actions."""
    key = action.key()
    if copied := [fact for fact in known if key in fact.copies]:
        return copied[0]
    if not (near := [fact for fact in known if fact.event.effective == action.effective or fact.outranked]):
        return None
    unnamed = [fact for fact in near if not (action.event_id and fact.event.event_id)]
    if same := [fact for fact in unnamed if _has_said(fact.event, fact.outranked, action)]:
        return min(same, key=lambda fact: fact.recency)
    match [fact for fact in unnamed if fact.event.aspect == action.aspect]:
        case [only] if _amends(action, only.event):
            return only
        case [only] if _amends(only.event, action):  # The original has come after its revision, if it is the older.
            return only if cutoff.resolve(action.announced) <= cutoff.resolve(only.event.announced) else None
    return None


def standing(old: AnyFact, new: AnyFact, cutoff: Cutoff) -> AnyFact | None:
    """What a fact becomes when another version of it comes, or None if it stays as it is."""
    if new.digest == old.digest or new.digest in old.replaced:
        return None
    was, event, wins = old.event, new.event, _rank(new, cutoff) >= _rank(old, cutoff)
    if not (isinstance(was, CorporateAction) and isinstance(event, CorporateAction)):
        return _replacing(old, new) if wins else None
    key = event.key()
    copies = old.copies if key == old.key or key in old.copies else (*old.copies, key)
    if not _amends(event, was) and _has_said(was, old.outranked, event):
        recent = cutoff.date_of(new.announced) <= event.effective + _COPIES_NOTED
        copied = replace(old, announced=min(old.announced, new.announced), copies=copies if recent else old.copies)
        return None if copied == old else copied
    if not wins and not (key != old.key and _amends(event, was)):
        return replace(old, replaced=(*old.replaced, new.digest), copies=copies, outranked=(*old.outranked, event))
    fact = replace(_replacing(old, new), copies=copies, outranked=(*old.outranked, was))
    return fact if key == old.key else replace(fact, announced=min(old.announced, fact.announced))


def _replacing(old: AnyFact, new: AnyFact) -> AnyFact:
    # A revision stamped after its original had arrived tells when it was revised, not when the news
    # broke. Nor does restating a bond's terms make it a new issue.
    restates = new.event.revision > old.event.revision or isinstance(new.event, Bond)
    return replace(
        new,
        announced=old.announced if restates and new.announced > old.first_received + 60 * SECOND else new.announced,
        first_received=old.first_received,
        first_day=old.first_day,
        replaced=(*old.replaced, old.digest),
    )


def _rank(fact: AnyFact, cutoff: Cutoff) -> tuple[int, Instant, Instant, str]:
    """Among versions of one event, the greatest wins."""
    return fact.event.revision, cutoff.resolve(fact.event.announced), fact.received, fact.digest


def _amends(action: CorporateAction, other: CorporateAction) -> bool:
    """Whether an action is a higher revision than another, or cancels it."""
    return (action.revision, action.cancelled) > (other.revision, other.cancelled)


def _has_said(stands: CorporateAction, outranked: Sequence[CorporateAction], action: CorporateAction) -> bool:
    return any(one.says_the_same(action, cancelled=action.cancelled) for one in (stands, *outranked))


def superseded(actions: Sequence[Action]) -> list[Action]:
    """Those of an instrument's actions that have turned out to be a copy of another, or an earlier version of it."""

    def supersedes(other: Action, fact: Action) -> bool:
        one, event = other.event, fact.event
        if (one.event_id and event.event_id) or one.aspect != event.aspect:
            return False
        if one.revision == event.revision:
            return other.recency < fact.recency and one.says_the_same(event)
        return one.revision > event.revision and other.received >= fact.received

    by_date = defaultdict[date, list[Action]](list)
    if len({fact.event.effective for fact in actions}) < len(actions):
        for fact in sorted(actions, key=lambda fact: fact.recency):
            by_date[fact.event.effective].append(fact)
    alike = (group for group in by_date.values() if len(group) > 1)
    return [fact for group in alike for fact in group if any(supersedes(other, fact) for other in group)]

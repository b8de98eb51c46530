"""Terms and ratings that are sent again, unchanged, under a new time, as a daily security master sends them."""

from msgspec.structs import replace

from parline.schemas.events import Bond, Rating, ReferenceEvent
from parline.schemas.events.actions import AMOUNT_ACTIONS, CorporateAction
from parline.streams.book.market.facts import Fact, Facts


def resend_of(fact: Fact[ReferenceEvent], facts: Facts) -> Fact[ReferenceEvent] | None:
    """The earlier fact that this one merely repeats, if any. An event with an id of its own is never a resend."""
    event = fact.event
    if not isinstance(event, Bond | Rating) or event.event_id or event.revision or event.cancelled or fact.replaced:
        return None
    alike = (one for one in facts.about(event.id, type(event)) if one.event.aspect == event.aspect)
    earlier = max((one for one in alike if one.recency < fact.recency), key=lambda one: one.recency, default=None)
    if earlier is None or replace(earlier.event, ts=event.ts, received=event.received) != event:
        return None
    actions = facts.about(event.id, CorporateAction) if isinstance(event, Bond) else []
    overtaken = any(one.event.action in AMOUNT_ACTIONS and one.announced >= earlier.announced for one in actions)
    return None if overtaken else earlier

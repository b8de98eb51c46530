"""Terms, ratings, attributes and funds' facts that are sent again, unchanged, as a daily master sends them."""

from parline.schemas.events import Attribute, Bond, Fund, Rating
from parline.schemas.events.actions import AMOUNT_ACTIONS, CorporateAction
from parline.schemas.timestamps import Instant
from parline.streams.book.market.fact import Fact, latest
from parline.streams.book.market.facts import Facts

Resendable = Bond | Rating | Fund | Attribute


def repeated_by(event: Resendable, announced: Instant, facts: Facts) -> Fact[Resendable] | None:
    """The fact that stood when an event was announced, if the event says just what that does."""
    known: list[Fact[Resendable]] = facts.about(event.id, type(event))
    if len(known) > 1:  # Nearly always there is one, and this runs for every line of a master.
        known = list(filter(None, [latest((one for one in known if one.event.aspect == event.aspect), announced)]))
    if not known or (fact := known[0]).announced > announced or not facts.by_key[fact.key].event.says_the_same(event):
        return None
    if event.revision and (event.revision, event.event_id) != (fact.event.revision, fact.event.event_id):
        return None
    if event.event_id not in (None, fact.event.event_id) and event.key() in facts.by_key:
        return None
    is_acted_on = fact.event.id in facts.known(CorporateAction) and isinstance(event, Bond)
    for action in facts.about(fact.event.id, CorporateAction) if is_acted_on else ():
        if action.event.action in AMOUNT_ACTIONS and fact.announced <= action.announced < announced:
            return None  # After an action has stated another amount, the old one is news again.
    return fact

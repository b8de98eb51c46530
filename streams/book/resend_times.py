"""When terms and ratings were last sent again. That is all that is kept of a repeat, and no day's inputs have it."""

from typing import cast

from msgspec import Struct
from msgspec.structs import replace

from parline.schemas.events import AnyReferenceEvent, Bond, CorporateAction
from parline.schemas.events.actions import AMOUNT_ACTIONS
from parline.schemas.timestamps import MIN_INSTANT, Instant, format_stamp
from parline.streams.book.ledger import Ledger
from parline.streams.book.market import AnyFact, Facts, latest
from parline.streams.book.market.resends import Resendable, repeated_by


class ResendTimes(Struct, forbid_unknown_fields=True):
    latest: dict[str, Instant] = {}  # By the key of the fact that was repeated.

    def note(self, event: AnyReferenceEvent, ledger: Ledger) -> bool:
        """Whether an event is such a repeat."""
        if not isinstance(event, Resendable):
            return False
        announced = ledger.config.cutoff.resolve(event.announced)
        if (fact := repeated_by(event, announced, ledger.facts)) is None:
            return False
        if announced > self.latest.get(fact.key, fact.announced):
            self.latest[fact.key] = announced
        return True

    def overtaking(self, fact: AnyFact, ledger: Ledger) -> Resendable | None:
        """The repeat that came before an event but was announced after it, and so has the last word after all."""
        event, facts = fact.event, ledger.facts
        if not self.latest or fact.replaced:
            return None
        if isinstance(event, CorporateAction) and event.action in AMOUNT_ACTIONS:
            stood: AnyFact | None = facts.latest(event.id, Bond, fact.announced)
        else:
            alike = (one for one in facts.about(event.id, type(event)) if one.event.aspect == event.aspect)
            stood = latest(alike, fact.announced)
        if stood is None or (resent := self.latest.get(stood.key, MIN_INSTANT)) <= fact.announced:
            return None
        repeat = replace(
            facts.by_key[stood.key].event, ts=format_stamp(resent), received=None, event_id=None, revision=0
        )
        return cast(Resendable, repeat)

    def forget_gone(self, facts: Facts) -> None:
        self.latest = {key: time for key, time in self.latest.items() if key in facts.by_key}

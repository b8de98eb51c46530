"""When terms and ratings were last sent again. That is all that is kept of a repeat, and no day's inputs have it."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter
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

    def without_repeats(self, events: Sequence[AnyReferenceEvent], ledger: Ledger) -> list[AnyReferenceEvent]:
        """The events that are no such repeats. The times of the others are noted."""
        news, facts = [], ledger.facts
        for _, stamped_alike in groupby(events, attrgetter("ts")):
            announced = None
            for event in stamped_alike:
                announced = announced or ledger.config.cutoff.resolve(event.announced)
                if not (isinstance(event, Resendable) and (fact := repeated_by(event, announced, facts))):
                    news.append(event)
                elif announced > self.latest.get(fact.key, fact.announced):
                    self.latest[fact.key] = announced
        return news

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
        sent = cast(Resendable, facts.by_key[stood.key].event)
        return replace(sent, ts=format_stamp(resent), received=None, event_id=None, revision=0)

    def forget_gone(self, facts: Facts) -> None:
        self.latest = {key: time for key, time in self.latest.items() if key in facts.by_key}

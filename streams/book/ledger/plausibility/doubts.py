"""When the facts about an instrument are checked: as they come, and again where a close may have a bearing."""

from collections.abc import Set
from dataclasses import dataclass

from parline.schemas.events import Bond, CorporateAction, Fund
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.ledger.plausibility import facts, quotes
from parline.streams.book.market import AnyFact, Market, Problem

_CHECKED = (Bond, Fund, CorporateAction)


@dataclass(frozen=True)
class Doubts:
    found: dict[str, list[Problem]]  # By instrument. They are changed in place.
    market: Market
    kinds: IndexKinds

    def check_event(self, new: AnyFact, old: AnyFact | None) -> None:
        """`old` is the version that it has replaced. The launch checks all that came before it."""
        if self.market.date > self.market.config.start:
            id = self.market.facts.current(new.event.id)
            if isinstance(new.event, _CHECKED) or id in self.found:
                self._check({id, *(one.subject for one in self.found.get(id, ())), *([old.event.id] if old else [])})

    def check_close(self, *, members_changed: bool) -> None:
        market, known = self.market, self.market.facts.known
        for problem in quotes.not_borne_out(market, self.kinds):
            self.found[problem.subject] = [*self.found.get(problem.subject, ()), problem]
        ids = {fact.event.id for fact in market.recent_actions()}
        ids.update(id for id in self.found if members_changed or id in known(CorporateAction))
        self._check(ids.union(known(Bond), known(Fund)) if market.date == market.config.start else ids)

    def _check(self, ids: Set[str]) -> None:
        for id in sorted(ids):
            if found := facts.check(id, self.found.pop(id, []), self.market, self.kinds):
                self.found[id] = found

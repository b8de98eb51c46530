"""Listing each close's constituents, with the terms and ratings that the book knew at that close."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from parline.streams.analytics.constituents import Columns, listings
from parline.streams.analytics.instruments import Instruments
from parline.streams.book import Constituents, Facts


class _Kept(NamedTuple):
    ids: list[str]
    instruments: Instruments


class Lister:
    """Little changes from one close to the next, so it looks up again only the instruments that have had news."""

    def __init__(self) -> None:
        self._facts: Facts | None = None
        self._known: tuple[object, ...] = ()
        self._kept: dict[int, _Kept] = {}  # By the identity of the month's terms, which each one keeps alive.

    def listed(self, closes: Iterable[Constituents]) -> Iterator[tuple[Constituents, Columns]]:
        days = defaultdict[object, dict[int, list[Constituents]]](lambda: defaultdict(list))
        for held in closes:
            days[held.known][id(held.analytics_input and held.analytics_input.table)].append(held)
        for groups in days.values():
            facts = self._facts_at(next(iter(groups.values()))[0])
            self._kept = {key: self._instruments(key, group, facts) for key, group in groups.items()}
            for key, group in groups.items():
                yield from zip(group, listings(group, self._kept[key].instruments), strict=True)

    def _instruments(self, key: int, group: list[Constituents], facts: Facts) -> _Kept:
        ids, kept = list(chain.from_iterable(held.holdings for held in group)), self._kept.get(key)
        return kept if kept and kept.ids == ids else _Kept(ids, Instruments(ids, facts, group[0].analytics_input))

    def _facts_at(self, held: Constituents) -> Facts:
        facts, known = self._facts, held.known
        if facts is None or held.date <= facts.date:  # The first close, or one that is restated.
            facts, self._kept = known.whole(), {}
        else:
            news = _catch_up(facts, held) if known.facts != self._known else set()
            facts.open(held.date)
            renamed = facts.take_renames()
            self._kept = {key: one for key, one in self._kept.items() if not renamed and one.instruments.updated(news)}
        self._facts, self._known = facts, known.facts
        return facts


def _catch_up(facts: Facts, held: Constituents) -> set[str]:
    """Keep the facts that are new and drop those that have gone. Returns the instruments that they are about."""
    now = {fact.key: fact for fact in held.known.facts}
    gone = [facts.by_key[key] for key in facts.by_key.keys() - now.keys()]
    new = [fact for key, fact in now.items() if facts.by_key.get(key) is not fact]
    replaced = [facts.by_key[fact.key] for fact in new if fact.key in facts.by_key]
    for fact in gone:
        facts.drop(fact)
    for fact in new:
        facts.keep(fact)
    subjects = {facts.current(fact.event.id) for fact in (*gone, *new, *replaced)}
    return subjects.union(*map(facts.bonds_under, subjects))

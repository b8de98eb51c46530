"""Funds' daily closes and volumes, for as long as a screen or a covariance can need them.

Prices are kept as traded, under the date of each quote. Splits and distributions stay among the facts and
are applied when returns are read, so the order in which the two arrive cannot matter.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from itertools import pairwise

import numpy as np
from msgspec import Struct

from parline.calculators.dates import month_end
from parline.schemas.definitions import Index
from parline.schemas.definitions.funds import HISTORY_MONTHS, EtfDefinition, Optimiser
from parline.schemas.events import Bond, Fund
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.timestamps import Instant
from parline.streams.book.market import Market

MAX_UNKNOWN = 500  # Instruments that are recorded in case a `fund` event is still to come.
Rank = tuple[bool, bool, Instant]  # Of a price: whether marked `close`, whether struck by the cut-off, and when.


class Sessions(Struct, array_like=True, forbid_unknown_fields=True):
    """One fund's trading, in order of date. It is in columns, which are quick to store."""

    days: list[date] = []
    ranks: list[Rank] = []
    prices: list[float] = []
    volumes: list[float] = []

    def add(self, day: date, rank: Rank, price: float, volume: float) -> None:
        """A day keeps the price with the highest rank. Volume is cumulative, so it keeps the largest."""
        at = bisect_left(self.days, day)
        if self.days[at : at + 1] != [day]:
            self.days.insert(at, day)
            self.ranks.insert(at, rank)
            self.prices.insert(at, price)
            self.volumes.insert(at, volume)
        elif rank >= self.ranks[at]:
            self.ranks[at], self.prices[at] = rank, price
        self.volumes[at] = max(self.volumes[at], volume)

    def since(self, day: date) -> "Sessions":
        at = bisect_left(self.days, day)
        return Sessions(self.days[at:], self.ranks[at:], self.prices[at:], self.volumes[at:])

    def last_by(self, day: date) -> tuple[date, float] | None:
        """The last close on or before a day."""
        at = bisect_right(self.days, day)
        return (self.days[at - 1], self.prices[at - 1]) if at else None

    def has(self, day: date) -> bool:
        at = bisect_left(self.days, day)
        return self.days[at : at + 1] == [day]

    def volume(self, day: date) -> float:
        return self.volumes[bisect_left(self.days, day)] if self.has(day) else 0


class PriceHistory(Struct, forbid_unknown_fields=True):
    sessions: dict[str, Sessions] = {}

    def of(self, id: str) -> Sessions:
        return self.sessions.get(id, Sessions())

    def record(self, market: Market) -> None:
        """Take in a close's quotes, from each day's best source. Carried ones come again, and change nothing."""
        if not (ids := self._wanted(market)):
            return
        quotes, cutoff, horizon = market.screened, market.config.cutoff, _horizon(market.date)
        ranks = quotes.index.ranks(_sources(market))[quotes.sources]
        places = np.flatnonzero(quotes.counts & (ranks >= 0) & np.isin(quotes.instruments, quotes.index.find(ids)))
        places, best = places[np.argsort(-ranks[places], kind="stable")], dict[tuple[int, date], int]()
        rows, carried = quotes.rows.take(places), (quotes.rows["accepted"] & ~quotes.overrides)[places]
        columns = quotes.instruments[places], ranks[places], carried, rows["ts"], rows["official"], rows["price"]
        figures = zip(*(one.tolist() for one in (*columns, np.nan_to_num(rows["volume"]))), strict=True)
        for slot, rank, was_carried, ts, official, price, volume in figures:
            if (day := cutoff.date_of(ts)) >= horizon and best.setdefault((slot, day), rank) == rank:
                sessions = self.sessions.setdefault(market.tape.ids[slot], Sessions())
                if not (was_carried and sessions.has(day)):
                    sessions.add(day, (official, ts <= cutoff.of(day), ts), price, volume)

    def rename(self, new_ids: Mapping[str, str]) -> None:
        for old in sorted(new_ids.keys() & self.sessions.keys()):
            moved, kept = self.sessions.pop(old), self.sessions.setdefault(new_ids[old], Sessions())
            for session in zip(moved.days, moved.ranks, moved.prices, moved.volumes, strict=True):
                kept.add(*session)

    def prune(self, market: Market) -> None:
        """Forget old sessions, and facts that were replaced before a month-end and so stood on no data date.

        The others stay, as do splits and distributions, so that a repeat or a revision is recognised.
        """
        facts, cutoff, horizon = market.facts, market.config.cutoff, _horizon(market.date)
        for id, sessions in list(self.sessions.items()):
            self.sessions[id] = sessions.since(horizon)
            if not self.sessions[id].days or facts.knows(id, Bond):
                del self.sessions[id]
        for id in facts.subjects(Fund):
            for fact, successor in pairwise(sorted(facts.about(id, Fund), key=lambda fact: fact.recency)):
                month, next_month = (month_end(cutoff.date_of(one.announced)) for one in (fact, successor))
                if month == next_month < market.date:
                    facts.forget(fact)

    def _wanted(self, market: Market) -> list[str]:
        """Funds and benchmarks, and for an optimiser's sake whatever else is neither a bond nor a currency."""
        facts = market.facts
        optimisers = list(_optimisers(market.in_force().values()))
        if not (optimisers or facts.known(Fund)):
            return []
        funds = facts.subjects(Fund)
        benchmarks = [fact.event.benchmark or fact.event.id for fact in facts.every(Fund)]
        known = {*funds, *map(facts.current, [*benchmarks, *(optimiser.risk_benchmark for optimiser in optimisers)])}
        # The tape also names instruments whose quotes are still waiting, which depends on how they were framed.
        quoted = np.unique(market.screened.instruments[market.screened.counts]).tolist() if optimisers else []
        others = (id for id in map(market.tape.ids.__getitem__, quoted) if id not in known)
        unknown = [id for id in others if not (facts.knows(id, Bond) or id.startswith(FX_PREFIX))]
        unknown.sort(key=lambda id: (id not in self.sessions, id))
        return [*known, *unknown[:MAX_UNKNOWN]]


def history_needed_from(indexes: Iterable[Index], launch: date) -> date:
    """The first day whose quotes some indexes may look back to. Only an optimiser looks back before its launch."""
    return _horizon(launch) if any(_optimisers(indexes)) else launch


def _horizon(today: date) -> date:
    """Before the first month-end of the longest window, with two months in which to find a price for it."""
    return month_end(today, -HISTORY_MONTHS - 4)


def _sources(market: Market) -> tuple[str, ...]:
    """There is one history, so it follows the first optimised index that has a list of sources."""
    optimised = (index.schedule.sources for index in market.day.indexes.values() if index.definition.rule(Optimiser))
    return next((sources.preferred for sources in optimised if sources), ())


def _optimisers(indexes: Iterable[Index]) -> Iterator[Optimiser]:
    for index in indexes:
        for _, version in index.versions:
            if isinstance(version, EtfDefinition) and version.optimiser:
                yield version.optimiser

"""The calculation itself, a day at a time: take a day's quotes and news, then close it.

A ledger knows nothing of sources, clocks or lateness. Given the same days it gives the same closes, which
is all that a correction, a rebuild or an audit needs of it.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from msgspec import Struct, field

from parline.schemas.config import Charter
from parline.schemas.events import AnyNews
from parline.schemas.events.bonds import Bond
from parline.schemas.events.control import ControlNews, Decision
from parline.schemas.messages import Close, Effect, ProForma, Rebalance
from parline.schemas.quotes import Quotes, Rows
from parline.schemas.timestamps import FIRST_DAY, ONE_DAY, Instant
from parline.streams.book.indexes.kind import Family, Problem, Review
from parline.streams.book.indexes.kinds import Families
from parline.streams.book.ledger import price_exceptions
from parline.streams.book.ledger.closing import Constituents, Standing, close_index
from parline.streams.book.ledger.effects import Effects
from parline.streams.book.market import active_indexes
from parline.streams.book.market.facts import Fact, Facts, Heard
from parline.streams.book.market.market import Day, Market
from parline.streams.book.market.resends import reminded_of
from parline.streams.book.market.tape import Tape


@dataclass(frozen=True)
class Closing:
    """A day's inputs, and all that came of them."""

    date: dt.date
    quotes: Quotes
    news: list[Heard]
    closes: list[Close]
    rebalances: list[Rebalance]
    effects: list[Effect]
    constituents: list[Constituents]


class Ledger(Struct, dict=True, forbid_unknown_fields=True):
    charter: Charter
    date: dt.date = FIRST_DAY  # The open day.
    facts: Facts = field(default_factory=Facts)
    tape: Tape = field(default_factory=Tape)
    families: Families = field(default_factory=Families)
    standings: dict[str, Standing] = {}
    problems: dict[str, list[Problem]] = {}  # By index, as of its last close.
    effects: Effects = field(default_factory=Effects)
    news: list[Heard] = []  # The open day's, in the order heard.
    reported: list[Effect] = []  # The open day's.
    dawned: bool = False  # Whether the open day's calendar date has begun, and its ex-dates with it.

    @cached_property
    def day(self) -> Day:
        named = active_indexes.calendars(self.charter, self.facts)
        return Day(self.date, named, active_indexes.listings(self.charter, self.facts, named, self.date))

    @property
    def cutoff(self) -> Instant:
        return self.charter.cutoff.of(self.date)

    @property
    def dawn(self) -> Instant:
        """When the open day's calendar date begins. A Sunday month-end's cut-off comes even sooner."""
        return min(self.charter.cutoff.local(self.date), self.cutoff)

    def market(self, *, closing: bool = False) -> Market:
        return Market(self.charter, self.day, self.facts, self.tape, closing)

    def pro_formas(self, months: int) -> Iterator[ProForma]:
        """Each is worked out as it is asked for. Ticks may be written in between, but nothing else."""
        market = self.market()
        return (one for family in self.families for one in family.pro_forma(market, months))

    def open(self, day: dt.date) -> None:
        self.date = day
        self.__dict__.pop("day", None)

    def quote(self, quotes: Quotes) -> Rows:
        rows = self.tape.place(quotes)
        self.tape.append(rows, self.day.snaps)
        return rows

    def todays_quotes(self) -> Quotes:
        return Quotes(self.tape.ids, self.tape.today(self.day.snaps)).compact()

    def weigh(self, heard: Heard) -> Fact[AnyNews] | None:
        return self.facts.weigh(heard, self.charter.cutoff, self.date)

    def hear(self, heard: Heard) -> None:
        fact = self.weigh(heard)
        if fact is None:
            return
        self.reach(fact.first_received)
        revision = fact.event.revision if fact.key in self.facts.by_key else None
        self.facts.keep(fact)
        self.news.append(heard)
        if earlier := reminded_of(fact, self.facts):  # It has no effects, and takes the last reminder's place.
            if reminded_of(earlier, self.facts):
                self.facts.drop(earlier)
            return
        if isinstance(fact.event, ControlNews):
            self.open(self.date)
        market = self.market()
        if fact.key in self.effects.said or self._follower(fact, market):
            self._review(fact, market, revision)
        for other in self._bearing_on(fact):
            self._review(other, market)

    def reach(self, time: Instant) -> None:
        """Note that the open day has got to `time`."""
        if not self.dawned and time >= self.dawn:
            self.dawned = True
            self._review_due(self.market())

    def close(self) -> Closing:
        self.reach(self.cutoff)
        market = self.market(closing=True)
        closes, rebalances, constituents, valuations = [], [], [], {}
        for id, listing in market.day.listings.items():
            if not listing.timetable.closes(self.date):
                continue
            closed = close_index(listing, self.families.of(listing), self.standings.get(id), market)
            self.problems[id] = closed.problems if listing.published or not closed.standing else []
            if closed.standing:
                self.standings[id] = closed.standing
            if listing.published and closed.valuation and closed.constituents:
                closes += closed.closes
                rebalances += [closed.rebalance] if closed.rebalance else []
                constituents.append(closed.constituents)
                valuations[id] = closed.valuation, listing.currencies
        if valuations:
            self.problems[""] = price_exceptions.problems(price_exceptions.rank(market.screened.suspects, valuations))
        self._review_due(market)
        closing = Closing(self.date, self.todays_quotes(), self.news, closes, rebalances, self.reported, constituents)
        self._turn(market)
        return closing

    def _turn(self, market: Market) -> None:
        carried, listed = market.screened.carry(market.day.views), market.day.listings
        self.tape = self.tape.turn(carried, set().union(*(family.tidy(market) for family in self.families)))
        self.standings = {id: standing for id, standing in self.standings.items() if id in listed}
        self.problems = {id: found for id, found in self.problems.items() if id in listed or not id}
        self.news, self.reported, self.dawned = [], [], False
        self.open(self.date + ONE_DAY)

    def _follower(self, fact: Fact[AnyNews], market: Market) -> Family | None:
        return next((family for family in self.families if family.follows(fact, market)), None)

    def _review(self, fact: Fact[AnyNews], market: Market, revision: int | None = None) -> None:
        """`revision` is given when the event has just replaced an earlier version of itself."""
        family = None if fact.event.cancelled else self._follower(fact, market)
        if family is None:
            review = Review([], finished=True)
        elif self.date < self.charter.start or (self.date == self.charter.start and not market.closing):
            review = Review([], finished=False)
        else:
            review = family.review(fact, market, ex_date_open=self.dawned)
        gone = (
            "the event was cancelled" if fact.event.cancelled
            else "a later version replaced the event" if revision is not None
            else "the index does not hold the instrument, and will not take it"
        )  # fmt: skip
        self.reported += self.effects.update(fact.key, review, gone=gone, revision=revision)

    def _review_due(self, market: Market) -> None:
        for key in list(self.effects.said):
            fact = self.facts.by_key.get(key)
            if fact is None:  # Its bond has left the book.
                self.reported += self.effects.update(key, Review([], finished=True), gone="the bond is redeemed")
            elif (family := self._follower(fact, market)) is None or family.is_due(fact, market):
                self._review(fact, market)

    def _bearing_on(self, fact: Fact[AnyNews]) -> Iterator[Fact[AnyNews]]:
        """The other unfinished events whose effects this one can change."""
        event, said = fact.event, self.effects.said
        if not said or not self.standings:
            return
        if isinstance(event, ControlNews) and not (isinstance(event, Decision) and self.facts.knows(event.id, Bond)):
            keys = set(said) if not isinstance(event, Decision) or event.action == "postpone" else set()
        else:
            bonds = self.facts.bonds_under(event.id)
            issuers = [terms.event.issuer for id in bonds for terms in self.facts.about(id, Bond)]
            keys = {other.key for id in {*bonds, *issuers} for other in self.facts.all_about(id)}
        for key in sorted(keys & said.keys() - {fact.key}):
            if key in self.facts.by_key:
                yield self.facts.by_key[key]

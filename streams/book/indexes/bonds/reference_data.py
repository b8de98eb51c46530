"""What the facts say about each bond, as of a lock-out."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from parline.calculators.arrays import Floats, Ints
from parline.calculators.dates import dates_at
from parline.calculators.ratings import composite
from parline.calculators.returns import Endings
from parline.calculators.universe import Universe
from parline.schemas.attributes import Value
from parline.schemas.events import Attribute, Bond, Decision, Pool, Rating, ReferenceEvent, Sanction
from parline.schemas.events.actions import AMOUNT_ACTIONS, CorporateAction
from parline.schemas.ratings import AGENCIES, UNRATED, score
from parline.schemas.timestamps import MAX_INSTANT, ONE_DAY, Instant, moment
from parline.streams.book.indexes.schemes import attributes_of
from parline.streams.book.market import Action, Fact, Facts, latest

N = TypeVar("N", bound=ReferenceEvent)
_NOT_GIVEN = -1


@dataclass(frozen=True)
class ReferenceData:
    """Few bonds have an action, a sanction or a ban, so for speed those few are picked out first."""

    facts: Facts
    lockout: Instant = MAX_INSTANT
    ignoring: Set[str] = frozenset()  # The keys of events to leave out, to see what difference they make.

    def universe(self, day: date, ids: Iterable[str] | None = None, settles: date | None = None) -> Universe:
        """The bonds that were announced in time, of all or of some, as they stand after the close of `day`.

        That close `settles` on the next day, unless another is given.
        """
        everything = self.facts.subjects(Bond) if ids is None else ids
        terms = [fact for id in everything if (fact := self._stated(id))]
        bonds = self._under_successors([fact.event for fact in terms])
        reports, issuers = self.reports(bonds, day), [fact.event.issuer for fact in terms]
        return self._universe(day, bonds, reports, self._amounts(terms, reports, settles or day + ONE_DAY), issuers)

    def universe_of(self, day: date, bonds: list[Bond]) -> Universe:
        """Some bonds on the terms and the amounts that they are given with, whatever has been announced since."""
        amounts = np.array([bond.amount for bond in bonds], np.float64)
        return self._universe(day, bonds, self.reports(bonds, day), amounts, [bond.issuer for bond in bonds])

    def _universe(
        self, day: date, bonds: list[Bond], reports: dict[int, Pool], amounts: Floats, stated_issuers: list[str]
    ) -> Universe:
        size = len(bonds)
        in_time = {row: self._default(bond, self.lockout) for row, bond in self._acted_on(bonds).items()}
        named = self._sanctioned(bonds)
        sanctions = {row: found for row, bond in named.items() if (found := self._sanctions_in_force(bond, day))}
        banned, divested, sold = np.zeros((3, size), np.bool_)
        for row, bond in self._having(Decision, bonds).items():
            banned[row] = any(fact.event.action == "ban" for fact in self._about(bond.id, Decision))
        for row, found in sanctions.items():
            divested[row] = any(one.measure == "divest" for one in found)
            sold[row] = any(one.price is not None for one in found)
        return Universe(
            bonds=bonds,
            amount=amounts,
            rating=self.composites(bonds),
            reports=reports,
            endings=self.endings(bonds, day),
            default_in_time=dates_at(size, in_time),
            banned=banned,
            sanctioned=dates_at(size, {row: min(one.effective for one in found) for row, found in sanctions.items()}),
            divested=divested,
            sold=sold,
            stated_issuers=stated_issuers,
            lookups=self,
        )

    def current(self, id: str) -> str:
        return self.facts.current(id)

    def attribute(self, bonds: Sequence[Bond], name: str) -> list[Value | None]:
        """A bond's own hides its issuer's."""

        def in_time(id: str) -> list[Fact[Attribute]]:
            return [fact for fact in self._about(id, Attribute) if fact.announced <= self.lockout]

        issuers = list({bond.issuer for bond in bonds})
        inherited = dict(zip(issuers, attributes_of(issuers, name, in_time), strict=True))
        own = attributes_of([bond.id for bond in bonds], name, in_time)
        return [inherited[bond.issuer] if value is None else value for bond, value in zip(bonds, own, strict=True)]

    def endings(self, bonds: Sequence[Bond], base: date = date.max) -> Endings:
        """Calls, defaults, and sales forced after `base`. They are valued whenever they were announced."""
        acted_on, size = self._acted_on(bonds), len(bonds)
        calls = {row: call for row, bond in acted_on.items() if (call := self.call(bond))}
        sales = {row: sale for row, bond in self._sanctioned(bonds).items() if (sale := self._sale(bond, base))}
        return Endings(
            called=dates_at(size, {row: call.effective for row, call in calls.items()}),
            call_price=_prices(size, calls),
            defaulted=dates_at(size, {row: self._default(bond, MAX_INSTANT) for row, bond in acted_on.items()}),
            sold=dates_at(size, {row: sale.effective for row, sale in sales.items()}),
            sale_price=_prices(size, sales),
        )

    def terms(self, id: str) -> Bond | None:
        fact = self._stated(id)
        return fact.event if fact else None

    def call(self, bond: Bond) -> CorporateAction | None:
        call = latest(f for f in self._about(bond.id, CorporateAction) if as_call(f.event))
        return call.event if call else None

    def reports(self, bonds: Sequence[Bond], day: date) -> dict[int, Pool]:
        """By row, the pool report that stands for the close of `day`."""
        return {row: report for row, bond in self._having(Pool, bonds).items() if (report := self.report(bond, day))}

    def report(self, bond: Bond, day: date) -> Pool | None:
        settlement = day if bond.is_us_securitized else day + ONE_DAY
        counted = [
            fact
            for fact in self._about(bond.id, Pool)
            # A bond that is paid off cannot be held, however late that is announced.
            if fact.event.effective <= settlement and (fact.announced <= self.lockout or not fact.event.factor)
        ]
        if len(counted) > 1:
            counted.sort(key=in_effect)
        return counted[-1].event if counted else None

    def issuers(self, bond: Bond) -> dict[str, date]:
        """A bond's issuer and its successors, each with the day from which its default takes the bond."""
        if not self._mergers:
            return {bond.issuer: date.min}
        stated = self.facts.latest(bond.id, Bond)
        issuer = stated.event.issuer if stated else bond.issuer
        found = {issuer: date.min}
        while (merger := self._mergers.get(issuer)) and (issuer := self._into(merger)) not in found:
            found[issuer] = merger.event.effective
        return {bond.issuer: date.min} | found

    def names(self, bond: Bond) -> set[str]:
        """The names under which a sanction can reach a bond."""
        return {bond.id, bond.group, bond.country_of_risk, *self.issuers(bond)}

    def defaults(self, action: CorporateAction, bond: Bond) -> bool:
        """An issuer's default takes all its bonds but those given in a restructuring, which are new securities."""
        if action.action != "default" or action.id == bond.id:
            return action.action == "default"
        reborn = "restructured" in bond.features and bond.dated_date > action.effective
        return not reborn and self.issuers(bond).get(action.id, date.min) <= action.effective

    @cached_property
    def _mergers(self) -> dict[str, Action]:
        """Each issuer's latest, whenever it was announced."""
        return {fact.event.id: fact for fact in self.facts.issuer_mergers() if fact.key not in self.ignoring}

    def _into(self, merger: Action) -> str:
        return self.facts.current(merger.event.into or "")

    def _under_successors(self, bonds: list[Bond]) -> list[Bond]:
        """After a merger that met the lock-out, a bond has the successor for its issuer, and that one's family."""
        in_time = {issuer: self._into(fact) for issuer, fact in self._mergers.items() if fact.announced <= self.lockout}
        changes = {}
        for issuer in in_time.keys() & {bond.issuer for bond in bonds} if in_time else ():
            chain = [issuer]
            while chain[-1] in in_time and in_time[chain[-1]] not in chain:
                chain.append(in_time[chain[-1]])
            theirs = filter(None, map(self.terms, self.facts.bonds_under(chain[-1])))
            family = next((bond.family for bond in theirs if bond.issuer == chain[-1]), None)
            changes[issuer] = {"issuer": chain[-1], "family": family}
        return [replace(one, **changes[one.issuer]) if one.issuer in changes else one for one in bonds]

    def _having(self, kind: type[ReferenceEvent], bonds: Sequence[Bond]) -> dict[int, Bond]:
        """By row, the bonds that have an event of a type."""
        if not (known := self.facts.known(kind)):
            return {}
        return {row: bond for row, bond in enumerate(bonds) if bond.id in known}

    def _acted_on(self, bonds: Sequence[Bond]) -> dict[int, Bond]:
        """By row, the bonds that have a corporate action, or whose issuer has."""
        if not (known := self.facts.known(CorporateAction)):
            return {}
        issuers = known | set(map(self._into, self._mergers.values())) if self._mergers else known
        return {row: bond for row, bond in enumerate(bonds) if bond.id in known or bond.issuer in issuers}

    def _sanctioned(self, bonds: Sequence[Bond]) -> dict[int, Bond]:
        """By row, the bonds that a sanction has ever named."""
        if not (known := self.facts.known(Sanction)):
            return {}
        return {row: bond for row, bond in enumerate(bonds) if not known.isdisjoint(self.names(bond))}

    def _about(self, id: str, kind: type[N]) -> list[Fact[N]]:
        found = self.facts.about(id, kind)
        return [fact for fact in found if fact.key not in self.ignoring] if self.ignoring else found

    def _stated(self, id: str) -> Fact[Bond] | None:
        match self._about(id, Bond):
            case [only]:  # A short cut for the usual case, as this runs for every bond.
                return only if only.announced <= self.lockout else None
            case versions:
                return latest(versions, self.lockout)

    def composites(self, bonds: Sequence[Bond], agencies: Sequence[str] = AGENCIES) -> Ints:
        """An agency's rating of a bond hides its rating of the issuer, even once it has been withdrawn."""
        issuers: dict[str, int] = {}
        places = [issuers.setdefault(bond.issuer, len(issuers)) for bond in bonds]
        own = self._scores([bond.id for bond in bonds], agencies)
        inherited = self._scores(list(issuers), agencies)[places]
        scores = np.where(own == _NOT_GIVEN, inherited, own)
        return composite(np.where(scores == _NOT_GIVEN, UNRATED, scores))

    def _scores(self, ids: Sequence[str], agencies: Sequence[str]) -> Ints:
        """A row for each id, with a column for each agency's latest rating."""
        width, rated = len(agencies), self.facts.known(Rating)
        columns = {agency: column for column, agency in enumerate(agencies)}
        scores = [_NOT_GIVEN] * (width * len(ids))
        for row, id in enumerate(ids):
            if id in rated:
                if len(facts := self._about(id, Rating)) > 1:
                    facts.sort(key=lambda fact: fact.recency)
                for fact in facts:
                    if fact.announced <= self.lockout and fact.event.agency in columns:
                        scores[width * row + columns[fact.event.agency]] = score(fact.event.rating)
        return np.array(scores, np.int64).reshape(len(ids), width)

    def _amounts(self, terms: Sequence[Fact[Bond]], reports: Mapping[int, Pool], settles: date) -> Floats:
        amounts, acted_on = [fact.event.amount for fact in terms], self.facts.known(CorporateAction)
        for row, fact in enumerate(terms):
            if row in reports or fact.event.sinking or fact.event.id in acted_on:
                amounts[row] = self._amount(fact, reports.get(row), settles)
        return np.array(amounts, np.float64)

    def _amount(self, terms: Fact[Bond], report: Pool | None, settles: date) -> float:
        """The latest amount that was stated, less what has been paid down or sunk."""
        bond, amount, stated = terms.event, terms.event.amount, None
        if actions := self._about(bond.id, CorporateAction):
            change = latest((fact for fact in actions if fact.event.action in AMOUNT_ACTIONS), self.lockout)
            if change and change.announced >= terms.announced and change.event.amount is not None:
                amount, stated = change.event.amount, change.event.effective
        if report:
            return amount * report.factor
        if bond.sinking:
            outstanding_share = bond.outstanding_share(stated or moment(terms.announced).date())
            return outstanding_share and amount * bond.outstanding_share(settles) / outstanding_share
        return amount

    def _default(self, bond: Bond, announced_by: Instant) -> date | None:
        actions = (fact for id in (bond.id, *self.issuers(bond)) for fact in self._about(id, CorporateAction))
        dates = (f.event.effective for f in actions if f.announced <= announced_by and self.defaults(f.event, bond))
        return min(dates, default=None)

    def _sanctions(self, bond: Bond) -> list[Sanction]:
        """The sanctions that name a bond, in order of effect. No lock-out defers them."""
        facts = (fact for name in self.names(bond) for fact in self._about(name, Sanction))
        return [fact.event for fact in sorted(facts, key=in_effect)]

    def _sanctions_in_force(self, bond: Bond, day: date) -> list[Sanction]:
        last = {sanction.id: sanction for sanction in self._sanctions(bond) if sanction.effective <= day}
        return [sanction for sanction in last.values() if sanction.measure != "lift"]

    def _sale(self, bond: Bond, base: date) -> Sanction | None:
        return next((one for one in self._sanctions(bond) if one.price is not None and one.effective > base), None)


def in_effect(fact: Fact[Pool] | Fact[Sanction]) -> tuple[date, tuple[Instant, Instant, str]]:
    """Sorts events into the order in which they take effect."""
    return fact.event.effective, fact.recency


def as_call(event: ReferenceEvent) -> CorporateAction | None:
    return event if isinstance(event, CorporateAction) and event.action == "call" else None


def _prices(size: int, events: Mapping[int, CorporateAction | Sanction]) -> Floats:
    prices = np.full(size, np.nan)
    for row, event in events.items():
        prices[row] = event.price
    return prices

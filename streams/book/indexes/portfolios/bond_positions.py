"""A portfolio's bonds from day to day: what is left of them, and what they have paid. None of it needs a price."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import fsum

import numpy as np
from msgspec import Struct

from parline.calculators.arrays import Floats
from parline.calculators.dates import month_end
from parline.calculators.returns import Marks
from parline.schemas.events import Bond, Pool
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book.indexes.bonds.portfolio import MonthTerms
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.indexes.bonds.valuation import mark_table
from parline.streams.book.market import Market, latest

Wants = dict[str, list[str]]  # For each missing figure, the instruments that need it.
_TERMS = "terms"


class BondPositions(Struct, frozen=True, forbid_unknown_fields=True):
    """As holdings stated them on `date`, or as they had been carried to the month-end of that date."""

    date: dt.date
    par: dict[str, float]
    paid: dict[str, float] = {}  # By currency, since the holdings' date.
    stated: bool = True
    lacking: Wants = {}  # What was missing at the month-ends since.

    @property
    def next_month_end(self) -> dt.date:
        return month_end(self.date if self.stated else self.date + ONE_DAY)


@dataclass(frozen=True)
class MarkedBonds:
    """The positions whose terms are known, at one close of the month that they have been carried to."""

    positions: BondPositions
    bonds: list[Bond]
    par: Floats
    marks: Marks
    unknown: dict[str, float]  # The par of the others.
    lacking: Wants
    making_do: Wants

    @classmethod
    def on(cls, positions: BondPositions, market: Market, day: dt.date, as_of: dt.date | None = None) -> "MarkedBonds":
        """For a `day` that is still to come, index ratios and forward settlements are taken `as_of` today."""
        reference, held = ReferenceData(market.facts), totals(positions.par.items(), market)
        bonds = [bond for id in held if (bond := _terms(id, positions.date, market))]
        unknown = {id: par for id, par in held.items() if not market.facts.knows(id, Bond)}
        lacking, making_do = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)

        def marks_of(some: list[Bond], base: dt.date) -> Marks:
            table = MonthTerms(base, some, reference.reports(some, base))
            marked = mark_table(table, market, day, sinking_at_par=True, as_of=as_of)
            for row, bond in enumerate(some):
                if row not in table.reports and (bond.is_pass_through or market.facts.knows(bond.id, Pool)):
                    marked.lacking[f"a pool report from before {positions.date + ONE_DAY}"].append(row)
                    marked.marks.factor[row] = np.nan
            for found, shortfalls in ((lacking, marked.lacking), (making_do, marked.making_do)):
                for what, rows in shortfalls.items():
                    found[what] += [some[row].id for row in rows]
            return marked.marks

        bonds.sort(key=_is_paid_up)
        early = sum(not _is_paid_up(bond) for bond in bonds)
        parts = (
            marks_of(bonds[:early], positions.date - positions.stated * ONE_DAY),
            marks_of(bonds[early:], positions.date),
        )
        if positions.stated and (ended := [bond.id for bond in bonds if _ends(bond, reference) <= positions.date]):
            making_do["the principal of bonds that were redeemed by its holdings' date, and may be in its cash too"] = (
                ended
            )
        marks = Marks(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
        lacking |= positions.lacking | ({_TERMS: list(unknown)} if unknown else {})
        par = np.array([held[bond.id] for bond in bonds], np.float64)
        return cls(positions, bonds, par, marks, unknown, dict(lacking), dict(making_do))

    @cached_property
    def ids(self) -> list[str]:
        return [bond.id for bond in self.bonds]

    @cached_property
    def left(self) -> Floats:
        """The par that is still held. A linker's factor is its index ratio, and repays nothing."""
        is_linked = np.array([bool(bond.inflation_index) for bond in self.bonds], np.bool_)
        return np.where(self.marks.quoted == 0, 0.0, self.par * np.where(is_linked, 1.0, self.marks.factor))

    @cached_property
    def paid(self) -> Floats:
        """What each has paid since the positions' date: interest, principal, and all of a bond that has ended."""
        marks = self.marks
        redeemed = np.where(marks.quoted == 0, marks.factor * (marks.fixed + marks.accrued), 0.0)
        return self.par / 100 * (marks.cash + marks.repaid + redeemed)

    def cash(self, paid: Floats) -> dict[str, float]:
        """By currency, some payments of each bond together with all those of earlier months."""
        currencies = (bond.currency for bond in self.bonds)
        return added([*self.positions.paid.items(), *zip(currencies, paid.tolist(), strict=True)])


def _terms(id: str, stated_on: dt.date, market: Market) -> Bond | None:
    """As in an index, new terms change nothing that was paid. They count from the next holdings or month-end."""
    versions = market.facts.about(id, Bond)
    first = min(versions, key=lambda fact: fact.recency, default=None)
    standing = latest(versions, market.config.cutoff.of(stated_on)) or first
    return standing.event if standing else None


def _is_paid_up(bond: Bond) -> bool:
    """Whether stated cash has all that the close of its date counts as paid.

    Most bonds settle on the next day, and so count a coupon that the fund has yet to receive. They are marked from the
    close before. A coupon that has gone ex is in the stated cash, as money that is due.
    """
    return bond.is_us_securitized or bool(bond.ex_dividend_days or bond.record_days)


def _ends(bond: Bond, reference: ReferenceData) -> dt.date:
    return min(bond.maturity, call.effective) if (call := reference.call(bond)) else bond.maturity


def carried(positions: BondPositions, market: Market, before: dt.date, as_of: dt.date) -> BondPositions:
    """The positions after each month-end `before` a day. A bond that lacks a figure on the way has a par of NaN."""
    while (end := positions.next_month_end) < before:
        marked = MarkedBonds.on(positions, market, end, min(end, as_of))
        reported = _as_reported(marked, market, end)
        paid = marked.paid + (marked.left - reported)
        is_sound = np.isfinite(paid)
        left = zip(marked.ids, np.where(is_sound, reported, np.nan).tolist(), strict=True)
        par = {id: par for id, par in left if par} | marked.unknown
        lacking = {what: ids for what, ids in marked.lacking.items() if what != _TERMS}
        positions = BondPositions(end, par, marked.cash(np.where(is_sound, paid, 0.0)), False, lacking)
    return positions


def _as_reported(marked: MarkedBonds, market: Market, end: dt.date) -> Floats:
    """The par left at a month-end, when a pass-through's reports take the place of its forecast paydown."""
    left, reference = marked.left.copy(), ReferenceData(market.facts)
    for row, bond in enumerate(marked.bonds):
        if bond.is_pass_through and left[row]:
            then, now = (reference.report(bond, day) for day in (marked.positions.date, end))
            if then and now and then.factor:
                left[row] = marked.par[row] * now.factor / then.factor
    return left


def added(amounts: Iterable[tuple[str, float]]) -> dict[str, float]:
    """The sum under each name, in order of name."""
    parts = defaultdict[str, list[float]](list)
    for name, amount in amounts:
        parts[name].append(amount)
    return {name: fsum(parts[name]) for name in sorted(parts)}


def totals(lots: Iterable[tuple[str, float]], market: Market) -> dict[str, float]:
    """The net position in each instrument, under today's id."""
    net = added((market.facts.current(id), size) for id, size in lots)
    return {id: size for id, size in net.items() if size}

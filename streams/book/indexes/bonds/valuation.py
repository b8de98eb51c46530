"""Marking a table of bonds for one day: the plain ones, and those that need reference data."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cache, cached_property
from math import nan

import numpy as np

from parline.calculators import inflation
from parline.calculators.arrays import Floats, Mask
from parline.calculators.coupons import accrued_interest, coupons_paid, period_at
from parline.calculators.dates import as_dates, month_end, months_after
from parline.calculators.inflation import MissingMonth, PriceIndex
from parline.calculators.pass_throughs import Delivery, Mortgages, at_cash_prices, mark_pass_throughs
from parline.calculators.returns import Marks, counted_but_unpaid, indexed, mark, paid_down, sunk
from parline.schemas.events.bonds import Bond, Inflation, MoneyRate, Pool, Settlement
from parline.schemas.wording import short_list
from parline.streams.book.indexes.bonds.portfolio import MonthTerms, Portfolio
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.market import Facts, Market, Problem, latest
from parline.streams.book.market.market import RATE_KEEPS

_REPORT_KEEPS = 3  # A pool report that is older than this many payment periods is used with an alert.


Shortfalls = dict[str, list[int]]  # For each missing figure, the rows that need it.


@dataclass(frozen=True)
class Marked:
    day: date
    marks: Marks
    lacking: Shortfalls = field(default_factory=lambda: defaultdict(list))
    making_do: Shortfalls = field(default_factory=lambda: defaultdict(list))  # Valued on estimates or old data.

    def problems(self, index: str, held: Portfolio) -> list[Problem]:
        """The reference data that an index's members lack, and what has had to stand in for it."""
        found = []
        if lacking := self._among(held, self.lacking):
            action = "Send it, stamped with the time that it was published."
            found.append(Problem("missing_data", index, f"{index} cannot be valued without {lacking}", action))
        if making_do := self._among(held, self.making_do):
            found.append(Problem("making_do", index, f"{index} rests on {making_do}", "Send the proper figure."))
        return found

    def _among(self, held: Portfolio, shortfalls: Shortfalls) -> str:
        if not shortfalls or not self._is_short.take(held.rows).any():
            return ""
        short = {what: held.rows[np.isin(held.rows, rows)].tolist() for what, rows in sorted(shortfalls.items())}
        named = {what: short_list([held.table.ids[row] for row in rows]) for what, rows in short.items() if rows}
        return "; ".join(f"{what} ({ids})" for what, ids in named.items())

    @cached_property
    def _is_short(self) -> Mask:
        short = np.zeros(len(self.marks.factor), np.bool_)
        for rows in (*self.lacking.values(), *self.making_do.values()):
            short[rows] = True
        return short


def mark_table(
    table: MonthTerms, market: Market, day: date, *, sinking_at_par: bool, as_of: date | None = None
) -> Marked:
    """The close of `day`. A pro forma takes ratios and forward settlements `as_of` today, as it does prices."""
    endings = ReferenceData(market.facts).endings(table.bonds, table.base)
    month = table.terms, endings, table.base, day, market.day.calendars, table.settles(market.day.calendars)
    marked = Marked(day, mark(*month))
    if rows := counted_but_unpaid(*month).tolist():
        marked.making_do[f"a coupon in default that the close of {table.base} counted as paid"] = rows
    marker, special = _Marker(table, market, day, as_of or day, marked), table.special
    if rows := special.get("linkers"):
        marked.marks.put(rows, marker.linkers(rows))
    if rows := special.get("pools"):
        marked.marks.put(rows, marker.pools(rows))
    if rows := [row for row in special.get("pass_throughs", ()) if marked.marks.performing[row]]:
        marked.marks.put(rows, marker.pass_throughs(rows))
        if rows := [row for row in rows if table.bonds[row].settlement_class]:
            marked.marks.put(rows, marker.forwards(rows))
    if rows := special.get("sinkers"):
        marked.marks.put(rows, marker.sinkers(rows, endings.defaulted[rows].tolist(), at_par=sinking_at_par))
    return marked


class _Marker:
    def __init__(self, table: MonthTerms, market: Market, day: date, as_of: date, marked: Marked) -> None:
        self._table, self._market, self._day, self._as_of, self._marked = table, market, day, as_of, marked
        self._published = cache(lambda id: _first_published(market.facts, id))
        self._reference, self._reports = ReferenceData(market.facts), dict[int, Pool]()

    def linkers(self, rows: list[int]) -> Marks:
        marks, terms = self._marked.marks.take(rows), self._table.terms.take(np.array(rows))
        calendars = self._market.day.calendars
        settlement = np.minimum(marks.settlement, as_dates([self._table.settles(calendars)(self._as_of)]))
        nominal = np.array([self._table.bonds[row].indexed_by == "eight_month" for row in rows])
        # An old-style gilt's quote includes inflation, and each of its payments has a ratio of its own.
        accruing, paid = (
            self._ratios(rows, np.where(nominal, period_at(terms, held, calendars).end, settlement).tolist())
            for held in (settlement, np.minimum(as_dates([self._table.opened]), settlement))
        )
        matured = marks.settlement >= terms.maturity
        uplifted = replace(
            marks,
            fixed=marks.fixed * np.where(matured, accruing, 1),
            accrued=marks.accrued * accruing,
            cash=marks.cash * paid,
        )
        marks = indexed(marks, accruing)
        marks.put(old := np.flatnonzero(nominal), uplifted.take(old))
        return marks

    def pools(self, rows: list[int]) -> Marks:
        shares = []
        for row in rows:
            then, now = self._table.reports[row], self._report(row)
            repaid = then.factor - now.factor - (now.written_down - then.written_down)
            shares.append((now.factor / then.factor, repaid / then.factor) if then.factor else (1.0, 0.0))
        left, repaid_shares = np.array(shares).T
        return paid_down(self._marked.marks.take(rows), left=left, repaid=repaid_shares)

    def pass_throughs(self, rows: list[int]) -> Marks:
        """Scheduled principal follows the report at the base, and prepayment the latest."""
        then = Mortgages.of([self._table.reports[row] for row in rows])
        survival = replace(then, cpr=self._mortgages(rows).cpr).survival
        if unreported := np.array(rows)[np.isnan(survival)].tolist():
            self._marked.lacking["wac, wam and cpr"] += unreported
        marks, coupon = self._marked.marks.take(rows), self._table.terms.rate[rows]
        return mark_pass_throughs(marks, coupon, survival, self._table.base, self._day)

    def forwards(self, rows: list[int]) -> Marks:
        settles, funding, payments = list[date | None](), [], []
        delivery_of = cache(self._next_delivery)
        for row in rows:
            bond = self._table.bonds[row]
            due, rate, lacking, stale = delivery_of(bond.settlement_class)
            for found, what in ((self._marked.lacking, lacking), (self._marked.making_do, stale)):
                if what:
                    found[what].append(row)
            settles.append(due)
            funding.append(rate)
            payments.append(month_end(self._as_of) + timedelta(bond.payment_day or 0))
        days = as_dates(settles)
        delivery = Delivery(days, days > as_dates([month_end(self._as_of)]), as_dates(payments), np.array(funding))
        marks, coupon = self._marked.marks.take(rows), self._table.terms.rate[rows]
        return at_cash_prices(marks, coupon, self._mortgages(rows).survival, delivery, self._as_of)

    def sinkers(self, rows: list[int], defaulted: list[date | None], *, at_par: bool) -> Marks:
        """Each instalment since the base takes its share, with the interest to its date."""
        marks, opened = self._marked.marks.take(rows), self._table.opened
        paid = [
            (place, row, due.date, due.share / bond.outstanding_share(opened))
            for place, (row, settled) in enumerate(zip(rows, marks.settlement.tolist(), strict=True))
            for bond in [self._table.bonds[row]]
            for due in bond.sinking
            if opened < due.date <= settled
            and due.date < (defaulted[place] or date.max)
            and bond.outstanding_share(opened)
        ]
        if not paid:
            return marks
        places, bonds, dates, shares = zip(*paid, strict=True)
        terms, days, calendars = self._table.terms.take(np.array(bonds)), as_dates(dates), self._market.day.calendars
        since, never = as_dates([opened] * len(paid)), as_dates([None] * len(paid))
        earned = accrued_interest(terms, days, calendars) + coupons_paid(terms, since, days, never, calendars)
        repaid, interest = (np.bincount(places, part, len(rows)).astype(float) for part in (shares, shares * earned))
        return sunk(marks, repaid=repaid, interest=interest, at_par=at_par)

    def _ratios(self, rows: list[int], days: list[date]) -> Floats:
        return np.array([self._ratio(row, self._table.bonds[row], day) for row, day in zip(rows, days, strict=True)])

    def _ratio(self, row: int, bond: Bond, day: date) -> float:
        index = PriceIndex(self._published(bond.inflation_index))
        try:
            if bond.indexed_by == "australian":
                ratio = inflation.australian_ratio(index, *self._capital(row, bond), day)
            elif bond.base_index is None:
                self._marked.lacking["base_index"].append(row)
                return nan
            elif bond.indexed_by == "japanese":
                ratio = inflation.japanese_ratio(index, bond.base_index, day, bond.issued)
            elif bond.indexed_by == "eight_month":
                ratio = inflation.eight_month_ratio(index, bond.base_index, day)
            else:
                ratio = inflation.three_month_ratio(index, bond.base_index, day)
        except MissingMonth as month:
            self._marked.lacking[f"{bond.inflation_index} for {month}"].append(row)
            return nan
        for estimate in sorted(index.estimated):
            self._marked.making_do[f"an estimate of {bond.inflation_index} for {estimate}"].append(row)
        return ratio

    def _capital(self, row: int, bond: Bond) -> tuple[float, date]:
        """Unless the terms say otherwise, it was 100 a quarter before the first coupon."""
        if bond.capital_value:
            return bond.capital_value.price, bond.capital_value.date
        return 100.0, months_after(self._table.terms.first_payment[row].item(), -3)

    def _mortgages(self, rows: list[int]) -> Mortgages:
        return Mortgages.of([self._report(row) for row in rows])

    def _report(self, row: int) -> Pool:
        """A pool's latest report. One that is old is noted for an alert."""
        if row not in self._reports:
            bond = self._table.bonds[row]
            report = self._reports[row] = self._reference.report(bond, self._day) or self._table.reports[row]
            if (self._as_of - report.effective).days > _REPORT_KEEPS * 366 / (bond.frequency or 1):
                self._marked.making_do["an old pool report"].append(row)
        return self._reports[row]

    def _next_delivery(self, settlement_class: str) -> tuple[date | None, float, str | None, str | None]:
        """When a class's quotes settle and the rate that funds them; then what is missing, and what is old."""
        facts, today = self._market.facts, self._as_of
        for month in (f"{month_end(today, ahead):%Y-%m}" for ahead in (0, 1)):
            found = latest(fact for fact in facts.about(settlement_class, Settlement) if fact.event.aspect == month)
            if found is None:
                return None, nan, f"the settlement of class {settlement_class} for {month}", None
            if today < found.event.roll:
                break
        assert found is not None
        if (rate := facts.latest(found.event.funding, MoneyRate)) is None:
            return None, nan, f"the money rate {found.event.funding}", None
        quoted = self._market.config.cutoff.date_of(rate.announced)
        stale = f"the {found.event.funding} of {quoted}" if today - quoted > RATE_KEEPS else None
        return found.event.settles, rate.event.bid_side, None, stale


def _first_published(facts: Facts, id: str) -> dict[str, float]:
    """Issuers ignore an agency's later revisions, so each month's first figure counts, unless it was sent wrong."""
    last_wins = sorted(facts.about(id, Inflation), key=lambda fact: (-fact.event.revision, fact.recency), reverse=True)
    return {fact.event.month: fact.event.value for fact in last_wins}

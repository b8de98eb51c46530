"""The family of bond indexes, as the ledger sees it."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from msgspec import Struct

from parline.calculators.arrays import Ints
from parline.calculators.dates import month_end
from parline.calculators.levels import Base, Exposure
from parline.calculators.returns import growth
from parline.schemas.events import AnyNews
from parline.schemas.messages import ProForma
from parline.schemas.wording import some
from parline.streams.book.indexes.bonds.affected import concerns_bonds, not_before
from parline.streams.book.indexes.bonds.definitions import bond_listings, rules_of
from parline.streams.book.indexes.bonds.effects import Reviewer
from parline.streams.book.indexes.bonds.lockouts import lockout_day
from parline.streams.book.indexes.bonds.portfolio import Portfolio, Table
from parline.streams.book.indexes.bonds.rebalance import Rebalanced, rebalance, take_over
from parline.streams.book.indexes.bonds.reference_data import as_call
from parline.streams.book.indexes.bonds.retirement import forget_old_reports, retire
from parline.streams.book.indexes.bonds.valuation import Marked, mark_table
from parline.streams.book.indexes.kind import Problem, Review, Roll, Valuation
from parline.streams.book.indexes.openings import Opening, opening_of
from parline.streams.book.market.active_indexes import Listing
from parline.streams.book.market.facts import Fact
from parline.streams.book.market.market import Market
from parline.streams.book.market.screening import Prices


class BondIndexes(Struct, forbid_unknown_fields=True):
    portfolios: dict[str, Portfolio] = {}
    tables: dict[str, Table] = {}
    dollars: dict[str, dict[str, float]] = {}  # By index, the fixings of this month's lock-out, or the latest before.

    def value(self, listing: Listing, base: Base, market: Market, day: date) -> Valuation:
        held, slots = self.portfolios[listing.id], self._slots(listing, market)
        marked, prices = self._marked(listing, market, day), market.prices_by_slot(listing).take(slots)
        marks = marked.marks.take(held.rows)
        line = growth(marks, base_clean=held.base_clean, base_accrued=held.base_accrued)
        columns = {
            "par": held.par,
            "price": marks.clean(prices.bid),
            "accrued": marks.accrued,
            "factor": marks.factor,
            "cash": marks.cash + marks.repaid,
            "mtd_return": line.slope * prices.bid + line.total - 1,
        }
        exposure = Exposure(day, held.currencies, held.part, held.weight, line)
        return Valuation(held.ids, slots, exposure, prices, columns, problems=marked.problems(listing.id, held))

    def prices(self, listing: Listing, market: Market) -> Prices:
        return market.prices_by_slot(listing).take(self._slots(listing, market))

    def launch(self, listing: Listing, market: Market) -> Roll:
        if waiting := [id for id in listing.definition.components if id not in self.portfolios]:
            message = f"{listing.id} cannot launch before {some(waiting)}"
            return Roll(problems=[Problem("suspended", listing.id, message, "See the alerts of those indexes.")])
        return self._rebalance(listing, market, opening_of(listing, market))

    def roll(self, listing: Listing, valuation: Valuation, market: Market) -> Roll:
        return self._rebalance(listing, market) if market.date == month_end(market.date) else Roll()

    def tidy(self, market: Market) -> set[str]:
        self.portfolios = {id: held for id, held in self.portfolios.items() if id in market.day.listings}
        self.tables = {held.table: self.tables[held.table] for held in self.portfolios.values()}
        self.dollars = {id: fixings for id, fixings in self.dollars.items() if id in self.portfolios}
        for listing in bond_listings(market):
            self._note_fixings(listing, market)
        if market.date != month_end(market.date):
            return set()
        market.facts.forget_derived()  # The slates of a month that is over.
        forget_old_reports(market.facts, market.date)
        return retire(market.facts, market.date, self.portfolios.values())

    def follows(self, fact: Fact[AnyNews], market: Market) -> bool:
        """The launch takes in all that came before it, so only what waits for a later date is left to report."""
        start = market.charter.start
        return concerns_bonds(fact.event) and (market.date > start or (not_before(fact.event) or start) > start)

    def review(self, fact: Fact[AnyNews], market: Market, *, ex_date_open: bool) -> Review:
        return Reviewer(fact, market, self.portfolios, self.dollars, _rebalanced(market)).review()

    def is_due(self, fact: Fact[AnyNews], market: Market) -> bool:
        call = as_call(fact.event)
        return market.closing and (bool(_rebalanced(market)) or (call is not None and call.effective <= market.date))

    def pro_forma(self, market: Market, months: int) -> Iterator[ProForma]:
        portfolios = dict(self.portfolios)
        for day in (month_end(market.date, ahead) for ahead in range(months)):
            for listing in bond_listings(market):
                if listing.id not in portfolios:
                    continue
                done = rebalance(listing, market, day, portfolios, self.dollars.get(listing.id, {}))
                portfolios[listing.id] = done.after
                if listing.published:
                    lockout = lockout_day(listing, market, day)
                    yield ProForma(day, listing.id, lockout, *done.changes(), done.after.listed())

    def _slots(self, listing: Listing, market: Market) -> Ints:
        """Where an index's members are on the tape. Each bond is looked for once, however many indexes hold it."""
        held = self.portfolios[listing.id]
        return market.once(("slots", held.table), lambda: market.slots(self.tables[held.table].ids)).take(held.rows)

    def _marked(self, listing: Listing, market: Market, day: date) -> Marked:
        """The whole of the table that an index's members are in, for the close of `day`."""
        table, at_par = self.portfolios[listing.id].table, rules_of(listing).sinking_at == "par"
        return market.once(
            ("marks", table, day, at_par), lambda: mark_table(self.tables[table], market, day, sinking_at_par=at_par)
        )

    def _note_fixings(self, listing: Listing, market: Market) -> None:
        rules = rules_of(listing)
        if rules.eligibility.minimum_usd or rules.country_review:
            if listing.id not in self.portfolios or market.date <= lockout_day(listing, market, month_end(market.date)):
                self.dollars[listing.id] = market.fixings.spot

    def _rebalance(self, listing: Listing, market: Market, opening: Opening | None = None) -> Roll:
        self._note_fixings(listing, market)
        dollars = self.dollars.get(listing.id, {})
        if opening and opening.members:
            done = take_over(listing, market, self.portfolios, dollars, opening)
        else:
            done = rebalance(listing, market, market.date, self.portfolios, dollars)
        after, weighed = done.after, not np.isnan(done.after.weight).any()
        if not weighed and done.before is None:
            lacking = [code for code in after.currencies if code not in market.fixings.spot]
            message = f"{listing.id} cannot launch: there is no fixing for {some(lacking)}"
            return Roll(problems=[Problem("suspended", listing.id, message, "Send the fixings.")])
        self.portfolios[listing.id] = after
        self.tables.setdefault(after.table, done.table)
        today = _rebalanced(market)
        for id in listing.definition.components:  # One that is not published cannot raise its own alerts.
            if id in today and not market.day.listings[id].published:
                done.problems.extend(problem for problem in today[id].problems if problem.kind == "left_out")
        today[listing.id] = done
        return Roll(after.weight_by_currency, after.listed() if weighed and listing.published else None, done.problems)


def _rebalanced(market: Market) -> dict[str, Rebalanced]:
    """The rebalances that this market's close has made so far."""
    return market.once("rebalanced", dict)

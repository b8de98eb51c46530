"""Cash indexes: a deposit at par, whose rate is reset at each month-end."""

from datetime import date
from typing import cast

import numpy as np
from msgspec import Struct, field

from parline.calculators.dates import month_end
from parline.calculators.levels import Base, Exposure
from parline.calculators.returns import Growth
from parline.schemas.definitions.bonds import CashDefinition
from parline.schemas.events.bonds import MoneyRate
from parline.schemas.messages import Member
from parline.schemas.timestamps import MAX_INSTANT
from parline.streams.book.indexes.kind import IndexKind, Roll, Valuation
from parline.streams.book.market import ActiveIndex, Market, Prices, Problem
from parline.streams.book.market.market import RATE_KEEPS


class Deposit(Struct, frozen=True, forbid_unknown_fields=True):
    series: str
    daily: float  # Interest for a day; 0.0001 is a basis point.


class CashIndexes(IndexKind[None]):
    deposits: dict[str, Deposit] = field(default_factory=dict)

    def value(self, index: ActiveIndex, base: Base, market: Market, day: date) -> Valuation:
        deposit, one = self.deposits[index.id], np.ones(1)
        interest = one * deposit.daily * (day - base.day).days
        growth = Growth(slope=0 * one, total=1 + interest, price=one)
        exposure = Exposure(day, [index.definition.currency], np.zeros(1, np.int64), one, growth)
        prices = Prices(100 * one, 100 * one, np.array([MAX_INSTANT]), np.zeros(1, np.bool_), np.array([None]))
        columns = {"price": prices.bid, "accrued": 100 * interest, "mtd_return": interest}
        return Valuation([deposit.series], np.array([-1]), exposure, prices, columns)

    def launch(self, index: ActiveIndex, market: Market, rebalanced: object) -> Roll[None]:
        definition, id = cast(CashDefinition, index.definition), index.id
        rate = market.facts.latest(definition.rate, MoneyRate)
        if rate is None:
            message = f"{id} has no deposit: there is no money rate {definition.rate}"
            return Roll(problems=[Problem("suspended", id, message, "Send it as a money_rate event.")])
        self.deposits[id] = Deposit(definition.rate, rate.event.mid / 100 / definition.days_in_year)
        quoted = market.config.cutoff.date_of(rate.announced)
        message = f"{id} earns the {definition.rate} of {quoted} from {market.date}, as there is none newer"
        stale = Problem("making_do", id, message, "Check the rate's feed.")
        members = [Member(definition.rate, 1.0)]
        return Roll({definition.currency: 1.0}, members, [stale] if market.date - quoted > RATE_KEEPS else [])

    def roll(self, index: ActiveIndex, valuation: Valuation, market: Market, rebalanced: object) -> Roll[None]:
        if market.date != month_end(market.date):
            return Roll()
        roll = self.launch(index, market, rebalanced)
        if roll.weights is None:  # There is no rate for the new month, and the old one must not be used.
            self.deposits[index.id] = Deposit(valuation.ids[0], np.nan)
            return Roll({index.definition.currency: 1.0}, None, roll.problems)
        return roll

    def prune(self, market: Market) -> set[str]:
        self.deposits = {id: deposit for id, deposit in self.deposits.items() if id in market.day.indexes}
        return set()

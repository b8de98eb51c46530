"""Choosing and weighting an optimised index's funds. A pro forma is the same function, run early."""

from datetime import date
from math import sqrt

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.optimiser import Infeasible, Limit, Optimum, Unsolved, optimise, redundant, volatility
from parline.schemas.definitions.funds import EtfDefinition, FundUniverse, Optimiser
from parline.schemas.events import Fund
from parline.schemas.messages import Member
from parline.schemas.wording import short_list
from parline.streams.book.indexes.funds.actions import ending
from parline.streams.book.indexes.funds.history import PriceHistory
from parline.streams.book.indexes.funds.holding import bought
from parline.streams.book.indexes.funds.risk import TrackRecord, track_record
from parline.streams.book.indexes.funds.schedule import data_date, data_deadline
from parline.streams.book.indexes.funds.targets import NOTIONAL, Target
from parline.streams.book.indexes.funds.universe import why_ineligible
from parline.streams.book.market import ActiveIndex, Market, Problem

_PERCENT_A_YEAR = 100 * sqrt(12)  # From a monthly volatility.
_MENDS = {
    "short_history": "Send the missing prices, or name a benchmark that has them in the fund's event.",
    "singular_covariance": "The weights are optimal, but some mixes look riskless. Check for repeated or flat prices.",
    "risk_limit_not_met": "Check the funds' prices and distributions, and that no low-risk fund is missing.",
    "infeasible": "Run `parline reconstitution` to see why each fund is out, and correct its events or the bands.",
    "solver_failed": "Check the funds' prices and yields for absurd figures.",
}


class Optimised(Target):
    def __init__(
        self, index: ActiveIndex, rules: EtfDefinition, day: date, history: PriceHistory, market: Market
    ) -> None:
        assert rules.optimiser is not None
        super().__init__(index.id, day, data_date(day))
        self._index, self._rules, self._history, self._market = index, rules.optimiser, history, market
        self._through = min(data_date(day), data_date(market.date))  # A pro forma looks to the last month-end.
        self._findings: dict[str, list[str]] = {}  # By kind of alert.
        self._weigh(self._select(rules.universe))

    @property
    def problems(self) -> list[Problem]:
        found = self._findings.items()
        said = (
            (kind, f"{self._id}, on the data of {self._through}: {short_list(findings)}") for kind, findings in found
        )
        return [*(Problem(kind, self._id, message, _MENDS[kind]) for kind, message in said), *super().problems]

    def _select(self, universe: FundUniverse) -> list[tuple[Fund, TrackRecord, float]]:
        """The eligible funds in order of id, each with its returns and its price in the index's currency."""
        facts, calendar, eligible = self._market.facts, self._index.schedule.calendar, []
        ids, deadline = facts.subjects(Fund), data_deadline(self._day, self._market)
        prices = [one.price * one.rate for one in bought(dict.fromkeys(ids, 1.0), self._index, self._market)]
        for id, price in zip(ids, prices, strict=True):
            fund, sessions = self._facts_of(id), self._history.of(id)
            if fund is None:
                self._left_out[id] = f"its facts were announced after {data_date(self._day)}"
            elif end := ending(facts, id, self._day):
                self._left_out[id] = f"it has ended, with {end.event}"
            elif why := why_ineligible(fund, universe, self._through, sessions, facts, calendar, deadline):
                self._left_out[id] = why
            elif (record := self._track_record(id)).error:
                self._left_out[id] = record.error
                self._find("short_history", f"{id} is left out ({record.error})")
            elif not price > 0:
                self._left_out[id] = "it has no price"
            else:
                eligible.append((fund, record, price))
        return eligible

    def _weigh(self, eligible: list[tuple[Fund, TrackRecord, float]]) -> None:
        funds = [fund for fund, _, _ in eligible]
        optimum = self._optimise(funds, [record for _, record, _ in eligible])
        if optimum is None:
            self._left_out |= {fund.id: "it is eligible, but no weights could be found" for fund in funds}
            return
        for (fund, _, price), weight in zip(eligible, optimum.weights.tolist(), strict=True):
            if weight:
                self.members.append(Member(fund.id, weight, shares=weight * NOTIONAL / price))
            else:
                self._left_out[fund.id] = "it is eligible, but the optimiser gives it no weight"

    def _optimise(self, funds: list[Fund], records: list[TrackRecord]) -> Optimum | None:
        name = self._rules.risk_benchmark
        if (benchmark := self._track_record(name)).error:
            self._find("short_history", f"{name} cannot set the risk limit ({benchmark.error})", first=True)
            return None
        if not funds:
            self._find("infeasible", f"no fund is eligible, of the {len(self._left_out)} that have a fund event")
            return None
        returns, limit = np.column_stack([record.returns for record in records]), volatility(benchmark.returns)
        yields = np.array([(fund.yield_ or 0) - (fund.expense_ratio or 0) for fund in funds])
        if cause := _why_singular(funds, returns):
            self._find("singular_covariance", f"the covariance is singular, as {cause}")
        try:
            optimum = optimise(yields, returns, limit, _limits(funds, self._rules))
        except (Infeasible, Unsolved) as error:
            self._find("infeasible" if isinstance(error, Infeasible) else "solver_failed", f"no weights, as {error}")
            return None
        risk, limit = optimum.risk * _PERCENT_A_YEAR, limit * _PERCENT_A_YEAR
        if not optimum.meets_risk_limit:
            finding = (
                f"no portfolio is within {name}'s risk of {limit:.2f}%, so the least risky is used, at {risk:.2f}%"
            )
            self._find("risk_limit_not_met", finding)
        self._figures, self._binding = (float(optimum.weights @ yields), risk, limit), optimum.binding
        return optimum

    def _facts_of(self, id: str) -> Fund | None:
        fact = self._market.facts.latest(id, Fund, data_deadline(self._day, self._market))
        return fact.event if fact else None

    def _track_record(self, id: str) -> TrackRecord:
        facts, months = self._market.facts, self._rules.risk_months
        record = track_record(id, self._facts_of(id), self._history, facts, self._through, months)
        if record.warning:
            self._find("short_history", record.warning)
        return record

    def _find(self, kind: str, finding: str, *, first: bool = False) -> None:
        findings = self._findings.setdefault(kind, [])
        if finding not in findings:
            findings.insert(0 if first else len(findings), finding)


def _why_singular(funds: list[Fund], returns: Floats) -> str | None:
    if len(funds) >= len(returns):
        return f"{len(funds)} funds have only {len(returns)} monthly returns"
    mixes = [fund.id for fund, mixed in zip(funds, redundant(returns), strict=True) if mixed]
    return f"the returns of {short_list(mixes)} are constant or follow from each other" if mixes else None


def _limits(funds: list[Fund], rules: Optimiser) -> list[Limit]:
    """Rule: "Index Weighting". The lower cap is for the smaller funds, though the factsheet says the larger."""
    sectors, small = np.array([fund.sector for fund in funds]), rules.small_funds
    limits = [Limit(name, np.isin(sectors, band.sectors), band.floor, band.cap) for name, band in rules.bands.items()]
    for fund, itself in zip(funds, np.eye(len(funds), dtype=np.bool_), strict=True):
        is_small = small is not None and (fund.assets or 0) < small.assets_below
        limits.append(Limit(fund.id, itself, 0, min(rules.fund_cap, small.cap if small and is_small else 1)))
    return limits

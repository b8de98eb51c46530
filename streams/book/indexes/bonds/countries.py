"""Which countries an index takes: its list as events have amended it, and its yearly review."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import isnan

import numpy as np
from msgspec import Struct

from parline.calculators.country_review import Cutoffs, Finding, Incomes, Profile, cutoffs, review
from parline.calculators.currencies import cross
from parline.calculators.dates import month_end
from parline.calculators.eligibility import LACKS
from parline.calculators.universe import Universe
from parline.schemas.definitions.bonds import BondDefinition, CountryReview, Eligibility
from parline.schemas.events.bonds import CountryList, Gni, MarketAccess
from parline.schemas.timestamps import Instant
from parline.streams.book.market import Facts


def listed(rules: Eligibility, facts: Facts, day: date, lockout: Instant) -> tuple[str, ...] | None:
    """An index's countries at the rebalance of `day`."""
    if rules.countries is None or rules.country_list is None:
        return rules.countries
    changes = (fact for id in facts.subjects(CountryList) for fact in facts.about(id, CountryList))
    member = dict.fromkeys(rules.countries, True)
    for fact in sorted(changes, key=lambda fact: (fact.event.effective, fact.recency)):
        if fact.event.list == rules.country_list and fact.event.effective <= day and fact.announced <= lockout:
            member[fact.event.id] = fact.event.member
    return tuple(country for country, stays in member.items() if stays)


class Reviews(Struct, frozen=True, forbid_unknown_fields=True):
    """By country, the findings of the latest review, which count from `effective`, and of the one before."""

    effective: date
    latest: dict[str, Finding]
    previous: dict[str, Finding]

    def refusal(self, country: str, day: date) -> str | None:
        """Why a country's bonds are out at the rebalance of `day`."""
        finding = (self.latest if day >= self.effective else self.previous).get(country)
        if finding is None:
            return f"no review of {country} has taken effect"
        if finding.lacking:
            return f"{LACKS}a review of {country}, as {finding.reason}"
        return None if finding.member else f"{country} failed its review, as {finding.reason}"


def admitted(rules: Eligibility, reviews: Reviews | None, facts: Facts, day: date, lockout: Instant) -> list[str]:
    """The countries that are on an index's list at a rebalance, and that no review keeps out."""
    return [one for one in listed(rules, facts, day, lockout) or () if not (reviews and reviews.refusal(one, day))]


def review_countries(
    definition: BondDefinition,
    before: Reviews | None,
    facts: Facts,
    universe: Universe,
    day: date,
    lockout: Instant,
    lockout_fx: Mapping[str, float],
) -> Reviews | None:
    """The reviews after the rebalance of `day`.

    A launch has no earlier findings, so it works through every year's incomes with today's ratings, debts and
    access. So does each later rebalance for a country whose review lacked data.
    """
    if (rule := definition.country_review) is None:
        return None
    made = month_end(day, -((day.month - rule.review_month) % 12))
    effective = month_end(made, rule.months_to_effect)
    reviewer = _Reviewer(rule, definition.eligibility.exclude_currencies, facts, universe, day, lockout, lockout_fx)
    countries = listed(definition.eligibility, facts, day, lockout) or ()
    if before is None:
        newer, older = ({country: reviewer.afresh(country, year) for country in countries} for year in _years(made))
    elif before.effective < effective:
        older = before.latest
        newer = {country: reviewer.again(country, made.year, older.get(country)) for country in countries}
    else:
        newer, older = before.latest, before.previous
    newer, older = (
        {country: reviewer.afresh(country, year) if found.lacking else found for country, found in findings.items()}
        for year, findings in zip(_years(made), (newer, older), strict=True)
    )
    return Reviews(effective, newer, older)


def _years(made: date) -> tuple[int, int]:
    return made.year, made.year - 1


@dataclass(frozen=True)
class _Reviewer:
    rule: CountryReview
    hard_currencies: tuple[str, ...]
    facts: Facts
    universe: Universe
    day: date
    lockout: Instant
    lockout_fx: Mapping[str, float]

    def again(self, country: str, year: int, last: Finding | None) -> Finding:
        """The review of `year`, which has the incomes of the year before at the latest."""
        return self._find(country, [limits for limits in self._cutoffs if limits.year < year][-1:], last)

    def afresh(self, country: str, year: int) -> Finding:
        return self._find(country, [limits for limits in self._cutoffs if limits.year < year], None)

    def _find(self, country: str, years: list[Cutoffs], finding: Finding | None) -> Finding:
        profile, base_year = self._profile(country), self.rule.base_year
        for limits in years:
            finding = review(self.rule, limits, self._incomes[limits.year].get(country), profile, finding)
        if finding is None or not years:
            return Finding(False, f"no gni events from {base_year} on are in time for it", base_year, lacking=True)
        for figure, source in ((profile.debt, "fixing of its currency"), (profile.accessible, "market_access event")):
            if finding.member and figure is None:
                return Finding(False, f"there is no {source}", finding.year, lacking=True)
        return finding

    def _profile(self, country: str) -> Profile:
        """Its debt is all its local-currency treasury bonds, and its rating that of the largest."""
        bonds, today = self.universe, np.datetime64(self.day)
        outstanding = (bonds.terms.dated_date <= today) & (bonds.terms.maturity > today)
        own = bonds.where("country_of_risk", [country]) & bonds.where("sector", ["treasury"])
        local = ~bonds.where("currency", self.hard_currencies)
        rows = np.flatnonzero(own & local & outstanding & ~(bonds.endings.called <= today))
        codes, part = bonds.words("currency", rows)
        amounts = bonds.amount[rows] * np.array([cross(self.lockout_fx, code, "USD") for code in codes])[part]
        debt, access = float(amounts.sum()), self.facts.latest(country, MarketAccess, self.lockout)
        return Profile(
            rating=int(bonds.rating[rows[amounts.argmax()]]) if len(rows) else None,
            debt=None if isnan(debt) else debt,
            accessible=access.event.accessible if access else None,
        )

    @cached_property
    def _incomes(self) -> Incomes:
        incomes: dict[int, dict[str, float]] = defaultdict(dict)
        for country in self.facts.subjects(Gni):
            for fact in sorted(self.facts.about(country, Gni), key=lambda fact: fact.recency):
                if fact.announced <= self.lockout:
                    incomes[fact.event.year][country] = fact.event.value
        return incomes

    @cached_property
    def _cutoffs(self) -> list[Cutoffs]:
        return cutoffs(self.rule, self._incomes)

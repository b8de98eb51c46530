"""The yearly review that chooses countries by income, rating, debt and access."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from parline.schemas.definitions.bonds import CountryReview
from parline.schemas.ratings import UNRATED, WORST_INVESTMENT_GRADE, letters, score

Incomes = Mapping[int, Mapping[str, float]]  # Dollars a head, by year and country.


class Cutoffs(NamedTuple):
    """One year's limits on income, before the buffer."""

    year: int
    growth: float  # Since the year before; 0.01 is 1%.
    lower_investment_grade: float
    lower_high_yield: float
    upper: float


class Profile(NamedTuple):
    """What a review knows of a country besides its income. None means unknown."""

    rating: int | None = None
    debt: float | None = None  # In dollars.
    accessible: bool | None = None


class Finding(Struct, frozen=True, forbid_unknown_fields=True):
    member: bool
    reason: str
    year: int  # The year of the incomes that the finding is based on.
    breaches: int = 0  # Years in a row for which a member's income has been outside the cut-offs.
    lacking: bool = False  # Whether the country is left out because data is missing.


def cutoffs(rule: CountryReview, incomes: Incomes) -> list[Cutoffs]:
    """The cut-offs of the base year and of each later year, until the first gap in the incomes."""
    if not incomes.get(rule.base_year):
        return []
    found = [Cutoffs(rule.base_year, 0.0, rule.lower_investment_grade, rule.lower_high_yield, rule.upper)]
    while True:
        last = found[-1]
        before, after = incomes[last.year], incomes.get(last.year + 1, {})
        rates = np.sort([after[country] / before[country] - 1 for country in before.keys() & after.keys()])
        if not len(rates):
            return found
        low, high = np.quantile(rates, [rule.trim, 1 - rule.trim])
        kept = rates[(low <= rates) & (rates <= high)]
        growth = float((kept if len(kept) else rates).mean())
        found.append(Cutoffs(last.year + 1, growth, *(limit * (1 + growth) for limit in last[2:])))


def review(
    rule: CountryReview, limits: Cutoffs, income: float | None, profile: Profile, last: Finding | None
) -> Finding:
    """Decide a country's membership, given the `last` review's finding. A test that lacks its figure is skipped."""
    member, year = last is not None and last.member, limits.year
    if refusal := _refusal_reason(rule, profile, member):
        return Finding(False, refusal, year)
    breaches = last.breaches if last else 0
    if income is None:
        return Finding(member, f"it has no income for {year}", year, breaches, lacking=not member)
    high_yield = profile.rating is not None and profile.rating > WORST_INVESTMENT_GRADE
    lower = (1 - rule.buffer) * (limits.lower_high_yield if high_yield else limits.lower_investment_grade)
    if lower < income <= limits.upper:
        return Finding(True, f"its income of {income:,.0f} is between {lower:,.0f} and {limits.upper:,.0f}", year)
    edge = f"above {limits.upper:,.0f}" if income > limits.upper else f"not above {lower:,.0f}"
    reason = f"its income of {income:,.0f} is {edge}"
    if last is None or not member:
        return Finding(False, reason, year)
    breaches += last.year != year  # Reviewing the same year's income twice counts as one breach.
    stays = breaches < rule.years_to_leave
    return Finding(stays, f"{reason}, in year {breaches} of {rule.years_to_leave}", year, breaches if stays else 0)


def _refusal_reason(rule: CountryReview, profile: Profile, member: bool) -> str | None:
    needed = rule.debt_to_stay if member else rule.debt_to_enter
    if profile.debt is not None and round(profile.debt, 2) < needed:
        return f"its local debt of USD {profile.debt:,.0f} is below {needed:,.0f}"
    if profile.rating == UNRATED:
        return "it is unrated"
    if profile.rating is not None and profile.rating > score(rule.worst_rating):
        return f"it is rated {letters(profile.rating)}, below {rule.worst_rating}"
    return "its market is not accessible" if profile.accessible is False else None

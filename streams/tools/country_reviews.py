"""An index's yearly country reviews, run on the World Bank's file alone and put into words."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from parline.calculators.country_review import Cutoffs, Finding, Profile, cutoffs, review
from parline.calculators.dates import month_end
from parline.schemas.definitions import Index
from parline.schemas.definitions.bonds import CountryReview, Eligibility
from parline.schemas.errors import BadInput
from parline.schemas.events.bonds import Gni
from parline.schemas.files.countries import ProfileRow, WorldBankIncomes
from parline.schemas.ratings import score


def rule_of(index: Index) -> CountryReview:
    if (rule := index.on(date.max).rule(CountryReview)) is None:
        raise BadInput(f"--index {index.id} has no country review; name one that has, as em-local-government")
    return rule


@dataclass(frozen=True)
class Reviews:
    index: Index
    rule: CountryReview
    bank: WorldBankIncomes
    profiles: list[ProfileRow]

    @cached_property
    def limits(self) -> dict[int, Cutoffs]:
        """By the year in which the review is made."""
        return {limits.year + 1: limits for limits in cutoffs(self.rule, self.bank.incomes)}

    def lines(self, only: int | None) -> Iterator[str]:
        """Each review starts from the last one's findings, so all are made even if `only` one year's is shown."""
        findings: dict[str, Finding] = {}
        for year, limits in self.limits.items():
            day, incomes = month_end(date(year, self.rule.review_month, 1)), self.bank.incomes[limits.year]
            countries = (self.index.on(day).rule(Eligibility) or Eligibility()).countries
            known = {one: self._profile(one, year) for one in sorted(countries or ())}
            findings = {
                one: review(self.rule, limits, incomes.get(one), known[one], findings.get(one)) for one in known
            }
            if only in (None, year):
                yield from self._heading(day, limits)
                for country, finding in findings.items():
                    caveats = self._caveats(known[country], incomes.get(country), limits) if finding.member else ()
                    yield f"  {country}  {'in ' if finding.member else 'out'}  {'; '.join([finding.reason, *caveats])}"
                yield ""

    def events(self, *, backdate: bool) -> list[Gni]:
        return [
            Gni(ts=f"{year + 1}-07-01" if backdate else self.bank.updated.isoformat(), id=id, year=year, value=value)
            for year, incomes in sorted(self.bank.incomes.items())
            for id, value in sorted(incomes.items())
            if year >= self.rule.base_year
        ]

    def _profile(self, country: str, year: int) -> Profile:
        row = next((row for row in reversed(self.profiles) if row.country == country and row.year <= year), None)
        return Profile(score(row.rating) if row.rating else None, row.debt, row.accessible) if row else Profile()

    def _heading(self, day: date, limits: Cutoffs) -> Iterator[str]:
        in_force = month_end(day, self.rule.months_to_effect)
        yield f"Review of {day}, on the incomes of {limits.year}, in force from {in_force}"
        yield (
            f"Growth {limits.growth:+.4%}. Cut-offs before the buffer: {limits.lower_investment_grade:,.2f} for "
            f"investment grade, {limits.lower_high_yield:,.2f} for others, and at most {limits.upper:,.2f}"
        )

    def _caveats(self, profile: Profile, income: float | None, limits: Cutoffs) -> Iterator[str]:
        if profile.rating is None and income and income <= (1 - self.rule.buffer) * limits.lower_high_yield:
            yield "taken to be investment grade"
        tests = zip(("rating", "debt", "access"), profile, strict=True)
        if unknown := [test for test, known in tests if known is None]:
            yield f"not tested: {', '.join(unknown)}"

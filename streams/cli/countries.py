"""The command that runs the yearly country review on the World Bank's file."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from parline.schemas.errors import BadInput
from parline.streams.cli import options

if TYPE_CHECKING:
    from parline.calculators.country_review import Profile
    from parline.schemas.files.countries import ProfileRow, WorldBankIncomes


def country_review(
    file: Annotated[Path, Argument(help="The World Bank's CSV of GNI per capita, Atlas method.", show_default=False)],
    index: Annotated[str, Option(help="A built-in id or a TOML file.")] = "em-local-government",
    profiles: Annotated[
        Path | None, Option(help="A CSV of country,year,rating,debt,accessible, for the tests besides income.")
    ] = None,
    year: Annotated[int | None, Option(help="Show only the review made in this year.")] = None,
    events: Annotated[Path | None, Option(help="Also write the incomes here, as gni events for the engine.")] = None,
    backdate: Annotated[
        bool, Option("--backdate", help="Stamp each year's events 1 July of the next, for a back-test.")
    ] = False,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
) -> None:
    """Show each year's income cut-offs, and why each country is in or out.

    Example: parline country-review API_NY.GNP.PCAP.CD_DS2_en_csv_v2.csv --year 2024
    """
    from datetime import date

    from parline.calculators.country_review import Finding, cutoffs, review
    from parline.calculators.dates import month_end
    from parline.schemas.definitions.bonds import BondDefinition
    from parline.schemas.definitions.catalogue import Catalogue
    from parline.schemas.files.countries import read_incomes, read_profiles

    chosen = Catalogue().select([index])[-1]
    newest = chosen.on(date.max)
    if not isinstance(newest, BondDefinition) or (rule := newest.country_review) is None:
        raise BadInput(f"--index {index} has no country review; name one that has, as em-local-government")
    spelling = options.spelling_from(date_order, decimal, None)
    bank, rows = read_incomes(file, spelling), read_profiles(profiles, spelling, options.warn) if profiles else []
    reviews = {limits.year + 1: limits for limits in cutoffs(rule, bank.incomes)}
    if not reviews:
        raise BadInput(
            f"{file}: has no incomes for {rule.base_year}, which the cut-offs start from; download all years"
        )
    if year is not None and year not in reviews:
        raise BadInput(f"--year {year} has no review in this file; choose from {min(reviews)} to {max(reviews)}")
    if events:
        _write_events(events, bank, rule.base_year, backdate=backdate)

    findings: dict[str, Finding] = {}
    for made, limits in reviews.items():
        day = month_end(date(made, rule.review_month, 1))
        definition = chosen.on(day)
        assert isinstance(definition, BondDefinition)
        known = {country: _profile(rows, country, made) for country in sorted(definition.eligibility.countries or ())}
        incomes = bank.incomes[limits.year]
        findings = {one: review(rule, limits, incomes.get(one), known[one], findings.get(one)) for one in known}
        if year not in (None, made):
            continue
        print(
            f"Review of {day}, on the incomes of {limits.year}, in force from {month_end(day, rule.months_to_effect)}"
        )
        print(
            f"Growth {limits.growth:+.4%}. Cut-offs before the buffer: {limits.lower_investment_grade:,.2f} for "
            f"investment grade, {limits.lower_high_yield:,.2f} for others, and at most {limits.upper:,.2f}"
        )
        for country, finding in findings.items():
            reason = finding.reason
            if finding.member:
                low = incomes.get(country, limits.upper) <= (1 - rule.buffer) * limits.lower_high_yield
                reason = "; ".join([reason, *_caveats(known[country], needs_investment_grade=low)])
            print(f"  {country}  {'in ' if finding.member else 'out'}  {reason}")
        print()


def _profile(rows: "list[ProfileRow]", country: str, year: int) -> "Profile":
    from parline.calculators.country_review import Profile
    from parline.schemas.ratings import score

    row = next((row for row in reversed(rows) if row.country == country and row.year <= year), None)
    return Profile(score(row.rating) if row.rating else None, row.debt, row.accessible) if row else Profile()


def _caveats(profile: "Profile", *, needs_investment_grade: bool) -> Iterator[str]:
    if needs_investment_grade and profile.rating is None:
        yield "taken to be investment grade"
    if unknown := [test for test, known in zip(("rating", "debt", "access"), profile, strict=True) if known is None]:
        yield f"not tested: {', '.join(unknown)}"


def _write_events(path: Path, bank: "WorldBankIncomes", since: int, *, backdate: bool) -> None:
    import msgspec

    from parline.schemas.events.bonds import Gni

    figures = [
        Gni(ts=f"{year + 1}-07-01" if backdate else bank.updated.isoformat(), id=country, year=year, value=value)
        for year, incomes in sorted(bank.incomes.items())
        for country, value in sorted(incomes.items())
        if year >= since
    ]
    try:
        path.write_bytes(msgspec.json.Encoder().encode_lines(figures))
    except OSError as error:
        raise BadInput(f"--events {path}: {error.strerror}; name a file that can be written") from None


COMMANDS = (country_review,)

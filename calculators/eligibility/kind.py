"""Rules on what a bond is: its currency, sector, country and features."""

from msgspec.structs import replace

from parline.calculators.eligibility.case import NOT_OFFERED, Case, Tests, shared
from parline.calculators.universe import Universe
from parline.schemas.definitions.bonds import CountryRule, Eligibility

Names = tuple[str, ...]


def market(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    if case.candidates.offered is not None:
        yield NOT_OFFERED, case.candidates.offered
    yield from _currency(bonds, rules.currencies, rules.exclude_currencies)
    yield from _sector(bonds, rules.sectors)


def country(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    yield from _country(bonds, rules.countries, rules.region, rules.domiciles)
    for country, reason in case.candidates.refused.items():
        yield reason, ~bonds.where("country_of_risk", [country])


def features(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    yield from _features(bonds, rules.exclude, rules.require, rules.by_country)
    if rules.calls == "near_maturity":
        yield from _calls_near_maturity(bonds)
    if rules.perpetuals == "fixed_to_floating":
        yield "it has no final maturity", ~bonds.has("perpetual") | bonds.has("fixed_to_floating")


def without_scope(rules: Eligibility) -> Eligibility:
    """Rules without their lists of currencies, sectors and countries, unless events amend those."""
    if rules.country_list:
        return rules
    return replace(rules, currencies=None, exclude_currencies=(), sectors=None, countries=None, region=None)


def all_in_scope(bonds: Universe, rules: Eligibility) -> bool:
    """Whether every bond is on those lists, so that the rules give the same verdict without them."""
    return not (
        _country(bonds, rules.countries, rules.region, None)
        or _sector(bonds, rules.sectors)
        or _currency(bonds, rules.currencies, rules.exclude_currencies)
    )


@shared
def _currency(bonds: Universe, allowed: Names | None, excluded: Names) -> Tests:
    if allowed is not None:
        yield "its currency is not one of the index's", bonds.where("currency", allowed)
    if excluded:
        yield "the index excludes its currency", ~bonds.where("currency", excluded)


@shared
def _sector(bonds: Universe, sectors: Names | None) -> Tests:
    if sectors is not None:
        yield "its sector is not one of the index's", bonds.in_sectors(sectors)


@shared
def _country(bonds: Universe, countries: Names | None, region: Names | None, domiciles: Names | None) -> Tests:
    for allowed in (countries, region):
        if allowed is not None:
            yield "its country is not one of the index's", bonds.where("country_of_risk", allowed)
    if domiciles is not None:
        yield "its issuer's domicile is not one of the index's", bonds.where("home", domiciles)


@shared
def _features(bonds: Universe, exclude: Names, require: Names, by_country: tuple[CountryRule, ...]) -> Tests:
    for feature in filter(bonds.any_has, exclude):  # A shortcut: a small universe has few of the features.
        excluded = bonds.has(feature)
        if spared := [rule.country for rule in by_country if feature in rule.allow]:
            excluded &= ~bonds.where("country_of_risk", spared)
        yield f"the index excludes {feature} bonds", ~excluded
    for feature in require:
        yield f"the index takes only {feature} bonds", bonds.has(feature)
    for rule in by_country:
        elsewhere = ~bonds.where("country_of_risk", [rule.country])
        for feature in rule.require:
            yield f"the index takes only {feature} bonds of {rule.country}", elsewhere | bonds.has(feature)


@shared
def _calls_near_maturity(bonds: Universe) -> Tests:
    harmless = ~bonds.has("callable") | bonds.has("make_whole") | bonds.callable_only_near_maturity
    harmless |= bonds.has("fixed_to_floating")  # An index that allows these bonds allows their calls.
    yield "it can be called more than a year before maturity", harmless

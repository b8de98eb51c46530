"""Rules on what a bond is: its currency, sector, country and features."""

from parline.calculators.eligibility.case import Case, Tests


def market(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    if case.candidates.offered is not None:
        yield "it is in none of the indexes that this one draws on", case.candidates.offered
    if rules.currencies is not None:
        yield "its currency is not one of the index's", bonds.where("currency", rules.currencies)
    if rules.exclude_currencies:
        yield "the index excludes its currency", ~bonds.where("currency", rules.exclude_currencies)
    if rules.sectors is not None:
        yield "its sector is not one of the index's", bonds.in_sectors(rules.sectors)


def country(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    for allowed in (rules.countries, rules.region):
        if allowed is not None:
            yield "its country is not one of the index's", bonds.where("country_of_risk", allowed)
    if rules.domiciles is not None:
        yield "its issuer's domicile is not one of the index's", bonds.where("home", rules.domiciles)
    for country, reason in case.candidates.refused.items():
        yield reason, ~bonds.where("country_of_risk", [country])


def features(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    for feature in filter(bonds.any_has, rules.exclude):  # A shortcut: a small universe has few of the features.
        excluded = bonds.has(feature)
        if spared := [rule.country for rule in rules.by_country if feature in rule.allow]:
            excluded &= ~bonds.where("country_of_risk", spared)
        yield f"the index excludes {feature} bonds", ~excluded
    for feature in rules.require:
        yield f"the index takes only {feature} bonds", bonds.has(feature)
    for rule in rules.by_country:
        elsewhere = ~bonds.where("country_of_risk", [rule.country])
        for feature in rule.require:
            yield f"the index takes only {feature} bonds of {rule.country}", elsewhere | bonds.has(feature)
    if rules.calls == "near_maturity":
        harmless = ~bonds.has("callable") | bonds.has("make_whole") | bonds.callable_only_near_maturity
        harmless |= bonds.has("fixed_to_floating")  # An index that allows these bonds allows their calls.
        yield "it can be called more than a year before maturity", harmless
    if rules.perpetuals == "fixed_to_floating":
        yield "it has no final maturity", ~bonds.has("perpetual") | bonds.has("fixed_to_floating")

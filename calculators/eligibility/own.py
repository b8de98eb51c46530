"""Rules that a user writes for one index: lists of names, dates of maturity, and attributes of their own."""

from collections.abc import Sequence, Set
from datetime import date

import numpy as np
from msgspec import UNSET, UnsetType

from parline.calculators.arrays import Mask
from parline.calculators.eligibility.case import LACKS_OWN, Case, Tests, shared
from parline.calculators.universe import Universe
from parline.schemas.attributes import FLAGS, Value, label, number
from parline.schemas.definitions.base import given
from parline.schemas.definitions.selection import AttributeRule

Listed = tuple[str, ...] | UnsetType


def names(case: Case) -> Tests:
    rules = case.rules
    return _names(case.bonds, rules.ids, rules.exclude_ids, rules.issuers, rules.exclude_issuers)


def maturity(case: Case) -> Tests:
    return _maturity(case.bonds, case.rules.matures_from, case.rules.matures_before)


def attributes(case: Case) -> Tests:
    for rule in given(case.rules.attributes, ()):
        yield from _attribute(case.bonds, rule)


def attribute_tests(rule: AttributeRule, values: Sequence[Value | None]) -> Tests:
    """For bonds and funds alike. A value that the rule cannot read counts as missing, so that it passes no test."""
    name, labels = rule.name, [None if one is None else label(one) for one in values]
    allowed, excluded = ({*map(label, listed or ())} for listed in (rule.one_of, rule.none_of))

    def among(some: Set[str]) -> Mask:
        return np.fromiter(map(some.__contains__, labels), np.bool_, len(labels))

    yield LACKS_OWN + name, np.array([one is not None for one in values], np.bool_)
    if rule.at_least is not None or rule.at_most is not None:
        figures = np.fromiter(map(number, values), np.float64, len(values))
        yield f"{LACKS_OWN}{name} as a number", ~np.isnan(figures)
        if rule.at_least is not None:
            yield f"its {name} is below {rule.at_least:g}", figures >= rule.at_least
        if rule.at_most is not None:
            yield f"its {name} is above {rule.at_most:g}", figures <= rule.at_most
    if any(isinstance(one, bool) for one in (*(rule.one_of or ()), *rule.none_of)) and allowed | excluded <= FLAGS:
        yield f"{LACKS_OWN}{name} as true or false", among(FLAGS)
    if rule.one_of is not None:
        yield f"its {name} is not one of the index's", among(allowed)
    if excluded:
        yield f"the index excludes its {name}", ~among(excluded)


@shared
def _names(bonds: Universe, ids: Listed, exclude_ids: Listed, issuers: Listed, exclude_issuers: Listed) -> Tests:
    if ids is not UNSET:
        yield "it is not one of the bonds that the index names", bonds.named(ids)
    if exclude_ids:
        yield "the index excludes it by name", ~bonds.named(exclude_ids)
    if issuers is not UNSET:
        yield "its issuer is not one of the index's", bonds.issued_by(issuers)
    if exclude_issuers:
        yield "the index excludes its issuer", ~bonds.issued_by(exclude_issuers)


@shared
def _maturity(bonds: Universe, first: date | UnsetType, before: date | UnsetType) -> Tests:
    if first:
        yield f"it matures before {first}", bonds.terms.maturity >= np.datetime64(first)
    if before:
        yield f"it matures on or after {before}", bonds.terms.maturity < np.datetime64(before)
    if first or before:
        yield "it has no final maturity", ~bonds.has("perpetual")


@shared
def _attribute(bonds: Universe, rule: AttributeRule) -> Tests:
    return attribute_tests(rule, bonds.attribute(rule.name))

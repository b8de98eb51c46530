"""Rules on a bond's status (whether it can be held at all) and on its credit."""

import numpy as np

from parline.calculators.arrays import DAY
from parline.calculators.eligibility.case import Case, Tests
from parline.schemas.ratings import UNRATED, score


def holdable(case: Case) -> Tests:
    """The rules that an operator cannot waive by forcing a bond in."""
    bonds, today = case.bonds, np.datetime64(case.day)
    nominal = bonds.where("inflation_index", [None])
    if case.rules.inflation_linked:
        yield "it is not linked to inflation", ~nominal
    elif case.rules.inflation_linked is not None or case.candidates.offered is None:
        yield "it is linked to inflation", nominal
    yield "its coupon is not fixed", ~bonds.has("floating")
    yield "it is not yet issued", bonds.terms.dated_date <= today
    yield "it has matured", bonds.terms.maturity > today + DAY
    yield "it is called", ~(bonds.endings.called <= today)
    yield "none of it is outstanding", bonds.amount > 0
    yield "it is banned as illiquid", ~bonds.banned
    yield "a sanction requires its sale", ~bonds.divested
    if (sanctioned := ~np.isnat(bonds.sanctioned)).any():
        new = case.candidates.entering | (bonds.issued >= bonds.sanctioned)
        yield "a sanction blocks its entry", ~(sanctioned & new)


def credit(case: Case) -> Tests:
    rules, bonds, entering = case.rules, case.bonds, case.candidates.entering
    # A member leaves only if its default was announced by the lock-out, but any known default bars entry.
    barred = entering & ~np.isnat(bonds.endings.defaulted)
    yield "it is in default", ~(bonds.default_in_time <= np.datetime64(case.day)) & ~barred
    if rules.rated or rules.best_rating or rules.worst_rating or rules.worst_rating_to_enter:
        yield "it is unrated", bonds.rating != UNRATED
    phasing_out = case.candidates.phasing_out
    if rules.best_rating:
        yield f"it is rated above {rules.best_rating}", phasing_out | (bonds.rating >= score(rules.best_rating))
    if rules.worst_rating:
        yield f"it is rated below {rules.worst_rating}", phasing_out | (bonds.rating <= score(rules.worst_rating))
    if floor := rules.worst_rating_to_enter:
        yield f"it is rated below {floor}, too low to enter", ~entering | (bonds.rating <= score(floor))

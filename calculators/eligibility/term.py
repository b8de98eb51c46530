"""Rules on time: how long a bond has to run, and how long ago it was issued."""

from datetime import date

import numpy as np
from msgspec import UNSET, UnsetType

from parline.calculators.arrays import DAY, Mask
from parline.calculators.dates import add_months, days_between, months_after
from parline.calculators.eligibility.case import LACKS, UNSEASONED, Case, Tests, reaches, shared, unless
from parline.calculators.universe import Universe
from parline.schemas.timestamps import ONE_DAY


def has_end_date(case: Case) -> Tests:
    """A perpetual or a fixed-to-floating bond needs a date to stand for its maturity."""
    return _has_end_date(case.bonds, case.rules.fixed_to_floating != "any" and _tests_call_dates(case))


def long_enough(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    by_first_call = rules.perpetuals == "callable" and _tests_call_dates(case)
    yield from _long_enough_to_stay(bonds, case.terms_from, rules.months_to_stay, by_first_call)
    start = case.terms_from + ONE_DAY if rules.count_entry_from_next_day else case.terms_from
    yield from unless(case.staying, _long_enough_to_enter(bonds, start, rules.months_to_enter))
    yield from _long_enough_at_issue(bonds, rules.months_at_issue, rules.bill_months_at_issue)


def tenor(case: Case) -> Tests:
    shortest, below = case.rules.months_from, case.rules.months_below
    return _tenor(case.bonds, case.terms_from, shortest, below) if shortest or below is not None else ()


def seasoning(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    if rules.seasoning_months:
        yield from unless(case.staying, _seasoned(bonds, case.terms_from, rules.seasoning_months))
    if days := rules.reg_s_seasoning_days:
        yield UNSEASONED, ~bonds.has("reg_s") | (bonds.issued + days * DAY <= np.datetime64(case.terms_from))


def _tests_call_dates(case: Case) -> bool:
    """A composite or a slice with no `months_to_stay` of its own leaves the call-date tests to its components."""
    return case.candidates.offered is None or case.rules.months_to_stay > 0


@shared
def _has_end_date(bonds: Universe, must_be_callable: bool) -> Tests:
    floats, perpetual = bonds.has("fixed_to_floating"), bonds.has("perpetual")
    if not (floats | perpetual).any():
        return
    yield LACKS + "floats_from", ~floats | ~np.isnat(bonds.floats_from)
    no_call = np.isnat(bonds.first_call)
    yield LACKS + "a call date", ~((floats | perpetual) & bonds.has("callable") & no_call)
    if must_be_callable:
        yield "it cannot be called before its coupon floats", ~floats | (bonds.first_call <= bonds.floats_from)
    yield "it is perpetual and cannot be called", ~(perpetual & no_call)


@shared
def _long_enough_to_stay(bonds: Universe, terms_from: date, months: int, by_first_call: bool) -> Tests:
    yield f"it has less than {months} months to run", reaches(bonds.horizon, terms_from, months)
    if by_first_call:
        passes = ~bonds.has("perpetual") | reaches(bonds.first_call, terms_from, months)
        yield f"it is perpetual, with less than {months} months to its first call", passes


@shared
def _long_enough_to_enter(bonds: Universe, start: date, months: int) -> Tests:
    passes = bonds.terms.maturity >= np.datetime64(months_after(start, months))
    yield f"it has less than the {months} months to run that it needs to enter", passes


@shared
def _long_enough_at_issue(bonds: Universe, usual: int, for_bills: int | UnsetType) -> Tests:
    bills = bonds.has("bill") & (for_bills is not UNSET)
    for months, applies in ((usual, ~bills), (for_bills, bills)):
        if months:
            passes = ~applies | (bonds.terms.maturity >= add_months(bonds.issued, months))
            yield f"it had less than {months} months to run when issued", passes


@shared
def _tenor(bonds: Universe, terms_from: date, shortest: int, below: int | None) -> Tests:
    """US securitized bonds go by average life, and all of five years or more are intermediate."""
    by_life, life = bonds.where("is_us_securitized", [True]), bonds.average_life
    yield LACKS + "average_life", ~by_life | ~np.isnan(life)
    # A pass-through's average life is used as it stood at the lock-out. Others' shorten from their report's date.
    aged = life - days_between(bonds.reported_on, np.array(terms_from + ONE_DAY, "M8[D]")) / 365.25
    months = 12 * np.minimum(np.where(bonds.where("is_pass_through", [True]), life, aged), 5)

    def runs_for(edge: int) -> Mask:
        return np.where(by_life, months >= edge, reaches(bonds.horizon, terms_from, edge))

    if shortest:
        yield f"it has less than {shortest} months to run", runs_for(shortest)
    if below is not None:
        yield f"it has {below} months or more to run", ~runs_for(below)


@shared
def _seasoned(bonds: Universe, terms_from: date, months: int) -> Tests:
    yield UNSEASONED, add_months(bonds.issued, months) <= np.datetime64(terms_from)

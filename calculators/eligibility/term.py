"""Rules on time: how long a bond has to run, and how long ago it was issued."""

import numpy as np
from msgspec import UNSET

from parline.calculators.arrays import DAY, Mask
from parline.calculators.dates import add_months, days_between, months_after
from parline.calculators.eligibility.case import LACKS, UNSEASONED, Case, Tests
from parline.schemas.timestamps import ONE_DAY


def has_end_date(case: Case) -> Tests:
    """A perpetual or a fixed-to-floating bond needs a date to stand for its maturity."""
    bonds = case.bonds
    floats, perpetual = bonds.has("fixed_to_floating"), bonds.has("perpetual")
    if not (floats | perpetual).any():
        return
    yield LACKS + "floats_from", ~floats | ~np.isnat(bonds.floats_from)
    no_call = np.isnat(bonds.first_call)
    yield LACKS + "a call date", ~((floats | perpetual) & bonds.has("callable") & no_call)
    if case.rules.fixed_to_floating != "any" and _tests_call_dates(case):
        yield "it cannot be called before its coupon floats", ~floats | (bonds.first_call <= bonds.floats_from)
    yield "it is perpetual and cannot be called", ~(perpetual & no_call)


def long_enough(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    stay, enter = rules.months_to_stay, rules.months_to_enter
    yield f"it has less than {stay} months to run", case.reaches(bonds.horizon, stay)
    if rules.perpetuals == "callable" and _tests_call_dates(case):
        passes = ~bonds.has("perpetual") | case.reaches(bonds.first_call, stay)
        yield f"it is perpetual, with less than {stay} months to its first call", passes
    start = case.terms_from + ONE_DAY if rules.count_entry_from_next_day else case.terms_from
    passes = ~case.candidates.entering | (bonds.terms.maturity >= np.datetime64(months_after(start, enter)))
    yield f"it has less than the {enter} months to run that it needs to enter", passes
    bills = bonds.has("bill") & (rules.bill_months_at_issue is not UNSET)
    for months, applies in ((rules.months_at_issue, ~bills), (rules.bill_months_at_issue, bills)):
        if months:
            passes = ~applies | (bonds.terms.maturity >= add_months(bonds.issued, months))
            yield f"it had less than {months} months to run when issued", passes


def tenor(case: Case) -> Tests:
    """US securitized bonds go by average life, and all of five years or more are intermediate."""
    rules, bonds = case.rules, case.bonds
    if not rules.months_from and rules.months_below is None:
        return
    by_life, life = bonds.where("is_us_securitized", [True]), bonds.average_life
    yield LACKS + "average_life", ~by_life | ~np.isnan(life)
    # A pass-through's average life is used as it stood at the lock-out. Others' shorten from their report's date.
    aged = life - days_between(bonds.reported_on, np.array(case.terms_from + ONE_DAY, "M8[D]")) / 365.25
    months = 12 * np.minimum(np.where(bonds.where("is_pass_through", [True]), life, aged), 5)

    def reaches(edge: int) -> Mask:
        return np.where(by_life, months >= edge, case.reaches(bonds.horizon, edge))

    if rules.months_from:
        yield f"it has less than {rules.months_from} months to run", reaches(rules.months_from)
    if rules.months_below is not None:
        yield f"it has {rules.months_below} months or more to run", ~reaches(rules.months_below)


def seasoning(case: Case) -> Tests:
    rules, bonds, today = case.rules, case.bonds, np.datetime64(case.terms_from)
    if rules.seasoning_months:
        yield UNSEASONED, ~case.candidates.entering | (add_months(bonds.issued, rules.seasoning_months) <= today)
    if rules.reg_s_seasoning_days:
        yield UNSEASONED, ~bonds.has("reg_s") | (bonds.issued + rules.reg_s_seasoning_days * DAY <= today)


def _tests_call_dates(case: Case) -> bool:
    """A composite or a slice with no `months_to_stay` of its own leaves the call-date tests to its components."""
    return case.candidates.offered is None or case.rules.months_to_stay > 0

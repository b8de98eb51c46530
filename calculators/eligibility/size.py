"""Rules on how much of a bond, and of its deal, is outstanding."""

import numpy as np

from parline.calculators.currencies import cross
from parline.calculators.eligibility.case import LACKS, Case, Tests, reaches, shared
from parline.calculators.universe import Universe
from parline.schemas.ratings import WORST_INVESTMENT_GRADE


@shared
def known_repayments(bonds: Universe) -> Tests:
    """A bond that repays early needs a pool factor or a sinking schedule, or its size and return are unknown."""
    reported = bonds.at(bonds.reports)
    yield LACKS + "a pool factor", reported | bonds.where("is_us_securitized", [False])
    yield LACKS + "a sinking schedule", reported | ~(bonds.has("amortizing") & bonds.where("sinking", [()]))


def amount(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    yield from _minimum_amount(bonds, rules.minimum_amount, rules.minimum_high_yield)
    if rules.minimum_usd:
        for code in bonds.words("currency", np.flatnonzero(case.surviving))[0]:
            others, rate = ~bonds.where("currency", [code]), cross(case.candidates.lockout_fx, code, "USD")
            yield f"{LACKS}a {code} fixing by the lock-out", others | np.isfinite(rate)
            enough = (bonds.amount * rate).round(2) >= rules.minimum_usd
            yield f"its amount is below USD {rules.minimum_usd:,.0f}", others | enough


def deal(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    if rules.original_terms is not None:
        yield LACKS + "original_term", ~bonds.where("original_term", [None])
        yield "its mortgages' term is not one of the index's", bonds.where("original_term", rules.original_terms)
    if rules.minimum_deal_size or rules.minimum_deal_share:
        size = np.array([bond.deal_size for bond in bonds.bonds], np.float64)
        yield LACKS + "deal_size", ~np.isnan(size)
        yield f"its deal was smaller than {rules.minimum_deal_size:,.0f}", size >= rules.minimum_deal_size
        if share := rules.minimum_deal_share:
            left = bonds.reported("deal_outstanding")
            yield LACKS + "deal_outstanding", ~np.isnan(left)
            yield f"less than {share:.0%} of its deal is outstanding", left >= (share * size).round(2)
    if months := rules.months_to_last_cash_flow:
        yield LACKS + "last_cash_flow", ~np.isnat(bonds.last_cash_flow)
        yield (
            f"its last cash flow is due within {months} months",
            reaches(bonds.last_cash_flow, case.terms_from, months),
        )


@shared
def _minimum_amount(bonds: Universe, usual: float, for_high_yield: float | None) -> Tests:
    high_yield = (bonds.rating > WORST_INVESTMENT_GRADE) & (for_high_yield is not None)
    for minimum, applies in ((usual, ~high_yield), (for_high_yield, high_yield)):
        if minimum:
            yield f"its amount is below {minimum:,.0f}", ~applies | (bonds.amount >= minimum)

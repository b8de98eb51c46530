"""Rules that turn on which other bonds have survived: tranches, an issuer's cohorts, and rival bills."""

from collections.abc import Hashable

import numpy as np

from parline.calculators.dates import days_between
from parline.calculators.eligibility.case import PAIRED, Case, Tests
from parline.calculators.universe import numbered
from parline.schemas.definitions.bonds import Eligibility
from parline.schemas.events import Bond


def tranche_key(bond: Bond) -> Hashable:
    """What the registered, 144A and Reg S tranches of one bond share."""
    return bond.issuer, bond.currency, bond.dated_date, bond.maturity, bond.coupon


def is_private(bond: Bond) -> bool:
    return "144a" in bond.features or "reg_s" in bond.features


def judges_each_alone(rules: Eligibility) -> bool:
    """Whether an index has none of the rules that are here."""
    return not (rules.paired or rules.issuer_minimums or rules.nearest_days is not None)


def paired(case: Case) -> Tests:
    """A preferred tranche displaces the others once it is priced. A Reg S one does so even before."""
    bonds, order = case.bonds, case.rules.paired
    if not order:
        return
    reg_s, private = bonds.has("reg_s"), bonds.has("144a")
    if not (case.surviving & (reg_s | private)).any():
        return
    rank = np.select([reg_s, private], [order.index("reg_s"), order.index("144a")], order.index("registered"))
    issuers = {bonds.bonds[row].issuer for row in np.flatnonzero(case.surviving & (reg_s | private)).tolist()}
    rows = np.flatnonzero(case.surviving & bonds.where("issuer", issuers) & (case.candidates.priced | reg_s))
    _, tranches = numbered(tranche_key(bonds.bonds[row]) for row in rows.tolist())
    best = np.full(len(rows), len(order))
    np.minimum.at(best, tranches, rank[rows])
    yield PAIRED, ~bonds.at(rows[rank[rows] > best[tranches]])


def issuer_minimums(case: Case) -> Tests:
    bonds = case.bonds
    for rule in case.rules.issuer_minimums:
        rows = np.flatnonzero(case.surviving)
        _, cohorts = numbered(_cohort(bonds.bonds[row], rule.by) for row in rows.tolist())
        short = np.bincount(cohorts, bonds.amount[rows]).round(2)[cohorts] < rule.amount
        alike = f" with its {', '.join(rule.by)}" if rule.by else ""
        yield f"its issuer has less than {rule.amount:,.0f} in eligible bonds{alike}", ~bonds.at(rows[short])


def nearest(case: Case) -> Tests:
    """Keep only the bond that matures nearest to `nearest_days` ahead. In a tie, the earlier wins."""
    if (days := case.rules.nearest_days) is not None:
        rows = np.flatnonzero(case.surviving)
        off = days_between(np.array(case.day, "M8[D]"), case.bonds.terms.maturity[rows]) - days
        nearest = rows[np.lexsort((off, np.abs(off)))[:1]]
        yield f"another matures nearer to {days} days ahead", case.bonds.at(nearest)


def _cohort(bond: Bond, terms: tuple[str, ...]) -> Hashable:
    return bond.issuer, *(bond.issued.year if term == "issue_year" else getattr(bond, term) for term in terms)

"""Rules on a bond's status (whether it can be held at all) and on its credit."""

from datetime import date

import numpy as np

from parline.calculators.eligibility.case import Case, Tests, shared, unless
from parline.calculators.universe import Universe
from parline.schemas.ratings import UNRATED, score
from parline.schemas.timestamps import ONE_DAY

_IN_DEFAULT, _BLOCKED = "it is in default", "a sanction blocks its entry"


def holdable(case: Case) -> Tests:
    """The rules that an operator cannot waive by forcing a bond in."""
    bonds, linked = case.bonds, case.rules.inflation_linked
    if linked is not None or case.candidates.offered is None:
        yield from _inflation(bonds, bool(linked))
    yield from _outstanding(bonds, case.day, case.candidates.settles)
    yield from unless(case.staying, _unsanctioned(bonds))


def credit(case: Case) -> Tests:
    rules, bonds = case.rules, case.bonds
    # A member leaves only if its default was announced by the lock-out, but any known default bars entry.
    yield from _no_default_in_time(bonds, case.day)
    yield from unless(case.staying, _no_known_default(bonds))
    if rules.rated or rules.best_rating or rules.worst_rating or rules.worst_rating_to_enter:
        yield from _rated(bonds)
        yield from unless(case.candidates.phasing_out, _rating_band(bonds, rules.best_rating, rules.worst_rating))
    if rules.worst_rating_to_enter:
        yield from unless(case.staying, _rating_to_enter(bonds, rules.worst_rating_to_enter))


@shared
def _inflation(bonds: Universe, linked: bool) -> Tests:
    nominal = bonds.where("inflation_index", [None])
    yield ("it is not linked to inflation", ~nominal) if linked else ("it is linked to inflation", nominal)


@shared
def unredeemed(bonds: Universe, day: date, settles: date | None) -> Tests:
    """A bond that a sanction has sold is cash, as one that is called is."""
    yield from _running(bonds, day, settles)
    yield "it is paid off", ~(bonds.reported("factor") == 0)
    sinking = {row: bond for row, bond in enumerate(bonds.bonds) if bond.sinking}
    repaid = [row for row, bond in sinking.items() if not bond.outstanding_share(settles or day + ONE_DAY)]
    yield "it is paid off", ~bonds.at(repaid)
    yield "a sanction required its sale", ~bonds.sold


def _running(bonds: Universe, day: date, settles: date | None) -> Tests:
    yield "it has matured", bonds.terms.maturity > np.datetime64(max(settles or day, day + ONE_DAY))
    yield "it is called", ~(bonds.endings.called <= np.datetime64(day))


@shared
def _outstanding(bonds: Universe, day: date, settles: date | None) -> Tests:
    yield "its coupon is not fixed", ~bonds.has("floating")
    yield "it is not yet issued", bonds.terms.dated_date <= np.datetime64(day)
    yield from _running(bonds, day, settles)
    yield "none of it is outstanding", bonds.amount > 0
    yield "it is banned as illiquid", ~bonds.banned
    yield "a sanction requires its sale", ~bonds.divested
    if not np.isnat(bonds.sanctioned).all():
        yield _BLOCKED, ~(bonds.issued >= bonds.sanctioned)


@shared
def _unsanctioned(bonds: Universe) -> Tests:
    yield _BLOCKED, np.isnat(bonds.sanctioned)


@shared
def _no_default_in_time(bonds: Universe, day: date) -> Tests:
    yield _IN_DEFAULT, ~(bonds.default_in_time <= np.datetime64(day))


@shared
def _no_known_default(bonds: Universe) -> Tests:
    yield _IN_DEFAULT, np.isnat(bonds.endings.defaulted)


@shared
def _rated(bonds: Universe) -> Tests:
    yield "it is unrated", bonds.rating != UNRATED


@shared
def _rating_band(bonds: Universe, best: str | None, worst: str | None) -> Tests:
    if best:
        yield f"it is rated above {best}", bonds.rating >= score(best)
    if worst:
        yield f"it is rated below {worst}", bonds.rating <= score(worst)


@shared
def _rating_to_enter(bonds: Universe, worst: str) -> Tests:
    yield f"it is rated below {worst}, too low to enter", bonds.rating <= score(worst)

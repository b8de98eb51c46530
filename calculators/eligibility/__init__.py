"""Which bonds an index takes. Each rule sees only the survivors of those before it."""

from dataclasses import dataclass
from datetime import date
from itertools import chain

import numpy as np

from parline.calculators.arrays import Ints, Mask
from parline.calculators.eligibility import credit, kind, own, peers, size, term
from parline.calculators.eligibility.case import (
    LACKS,
    LACKS_OWN,
    NOT_OFFERED,
    PAIRED,
    UNPRICED,
    UNSEASONED,
    Candidates,
    Case,
    Tests,
    unless,
)
from parline.calculators.eligibility.kind import all_in_scope, without_scope
from parline.calculators.eligibility.peers import is_private, judges_each_alone, tranche_key
from parline.calculators.universe import Universe
from parline.schemas.definitions.bonds import Eligibility

__all__ = [
    "LACKS", "NOT_OFFERED", "PAIRED", "UNPRICED", "Candidates", "Verdict", "all_in_scope", "carry",
    "is_private", "is_temporary", "judge", "judges_each_alone", "tranche_key", "without_scope",
]  # fmt: skip


@dataclass(frozen=True)
class Verdict:
    """A close keeps one for each of thousands of indexes, so the bonds that fail take only a bit each."""

    rows: Ints  # The bonds that pass.
    failures: list[tuple[str, bytes]]  # Each reason, and the bits of the bonds for which it is the first.

    @classmethod
    def of(cls, tests: Tests, surviving: Mask) -> "Verdict":
        """`surviving` is updated after each test, for the next to read."""
        failures, left = [], np.count_nonzero(surviving)
        for reason, passes in tests:
            if count := np.count_nonzero(failing := surviving > passes):
                failures.append((reason, np.packbits(failing, bitorder="little").tobytes()))
                surviving &= passes
                if not (left := left - count):
                    break
        return cls(surviving.nonzero()[0], failures)

    def why_out(self, row: int) -> str | None:
        byte, bit = divmod(row, 8)
        for reason, bits in self.failures:
            if bits[byte] >> bit & 1:
                return reason
        return None

    @property
    def lacking(self) -> dict[str, Ints]:
        """The rows that are left out for lack of data, keyed by what is missing."""
        return {
            reason.removeprefix(LACKS): np.flatnonzero(np.unpackbits(np.frombuffer(bits, np.uint8), bitorder="little"))
            for reason, bits in self.failures
            if reason.startswith(LACKS)
        }


def is_temporary(reason: str | None) -> bool:
    """Whether a reason for exclusion is temporary: no price, too recent an issue, or missing data."""
    reason = reason or ""
    return reason in (UNPRICED, UNSEASONED) or (reason.startswith(LACKS) and not reason.startswith(LACKS_OWN))


def judge(rules: Eligibility, universe: Universe, candidates: Candidates, day: date, *, terms_from: date) -> Verdict:
    """Apply an index's rules at the rebalance of `day`, counting time to maturity from `terms_from`."""
    case = Case(rules, universe, candidates, day, terms_from, ~candidates.entering, np.ones(len(universe), np.bool_))
    return Verdict.of(_in_order(case), case.surviving)


def carry(universe: Universe, held: Mask, day: date, settles: date | None) -> Verdict:
    """At a month-end that is no rebalance, nothing enters, and only the members that have been redeemed leave."""
    tests = [("it waits for the next rebalance", held), *credit.unredeemed(universe, day, settles)]
    return Verdict.of(tests, np.ones(len(universe), np.bool_))


def _in_order(case: Case) -> Tests:
    """Every rule. An operator who forces a bond in waives all but those without which it cannot be held."""
    candidates, any_forced = case.candidates, np.count_nonzero(case.candidates.forced_in)

    def waivable(*groups: Tests) -> Tests:
        return unless(candidates.forced_in, chain(*groups)) if any_forced else chain(*groups)

    yield from waivable(kind.market(case), kind.country(case), kind.features(case), own.names(case))
    yield from credit.holdable(case)
    yield "an operator removed it", ~candidates.forced_out
    yield from waivable(credit.credit(case), term.has_end_date(case), term.long_enough(case), own.maturity(case))
    yield from size.known_repayments(case.bonds)
    yield from waivable(size.amount(case), size.deal(case), term.tenor(case), own.attributes(case))
    yield from waivable(peers.paired(case), term.seasoning(case))
    yield from ((LACKS + what, ~case.bonds.at(rows)) for what, rows in candidates.lacking.items())
    yield from waivable(peers.issuer_minimums(case))
    yield UNPRICED, candidates.priced
    yield from waivable(peers.nearest(case))
    yield from candidates.weighable

"""A bond index's weighting scheme, and the names in its definition that match nothing."""

from collections.abc import Iterator
from datetime import date
from functools import partial

from parline.calculators.schemes import Groups, Scheme
from parline.calculators.universe import Universe
from parline.schemas.attributes import label
from parline.schemas.definitions.base import given
from parline.schemas.events import Bond
from parline.schemas.ratings import AGENCIES, grade, letters
from parline.schemas.wording import short_list
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.indexes.schemes import scheme_of
from parline.streams.book.market import ActiveIndex, Facts, Market, Problem

_TERMS = {"family": "group", "country": "country_of_risk"}  # Those that `Bond` has under another name.


def bond_scheme(index: ActiveIndex, universe: Universe, facts: Facts, day: date) -> Scheme | None:
    """The universe keeps it, as each close's pro forma asks again."""
    if not (weighting := rules_of(index).weighting):
        return None
    key = "scheme", repr(weighting), (index.id, day) if weighting.scheme == "given" else None
    return universe.once(key, lambda: scheme_of(index.id, weighting, universe, partial(_groups, universe), facts, day))


def unknown_names(index: ActiveIndex, market: Market) -> Iterator[Problem]:
    """A misspelt name would keep a bond in or out with no other sign."""
    definition, facts = rules_of(index), market.facts
    rules = definition.eligibility
    unknown = {
        "bond": [id for id in (*given(rules.ids, ()), *given(rules.exclude_ids, ())) if not facts.knows(id, Bond)],
        "issuer": [
            name for name in (*given(rules.issuers, ()), *given(rules.exclude_issuers, ())) if not facts.is_issuer(name)
        ],
        "agency": [name for name in definition.agencies_named if name not in (*AGENCIES, *facts.other_agencies)],
    }
    if found := [f"no {what} {short_list(names)}" for what, names in unknown.items() if names]:
        message = f"{index.id} names what the book does not know: {'; '.join(found)}"
        yield Problem("unknown_name", index.id, message, "Check the spelling, which must be that of the events.")


def _groups(universe: Universe, by: str) -> list[Groups]:
    """A target may name a notch or its grade, and a sector or any node above it. Equal groups go by the last name."""
    if by == "rating":
        return [(label(one), label(grade(one))) for one in map(letters, universe.rating.tolist())]
    if by == "sector":
        return [(*reversed(bond.classification), bond.sector) for bond in universe.bonds]
    names = (getattr(bond, _TERMS.get(by, by)) for bond in universe.bonds)
    return [(label(name),) if name else () for name in names]

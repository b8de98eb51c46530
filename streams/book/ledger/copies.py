"""Copies of a ledger that cost little. Most of one is frozen facts, terms and portfolios, which copies can share."""

from sys import intern
from typing import Any, TypeVar, cast

import numpy as np
from msgspec import Struct

from parline.schemas.events.base import ReferenceEvent
from parline.streams.book.ledger.ledger import DayResult, Ledger
from parline.streams.book.market.facts import Facts

N = TypeVar("N", bound=ReferenceEvent)


def copied(ledger: Ledger) -> Ledger:
    return cast(Ledger, _copied(ledger))


def closed(before_close: Ledger) -> tuple[Ledger, DayResult]:
    """A copy of a ledger after its close, and what came of that."""
    after = copied(before_close)
    return after, after.close()


def share(ledger: Ledger, held: Facts) -> None:
    """Have a ledger that was just decoded let go of whatever equals something that is `held` already."""
    facts, bonds = ledger.facts.by_key, ledger.kinds.bonds
    facts.update({key: held.by_key[key] for key, fact in facts.items() if held.by_key.get(key) == fact})
    for table in bonds.tables.values():
        table.bonds[:] = [shared(bond, held) for bond in table.bonds]
    for portfolio in bonds.portfolios.values():
        portfolio.ids[:] = map(intern, portfolio.ids)


def shared(event: N, held: Facts) -> N:
    fact = held.by_key.get(event.key())
    return cast(N, fact.event) if fact and fact.event == event else event


def _copied(value: Any) -> Any:
    match value:
        case Struct() if not value.__struct_config__.frozen:
            return type(value)(**{name: _copied(getattr(value, name)) for name in value.__struct_fields__})
        case dict():
            return {key: _copied(item) for key, item in value.items()}
        case list():
            return list(map(_copied, value))
        case set() | np.ndarray():
            return value.copy()
    return value

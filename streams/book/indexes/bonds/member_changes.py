"""The bonds that a rebalance adds, drops or resizes."""

from math import isnan

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.calculators.eligibility import UNPRICED
from parline.schemas.messages import Figures
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.indexes.bonds.portfolio import Portfolio
from parline.streams.book.indexes.bonds.rebalance import Rebalanced
from parline.streams.book.indexes.member_changes import MemberChange, MemberChanges, outcome
from parline.streams.book.market import ActiveIndex, Market


def member_changes(index: ActiveIndex, done: Rebalanced, market: Market) -> MemberChanges:
    """A pro forma's have no weights, which move with every price."""
    assert done.before is not None
    old, new, day = done.before, done.after, done.after.base
    place_of, ids, old_places = market.once(("both tables", id(old.table), id(new.table)), lambda: _places(old, new))
    old_rows, weighed = old_places.take(old.rows), market.closing
    was, now = _by_place(old, old_rows, len(ids), weighed), _by_place(new, new.rows, len(ids), weighed)

    def change(id: str) -> MemberChange:
        before, after = (_figures(side, place_of.get(id)) for side in (was, now))
        why_out = None if after["member"] else done.choice.why_out(id)
        reason = outcome(bool(before["member"]), why_out, day) + in_part(index, new, id)
        return MemberChange(reason, before, after, why_out == UNPRICED or id in new.bond_steps)

    changed = sorted(ids[place] for place in np.flatnonzero(was["par"] != now["par"]).tolist())
    return MemberChanges(index.id, day, day, changed, change)


def in_part(index: ActiveIndex, held: Portfolio, id: str) -> str:
    """What a reason adds for a bond that is being phased in or out."""
    phasing, steps = rules_of(index).rating_phasing, held.bond_steps.get(id)
    return f", in part: {steps} of {phasing.months} steps" if phasing and steps else ""


def _places(old: Portfolio, new: Portfolio) -> tuple[dict[str, int], list[str], Ints]:
    """One numbering for the bonds of two tables, which begins with the rows of the new, and the old rows' numbers."""
    place_of = dict(new.table.row)
    old_places = [place_of.setdefault(id, len(place_of)) for id in old.table.ids]
    return place_of, list(place_of), np.array(old_places, np.int64)


def _by_place(held: Portfolio, places: Ints, size: int, weighed: bool) -> dict[str, Floats]:
    """Figures are added up, as two holdings become one when their ids are linked."""
    columns = {"par": held.lots.par.take(held.places)} | ({"weight": held.weight} if weighed else {})
    return {name: np.asarray(np.bincount(places, column, size), np.float64) for name, column in columns.items()}


def _figures(columns: dict[str, Floats], place: int | None) -> Figures:
    figures = {name: 0.0 if place is None else column.item(place) for name, column in columns.items()}
    member = figures["par"] > 0
    return {"member": member} | {
        name: value for name, value in figures.items() if not isnan(value) and (member or name == "weight")
    }

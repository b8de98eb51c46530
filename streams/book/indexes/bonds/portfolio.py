"""What a bond index holds from one rebalance to the next."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import cached_property

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from parline.calculators.arrays import Floats, Ints, Mask, Per100
from parline.calculators.coupons import Terms
from parline.calculators.levels import Dollars
from parline.schemas.events import Bond, Pool
from parline.schemas.messages import Member
from parline.streams.book.indexes.bonds.countries import Reviews


class MonthTerms(Struct, frozen=True, dict=True, forbid_unknown_fields=True):
    """The terms that a rebalance saw, which hold all month. Indexes that rebalance together share this table."""

    base: date
    bonds: list[Bond]
    reports: dict[int, Pool]  # By row, the latest by the close of `base`. Paydowns are measured from them.

    @cached_property
    def ids(self) -> list[str]:
        return [bond.id for bond in self.bonds]

    @cached_property
    def row(self) -> dict[str, int]:
        return dict(zip(self.ids, range(len(self.ids)), strict=True))

    def renamed(self, new_ids: Mapping[str, str]) -> "MonthTerms":
        if self.row.keys().isdisjoint(new_ids.keys()):
            return self
        bonds = [replace(bond, id=new_ids[bond.id]) if bond.id in new_ids else bond for bond in self.bonds]
        return replace(self, bonds=bonds)

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.bonds)

    @cached_property
    def special(self) -> dict[str, list[int]]:
        """The rows that are not valued as plain bonds, by what they are."""
        rows = defaultdict(list)
        for row, bond in enumerate(self.bonds):
            if bond.inflation_index:
                rows["linkers"].append(row)
            elif row in self.reports:
                rows["pass_throughs" if bond.is_pass_through else "pools"].append(row)
            elif bond.sinking:
                rows["sinkers"].append(row)
        return rows


class Portfolio(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    base: date
    table: str  # The key of its `MonthTerms`.
    ids: list[str]  # In the order that they had at the rebalance, which was sorted.
    rows: Ints  # Each member's row in the table.
    currencies: list[str]
    part: Ints  # Each member's currency, as a place in `currencies`.
    par: Floats
    rating: Ints
    entrant: Mask
    weight: Floats  # NaN if a fixing that it needs was missing.
    base_clean: Per100  # For a linker, multiplied by its index ratio.
    base_accrued: Per100  # For a linker, multiplied by its index ratio.
    bond_steps: dict[str, int] = {}  # The steps held of each bond that is being phased in or out.
    country_steps: dict[str, int] = {}  # Each admitted country's steps, if the index phases in new ones.
    reviews: Reviews | None = None

    @property
    def weights(self) -> dict[str, float]:
        return dict(zip(self.ids, self.weight.tolist(), strict=True))

    @property
    def weight_by_currency(self) -> dict[str, float]:
        return dict(zip(self.currencies, np.bincount(self.part, self.weight).tolist(), strict=True))

    def renamed(self, new_ids: Mapping[str, str]) -> "Portfolio":
        steps = {new_ids.get(id, id): count for id, count in self.bond_steps.items()}
        return replace(self, ids=[new_ids.get(id, id) for id in self.ids], bond_steps=steps)

    def listed(self) -> list[Member]:
        return list(map(Member, self.ids, self.weight.tolist(), self.par.tolist()))


Portfolios = Mapping[str, Portfolio]  # By index.
LockoutFx = Mapping[str, Dollars]  # By index, the fixings of its lock-out.

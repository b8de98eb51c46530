"""What a bond index holds from one rebalance to the next."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from itertools import compress
from typing import Any, Self, cast

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace
from numpy.typing import NDArray

from parline.calculators.arrays import Floats, Ints, Mask, Per100
from parline.calculators.calendars import Calendars, Settles, next_day
from parline.calculators.coupons import Terms
from parline.calculators.levels import Dollars
from parline.schemas.events import Bond, Pool
from parline.schemas.messages import Member
from parline.streams.book.indexes.bonds.countries import Reviews

LotNumbers = NDArray[np.int32]  # Half the usual size, as every holding of every index has one.


class SettlementLag(Struct, frozen=True, forbid_unknown_fields=True):
    """Settlement in business days, for one month."""

    days: int
    calendar: str
    add_holidays: tuple[date, ...]
    remove_holidays: tuple[date, ...]
    opened: date  # When the base settled. A holiday that is declared later must not move it, or a coupon could be lost.


class MonthTerms(Struct, frozen=True, dict=True, forbid_unknown_fields=True):
    """The terms that a rebalance saw, which hold all month. Indexes that rebalance together share this table."""

    base: date
    bonds: list[Bond]
    reports: dict[int, Pool]  # By row, the latest by the close of `base`. Paydowns are measured from them.
    lag: SettlementLag | None = None  # None if a close settles on the next calendar day.

    @property
    def opened(self) -> date:
        """When the base settled."""
        return self.lag.opened if self.lag else next_day(self.base)

    def settles(self, calendars: Calendars) -> Settles:
        if (lag := self.lag) is None:
            return next_day
        calendar = calendars[lag.calendar].amended(lag.add_holidays, lag.remove_holidays)
        return lambda close: lag.opened if close == self.base else calendar.settlement(close, lag.days)

    @cached_property
    def ids(self) -> list[str]:
        return [bond.id for bond in self.bonds]

    @cached_property
    def id_objects(self) -> NDArray[np.object_]:
        return np.array(self.ids, object)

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


class Lots(Struct, frozen=True, dict=True, kw_only=True, forbid_unknown_fields=True):
    """Bonds as a rebalance bought them. Indexes that buy the same amounts at the same prices share their lots."""

    rows: Ints  # Each lot's bond, as a row of the `MonthTerms`.
    currencies: list[str]
    part: Ints  # Each lot's currency, as a place in `currencies`.
    par: Floats
    rating: Ints
    base_clean: Per100  # For a linker, multiplied by its index ratio.
    base_accrued: Per100  # For a linker, multiplied by its index ratio.

    @cached_property
    def base_dirty(self) -> Per100:
        return self.base_clean + self.base_accrued

    @cached_property
    def par_objects(self) -> NDArray[np.object_]:
        """Each par as a Python float, for the messages of all the indexes to share."""
        distinct, which = np.unique(self.par, return_inverse=True)
        return distinct.astype(object)[which]

    def currencies_at(self, places: LotNumbers | Ints) -> tuple[list[str], Ints]:
        """The currencies of some lots, in order, and each lot's place among them."""
        if len(self.currencies) == 1 and len(places):
            return self.currencies, self.part[: len(places)]  # It is all zeros.
        part = self.part.take(places)
        present = np.bincount(part, minlength=len(self.currencies)) > 0
        return list(compress(self.currencies, present.tolist())), (present.cumsum() - 1).take(part)


class Portfolio(Struct, frozen=True, dict=True, kw_only=True, forbid_unknown_fields=True):
    """Its table and its lots are stored apart, as others share them. It is of use once it is `joined` to them."""

    base: date
    table_key: str = field(name="table")
    lots_key: str = field(name="lots")
    places: LotNumbers  # Each member's lot. Members are in the order of the ids that they had at the rebalance.
    entrant: Mask
    weight: Floats  # NaN if a fixing that it needs was missing.
    bond_steps: dict[str, int] = {}  # The steps held of each bond that is being phased in or out.
    country_steps: dict[str, int] = {}  # Each admitted country's steps, if the index phases in new ones.
    reviews: Reviews | None = None
    # For each member that a composite has kept and its components have dropped, the chain of them that last held it.
    priced_as: dict[str, tuple[str, ...]] = {}

    def joined(self, table: MonthTerms, lots: Lots) -> Self:
        self.__dict__.update(table=table, lots=lots)
        return self

    @property
    def table(self) -> MonthTerms:
        return cast(MonthTerms, self.__dict__["table"])

    @property
    def lots(self) -> Lots:
        return cast(Lots, self.__dict__["lots"])

    @property
    def rows(self) -> Ints:
        """Each member's row in the table."""
        return self.lots.rows.take(self.places)

    @property
    def ids(self) -> list[str]:
        return cast(list[str], self.table.id_objects[self.rows].tolist())

    @property
    def currencies(self) -> list[str]:
        return self.lots.currencies_at(self.places)[0]

    @property
    def part(self) -> Ints:
        """Each member's currency, as a place in `currencies`."""
        return self.lots.currencies_at(self.places)[1]

    @property
    def weights(self) -> dict[str, float]:
        return dict(zip(self.ids, self.weight.tolist(), strict=True))

    @property
    def weight_by_currency(self) -> dict[str, float]:
        currencies, part = self.lots.currencies_at(self.places)
        return dict(zip(currencies, np.bincount(part, self.weight).tolist(), strict=True))

    def renamed(self, new_ids: Mapping[str, str], table: MonthTerms) -> "Portfolio":
        """`table` has the new ids already."""
        steps = {new_ids.get(id, id): count for id, count in self.bond_steps.items()}
        priced_as = {new_ids.get(id, id): chain for id, chain in self.priced_as.items()}
        return replace(self, bond_steps=steps, priced_as=priced_as).joined(table, self.lots)

    def listed(self) -> list[Member]:
        return list(map(Member, self.ids, self.weight.tolist(), self.lots.par_objects[self.places].tolist()))


def split_off_lots(kinds: dict[str, Any]) -> dict[str, Any]:
    """Migrate from the versions in which each portfolio had its members' ids and figures in it."""
    bonds = kinds["bonds"]
    bonds["lots"] = {}
    for index, held in bonds["portfolios"].items():
        held["lots"], held["places"] = f"{held['base']} {index}", np.arange(len(held.pop("ids")), dtype=np.int32)
        names = "rows", "currencies", "part", "par", "rating", "base_clean", "base_accrued"
        bonds["lots"][held["lots"]] = {name: held.pop(name) for name in names}
    return kinds


Portfolios = Mapping[str, Portfolio]  # By index.
LockoutFx = Mapping[str, Dollars]  # By index, the fixings of its lock-out.

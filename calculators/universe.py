"""The bonds that a rebalance chooses from, as columns."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import repeat
from operator import attrgetter
from typing import Any, Protocol, TypeVar

import numpy as np

from parline.calculators.arrays import Dates, Floats, Ints, Mask
from parline.calculators.coupons import Terms
from parline.calculators.dates import add_months, as_dates, dates_at
from parline.calculators.pass_throughs import Mortgages
from parline.calculators.returns import Endings
from parline.schemas.attributes import Value
from parline.schemas.events import Bond, Pool
from parline.schemas.vocabulary import sector_path

T = TypeVar("T")
H = TypeVar("H", bound=Hashable)
_IMPLIED_BY = {
    "first_call": "callable",
    "calls": "callable",
    "puts": "puttable",
    "sinking": "amortizing",
    "floats_from": "fixed_to_floating",
}


class Lookups(Protocol):
    """What few indexes need to know of the bonds, and so is looked up only when one asks."""

    def current(self, id: str) -> str: ...

    def attribute(self, bonds: Sequence[Bond], name: str) -> list[Value | None]: ...

    def composites(self, bonds: Sequence[Bond], agencies: Sequence[str]) -> Ints: ...


@dataclass(frozen=True)
class Universe:
    """What was known of each bond by a lock-out, in order of id."""

    bonds: list[Bond]
    amount: Floats  # Outstanding, before inflation.
    rating: Ints  # The composite rating's score.
    reports: dict[int, Pool]  # Each pool's latest report, by row.
    endings: Endings  # All that have been received, even after the lock-out.
    default_in_time: Dates  # When a default takes effect, if its announcement met the lock-out.
    banned: Mask  # Banned as illiquid by an operator.
    sanctioned: Dates  # The day from which a sanction applies, or NaT if none does.
    divested: Mask  # Whether that sanction forces a sale.
    sold: Mask  # Whether it has been sold at a stated price, and so is cash.
    stated_issuers: list[str]  # Before any merger.
    lookups: Lookups
    tests: dict[Hashable, list[tuple[str, Mask]]] = field(default_factory=dict)  # Those that indexes share.
    _columns: dict[str, tuple[dict[Hashable, int], Ints]] = field(default_factory=dict)
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.bonds)

    @cached_property
    def ids(self) -> list[str]:
        return [bond.id for bond in self.bonds]

    @cached_property
    def row(self) -> dict[str, int]:
        return {id: row for row, id in enumerate(self.ids)}

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.bonds)

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        if key not in self._known:
            self._known[key] = work()
        result: T = self._known[key]
        return result

    def attribute(self, name: str) -> list[Value | None]:
        return self.once(("attribute", name), lambda: self.lookups.attribute(self.bonds, name))

    def rated_by(self, agencies: tuple[str, ...]) -> "Universe":
        """The same bonds, with the composite of other agencies than the usual ones."""

        def rated() -> Universe:
            return replace(self, rating=self.lookups.composites(self.bonds, agencies), tests={}, _known={})

        return self.once(agencies, rated) if agencies else self

    def named(self, ids: Iterable[str]) -> Mask:
        """The bonds that go by some ids, or once did."""
        return self.among([*map(self.lookups.current, ids)])

    def issued_by(self, names: Iterable[str]) -> Mask:
        """After a merger a bond goes by its successor's name, and still by that of its own issuer."""
        wanted = {*map(self.lookups.current, names)}
        return self.where("issuer", wanted) | np.fromiter(map(wanted.__contains__, self.stated_issuers), np.bool_)

    def ids_at(self, rows: Ints) -> list[str]:
        return list(map(self.ids.__getitem__, rows.tolist()))

    def words(self, name: str, rows: Ints) -> tuple[list[str], Ints]:
        """The values that one text attribute of `Bond` takes in some rows, in order, and each row's place in them."""
        known, codes = self._column(name)
        values, codes = list(known), codes.take(rows)
        present = sorted((str(values[code]), code) for code in np.bincount(codes).nonzero()[0].tolist())
        place = np.empty(len(values), np.int64)
        place[[code for _, code in present]] = np.arange(len(present))
        return [value for value, _ in present], place.take(codes)

    def where(self, name: str, values: Collection[Hashable]) -> Mask:
        """The bonds in which an attribute of `Bond` has one of some values."""
        known, codes = self._column(name)
        wanted = np.zeros(len(known), np.bool_)
        wanted[[known[value] for value in values if value in known]] = True
        return wanted[codes]

    def in_sectors(self, nodes: Collection[str]) -> Mask:
        """The bonds at or under any of some nodes of the sector tree."""
        sectors = [name for name in map(str, self._column("sector")[0]) if not {*sector_path(name)}.isdisjoint(nodes)]
        return self.where("sector", sectors) | self.where("industry", nodes)

    def among(self, ids: Collection[str]) -> Mask:
        """Which bonds are among `ids`."""
        rows = self.find(ids)
        return self.at(rows[rows >= 0])

    def find(self, ids: Collection[str]) -> Ints:
        """The row of each id, or -1."""
        return np.fromiter(map(self.row.get, ids, repeat(-1)), np.int64, len(ids))

    def at(self, rows: Ints | Collection[int]) -> Mask:
        mask = np.zeros(len(self), np.bool_)
        mask[rows if isinstance(rows, np.ndarray) else list(rows)] = True
        return mask

    def has(self, feature: str) -> Mask:
        return self.at(self._features.get(feature, ()))

    def any_has(self, feature: str) -> bool:
        return feature in self._features

    def reported(self, name: str) -> Floats:
        """One figure of each bond's pool report, or NaN."""
        figures = np.full(len(self), np.nan)
        figures[list(self.reports)] = np.array(list(map(attrgetter(name), self.reports.values())), np.float64)
        return figures

    @cached_property
    def issued(self) -> Dates:
        return as_dates(bond.issued for bond in self.bonds)

    @cached_property
    def first_call(self) -> Dates:
        callable_rows = self._features.get("callable", ())
        return self._dates({row: min(self.bonds[row].call_dates, default=None) for row in callable_rows})

    @cached_property
    def floats_from(self) -> Dates:
        return self._dates({row: self.bonds[row].floats_from for row in self._features.get("fixed_to_floating", ())})

    @cached_property
    def callable_only_near_maturity(self) -> Mask:
        return np.asarray(self.first_call >= add_months(self.terms.maturity, -12))

    @cached_property
    def horizon(self) -> Dates:
        """When a bond's term ends: at maturity, a perpetual's first call, or the end of a fixed coupon."""
        floaters = {row: _fixed_until(self.bonds[row]) for row in self._features.get("fixed_to_floating", ())}
        fixed = np.where(self.has("perpetual"), self.first_call, self.terms.maturity)
        return np.where(self.at(floaters), self._dates(floaters), fixed)

    @cached_property
    def last_cash_flow(self) -> Dates:
        return self._dates({row: pool.last_cash_flow for row, pool in self.reports.items()})

    @cached_property
    def reported_on(self) -> Dates:
        return self._dates({row: pool.effective for row, pool in self.reports.items()})

    @cached_property
    def average_life(self) -> Floats:
        """Average life in years, as reported, or else calculated from the pool's wac, wam and cpr."""
        life = self.reported("average_life")
        rows = [row for row, pool in self.reports.items() if pool.average_life is None and pool.wam]
        life[rows] = Mortgages.of([self.reports[row] for row in rows]).average_life
        return life

    def _dates(self, found: Mapping[int, date | None]) -> Dates:
        return dates_at(len(self), found)

    def _column(self, name: str) -> tuple[dict[Hashable, int], Ints]:
        if name not in self._columns:
            self._columns[name] = numbered(map(attrgetter(name), self.bonds))
        return self._columns[name]

    @cached_property
    def _features(self) -> dict[str, list[int]]:
        """The bonds that have each feature, whether they state it or their terms imply it."""
        rows: dict[str, list[int]] = {}
        implying = attrgetter(*_IMPLIED_BY)
        for row, bond in enumerate(self.bonds):
            if bond.features or not bond.coupon or any(implying(bond)):
                implied = [feature for term, feature in _IMPLIED_BY.items() if getattr(bond, term)]
                for feature in {*bond.features, *implied, *([] if bond.coupon else ["zero_coupon"])}:
                    rows.setdefault(feature, []).append(row)
        return rows


def numbered(values: Iterable[H]) -> tuple[dict[H, int], Ints]:
    """A number for each distinct value, and the values as those numbers."""
    listed = list(values)
    known = {value: number for number, value in enumerate(dict.fromkeys(listed))}
    return known, np.fromiter(map(known.__getitem__, listed), np.int64, len(listed))


def _fixed_until(bond: Bond) -> date | None:
    """The last call before its coupon floats, or with none, the day on which it does."""
    return max((day for day in bond.call_dates if day <= (bond.floats_from or date.min)), default=bond.floats_from)

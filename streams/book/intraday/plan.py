"""The pricing plan: all that it takes to turn the journal's later ticks into levels, without the book."""

import datetime as dt
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct, field
from msgspec.structs import astuple, replace
from numpy.typing import NDArray

from parline.calculators.arrays import Floats, Ints, Mask
from parline.calculators.levels import Formula
from parline.schemas.codec import Format
from parline.schemas.timestamps import Cutoff, Instant
from parline.streams.book.market.close_schedule import Sources
from parline.streams.book.sequencer import Sequencer


class ClosedFigures(NamedTuple):
    """What a series shows beside its last close until the next day opens. NaN stands for a figure that it lacks."""

    previous_close: float
    high: float
    low: float
    market_value: float
    cash: float


class IndexPlan(Struct, frozen=True, forbid_unknown_fields=True):
    id: str
    formula: Formula
    rates: int  # The block whose rates it is converted at.
    # These three are by series.
    previous_closes: list[float]
    divisors: list[float | None]
    converted: list[list[str]]  # The currencies whose rates it rests on.
    # The columns and weights of the holdings that need a price. The rest, such as cash, are always fresh.
    columns: Ints
    weights: Floats
    unquoted: float
    since: Instant  # The cut-off of its last close.
    stale_below: float
    trading_days: list[dt.date]  # Of those around the plan's, the business days from that of its next close on.
    closed_on: dt.date | None = None  # The day of its last close.
    closed: list[ClosedFigures] = []  # By series.


class Block(NamedTuple):
    """The part of the price vector that follows one list of sources."""

    sources: Sources | None
    fresh_after: Instant | None  # Until a source that counts has quoted since, a column keeps what the last close used.
    mid: bool = False


class StandIn(NamedTuple):
    """A price, such as one that is adjusted for an ex-date, to use until there is a quote from `until` or later."""

    column: int
    price: float
    until: Instant


class Layout(Struct, frozen=True, eq=False, forbid_unknown_fields=True):
    """The price vector and its screens. Each block has a column for each instrument, and then a blank."""

    date: dt.date
    cutoff: Cutoff
    holds: Floats  # By instrument, how far a tick may be from the last.
    blocks: list[Block]
    direct: bool  # Whether no quote or index names a source, so that the slots are themselves the vector.
    stale_by: Instant  # A source that has not quoted since is screened against the others.
    pairs: dict[int, str]  # The currency pairs, by instrument.
    funds: list[int]  # The instruments that ETF indexes hold.
    stand_ins: list[StandIn]
    ask_within: float = 0.3  # An ask that is further from its bid, as a fraction of that, is not used.

    @property
    def width(self) -> int:
        return len(self.holds) + 1


class PriceTable(Struct, forbid_unknown_fields=True):
    # By slot, as the tape's index has them.
    instrument: Ints
    current: Ints
    source: Ints
    # By slot, with a blank at the end: the latest quote that counts, and when the latest held and revised were.
    price: Floats
    ts: Ints
    held_ts: Ints
    revised_ts: Ints
    # By column, the quote that its block has chosen. They are empty in a direct layout.
    chosen_price: Floats
    chosen_ts: Ints
    chosen_held: Mask
    # By slot, the mid of the latest quote that counts. It is empty unless a block takes mid prices.
    mid: Floats = field(default_factory=lambda: np.empty(0))

    def copy(self) -> "PriceTable":
        return PriceTable(*(column.copy() for column in astuple(self)))


class Extremes(Struct, frozen=True, forbid_unknown_fields=True):
    """Highs and lows that the book has corrected, as they were at a position in the journal."""

    position: int
    by_series: dict[str, tuple[float, float]]


class Standing(Struct, frozen=True, forbid_unknown_fields=True):
    """Where the book had got to."""

    position: int
    time: Instant
    resume: int  # The frame from which to read on. It is earlier than the next if some quotes wait for a close.
    sequencer: Sequencer  # As it was before that frame.
    halted: list[str]  # The indexes whose closes an operator is holding.
    extremes: Extremes
    sources: list[str]


class Change(NamedTuple):
    """To one column of a price table."""

    length: int
    places: Ints
    values: NDArray[Any]


class Update(Struct, frozen=True, tag=True, forbid_unknown_fields=True):
    """From one plan to a later one with the same layout and indexes."""

    standing: Standing
    new_ids: list[str]
    changes: list[Change]


class Plan(Struct, frozen=True, tag=True, forbid_unknown_fields=True):
    standing: Standing
    layout: Layout
    ids: list[str]  # By slot.
    prices: PriceTable
    indexes: list[IndexPlan]

    def since(self, earlier: "Plan") -> "Update | None":
        """None if more than prices has changed."""
        if self.layout is not earlier.layout:
            return None
        changes = list(map(_change, astuple(earlier.prices), astuple(self.prices)))
        return Update(self.standing, self.ids[len(earlier.ids) :], changes)

    def after(self, update: Update) -> "Plan":
        prices = PriceTable(*map(_changed, astuple(self.prices), update.changes))
        ids = self.ids + update.new_ids if update.new_ids else self.ids
        return replace(self, standing=update.standing, ids=ids, prices=prices)


PLAN: Format[Plan | Update] = Format("plan", Plan | Update)  # type: ignore[arg-type]
INDEX_PLAN = Format("indexplan", IndexPlan)


def _change(old: NDArray[Any], new: NDArray[Any]) -> Change:
    kept = new[: len(old)]
    same = (kept == old) | (np.isnan(kept) & np.isnan(old))
    places = np.append(np.flatnonzero(~same), np.arange(len(old), len(new)))
    return Change(len(new), places, new.take(places))


def _changed(old: NDArray[Any], change: Change) -> NDArray[Any]:
    new = np.append(old, np.zeros(change.length - len(old), old.dtype))
    new[change.places] = change.values
    return new

"""The quotes that can still matter: what was carried from the last close, and the day's latest few.

Keeping the latest few of each instrument and source gives the same rows whatever the order of arrival, so a close,
which reads only these, cannot depend on that order.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np
from msgspec import Struct, field

from parline.calculators.arrays import Ints, Mask
from parline.calculators.slots import Slots
from parline.schemas.quotes import NO_QUOTES, Quotes, Rows, blank_rows, join_rows
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, SECOND, Instant
from parline.streams.book.market.names import Names
from parline.streams.book.market.tape_index import TapeIndex

DEPTH = 3  # Timestamps kept: the latest, one to screen it against, and one in case that is bad too.
_DAY = 86_400 * SECOND
_BACKLOG = 250_000  # Rows that gather before they are thinned, at the least. Each screening reads them all.


class Tape(Struct, dict=True, forbid_unknown_fields=True):
    ids: list[str] = []
    carried: Rows = field(default_factory=lambda: blank_rows(0))  # In order of slot and time.
    chunks: list[Rows] = []
    backlog: int = 0

    @cached_property
    def slots(self) -> Slots:
        return Slots(self.ids)

    def index(self, names: Names) -> TapeIndex:
        """Reading it may add slots. They have no quotes, so nothing depends on when it is read."""
        index: TapeIndex | None = self.__dict__.get("_index")
        if index is None or not index.is_for(names):
            index = self.__dict__["_index"] = TapeIndex(self.slots, names)
        index.take_in_new_slots()
        return index

    def quotes_today(self) -> Ints:
        """How many quotes each slot has had since the day opened, or since this tape was loaded."""
        slots = np.concatenate([np.empty(0, np.int32), *(rows["slot"] for rows in self.chunks)])
        kept = np.bincount(slots, minlength=len(self.ids))
        if (thinned := self.__dict__.get("_thinned")) is not None:
            kept[: len(thinned)] += thinned
        return kept

    def find(self, ids: Sequence[str]) -> Ints:
        """Each id's slot, or -1."""
        return self.slots.find(ids)

    def place(self, quotes: Quotes) -> Rows:
        """The quotes' rows under this tape's slots, with new ones for new ids."""
        rows = join_rows([quotes.rows])
        rows["slot"] = self.slots.place(quotes.ids).take(rows["slot"])
        return rows

    def append(self, rows: Rows, snaps: Sequence[Instant]) -> None:
        self.chunks.append(rows)
        self.backlog += len(rows) + 50  # A chunk costs as much to keep as fifty rows.
        if self.backlog > max(_BACKLOG, DEPTH * len(self.ids)):
            self.today(snaps)

    def today(self, snaps: Sequence[Instant]) -> Rows:
        """The day's quotes, thinned. An index that snaps early needs the latest before its snap too."""
        if not self.chunks:
            self.chunks = [NO_QUOTES.rows]
        elif self.backlog or len(self.chunks) > 1:
            rows, count = join_rows(self.chunks) if len(self.chunks) > 1 else self.chunks[0], self.quotes_today()
            kept = _distinct(_latest(rows, snaps) if count.max(initial=0) > DEPTH else rows)
            self.chunks, self.backlog = [kept], 0
            if len(kept) < len(rows):
                self.__dict__["_thinned"] = count - np.bincount(kept["slot"], minlength=len(count))
        return self.chunks[0]

    def effective_quotes(
        self, snaps: Sequence[Instant], index: TapeIndex, only: Ints | None = None, received_by: Instant | None = None
    ) -> Rows:
        """The winning version of each quote, under today's ids and in order of slot and time.

        `only` names some instruments by their own slots. Their quotes can be those `received_by` a moment.
        """
        if only is None:
            rows = join_rows([self.carried, self.today(snaps)])
        else:
            wanted = np.zeros(len(self.ids), np.bool_)
            wanted[index.slots_of(only)] = True
            carried, today = (rows.compress(wanted[rows["slot"]]) for rows in (self.carried, join_rows(self.chunks)))
            if received_by is not None:
                today = today.compress(today["received"] <= received_by)
            rows = join_rows([carried, _latest(today, snaps)])
        rows = _winners(_under_current_ids(rows, index))
        return rows.compress(~rows["cancelled"]) if np.count_nonzero(rows["cancelled"]) else rows

    def roll(self, carried: Rows, index: TapeIndex, without: Collection[str] = ()) -> "Tape":
        """The next day's tape, without the instruments that have gone for good.

        `carried` is in order of instrument and time.
        """
        carried = self._with_cancellations(carried, index)
        if not without:
            tape = Tape(self.ids, carried)
            tape.__dict__.update(slots=self.slots, _index=index)
            return tape
        gone = np.isin(index.instrument[carried["slot"]], self.find(list(without)))
        kept = Quotes(self.ids, carried.compress(~gone)).compact()
        return Tape(kept.ids, kept.rows)

    def _with_cancellations(self, carried: Rows, index: TapeIndex) -> Rows:
        """A cancellation is carried for as long as a repeat of its quote would be the latest of its kind."""
        parts = [self.carried, *self.chunks]
        if not any(np.count_nonzero(rows["cancelled"]) for rows in parts):
            return carried if index.plain else _distinct(carried)
        rows = _winners(_under_current_ids(join_rows(parts), index))
        newest = np.full((2, len(self.ids)), MIN_INSTANT)
        np.maximum.at(newest[0], carried["slot"], np.where(carried["accepted"], carried["ts"], MIN_INSTANT))
        np.maximum.at(newest[1], carried["slot"], np.where(carried["official"], carried["ts"], MIN_INSTANT))
        needed = rows["cancelled"] & (rows["ts"] > newest[rows["official"].astype(int), rows["slot"]])
        return _distinct(join_rows([carried, rows.compress(needed)]))


def _under_current_ids(rows: Rows, index: TapeIndex) -> Rows:
    if not index.plain:
        rows["slot"] = index.current[rows["slot"]]
    return rows


def _latest(rows: Rows, snaps: Iterable[Instant]) -> Rows:
    """The rows with the last `DEPTH` timestamps of each slot and UTC day, and of each kind of quote, between snaps."""
    if not len(rows):
        return rows
    edges = np.array(sorted(snaps), np.int64)
    ts = rows["ts"].copy()  # A column is far quicker to scan than rows.
    group = (rows["slot"] * np.int64(len(edges) + 1) + np.searchsorted(edges, ts)) * 2 + rows["official"]
    if rows["fixing"].any():
        group = group * 2 + rows["fixing"]
    day = ts // _DAY - ts.min() // _DAY
    group = group * (day.max() + 1) + day
    if day.max() > 3:  # Years of history have come at once, and would make `newest` huge.
        group = np.unique(group, return_inverse=True)[1]
    kept = _last_few(ts.copy(), group)
    if (revised := (rows["revision"] > 0) | rows["cancelled"]).any():  # A revision may lack its original's close mark.
        kept[revised] |= _last_few(ts[revised], group[revised])
    return rows.compress(kept)


def _last_few(ts: Ints, group: Ints) -> Mask:
    for _ in range(DEPTH):
        newest = np.full(group.max() + 1, MIN_INSTANT)
        np.maximum.at(newest, group, ts)
        ts[ts == newest[group]] = MIN_INSTANT
    return np.asarray(ts == MIN_INSTANT)


def _content(rows: Rows) -> list[Rows]:
    figures = [np.nan_to_num(rows[name], nan=-1) for name in ("price", "ask", "volume")]
    return [rows["revision"], rows["official"], rows["fixing"], rows["cancelled"], *figures]


def _identity(rows: Rows) -> list[Rows]:
    return [rows["slot"], rows["ts"]]


def _sorted(rows: Rows, keys: list[Rows]) -> Rows:
    return rows.take(np.lexsort(keys[::-1]))


def _repeats(keys: list[Rows]) -> Mask:
    """Whether each row but the first has the keys of the one before it."""
    return np.asarray(np.logical_and.reduce([key[1:] == key[:-1] for key in keys]))


def _simple_order(rows: Rows) -> Ints | None:
    """The order by slot and time, if the two fit one number that is unique. One key sorts many times quicker."""
    slots, ts = rows["slot"].astype(np.int64), rows["ts"].copy()
    first = int(ts.min(initial=MAX_INSTANT))
    span = int(ts.max(initial=first)) - first + 1
    if span * (int(slots.max(initial=0)) + 1) >= 2**63:
        return None
    key = slots * span + (ts - first)
    key = key.take(order := key.argsort())
    return None if (key[1:] == key[:-1]).any() else order


def _distinct(rows: Rows) -> Rows:
    """In order of slot and time, without repeats. Of identical rows, the first received is kept."""
    if (order := _simple_order(rows)) is not None:
        return rows.take(order)
    rows = _sorted(rows, [*_identity(rows), *_content(rows), rows["received"]])
    return rows.compress(np.append(True, ~_repeats([*_identity(rows), *_content(rows)])))


def _winners(rows: Rows) -> Rows:
    """One version of each quote. Ties go to the highest revision, an official quote, the last received, in turn."""
    if (order := _simple_order(rows)) is not None:
        return rows.take(order)
    rows = _distinct(rows)
    rows = _sorted(rows, [*_identity(rows), rows["revision"], rows["official"], rows["fixing"], rows["received"]])
    return rows.compress(np.append(~_repeats(_identity(rows)), True))

"""Prices and FX rates as columns, which is the only form in which the book sees them.

A quote's source is part of its identity, so it travels in the id: see `quote_id`.
"""

import re
from collections.abc import Sequence
from hashlib import sha256
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from parline.schemas.events.market import FX_PREFIX, Fx, Price, as_quoted
from parline.schemas.timestamps import Cutoff, format_stamp

ROW = np.dtype(
    [
        ("ts", "<i8"),
        ("received", "<i8"),
        ("price", "<f8"),  # For a currency pair, its spot.
        ("ask", "<f8"),  # For a currency pair, its one-month forward. NaN where there is none.
        ("volume", "<f8"),
        ("slot", "<i4"),  # The instrument and the source, as a position in a list of ids.
        ("revision", "<i4"),
        ("official", "?"),  # A price marked `close`, or a fixing.
        ("cancelled", "?"),
        ("accepted", "?"),  # Passed screening at an earlier close, and is not screened again.
        ("fixing", "?"),  # A rate that says outright that it is a fixing.
        ("used", "?"),  # The last close used it.
        ("event", "<u8"),  # A hash of its `event_id`, or 0.
    ],
    align=True,
)
Rows = NDArray[Any]
OPERATOR = "\x7f"  # The source of an operator's price. No event's text can hold this character, or the next.
BEFORE_SOURCE = "\x1f"


def quote_id(instrument: str, source: str | None) -> str:
    return f"{instrument}{BEFORE_SOURCE}{source}" if source else instrument


def split_quote_id(id: str) -> tuple[str, str]:
    """The instrument and the source, which is empty if the quote named none."""
    instrument, _, source = id.partition(BEFORE_SOURCE)
    return instrument, source


def shown_source(source: str) -> str | None:
    return "operator" if source == OPERATOR else source or None


def shown_quote_id(id: str) -> str:
    instrument, source = split_quote_id(id)
    return f"{instrument} from {shown_source(source)}" if source else instrument


def blank_rows(count: int) -> Rows:
    rows = np.zeros(count, ROW)
    rows["ask"] = rows["volume"] = np.nan
    return rows


def join_rows(parts: Sequence[Rows]) -> Rows:
    """Concatenate rows as bytes. `np.concatenate` copies structured rows a field at a time, and is far slower."""
    if len(parts) == 1:
        return parts[0].view(np.uint8).copy().view(ROW)
    return np.concatenate([np.empty(0, np.uint8), *(part.view(np.uint8) for part in parts)]).view(ROW)


def revises_by_id(rows: Rows) -> NDArray[np.bool_]:
    """Which rows revise or cancel a quote that they name by its `event_id`."""
    return np.asarray((rows["event"] != 0) & ((rows["revision"] > 0) | rows["cancelled"]))


class Quotes(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    ids: list[str]
    rows: Rows

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def of(cls, events: Sequence[Price | Fx]) -> Self:
        ids, rows = [], []
        for slot, event in enumerate(events):
            if isinstance(event, Price):
                ids.append(quote_id(event.id, event.source))
                figures, official, fixing = (event.price, event.ask, event.volume), event.close, False
            else:
                pair, spot, forward = as_quoted(event.pair), event.spot, event.forward_1m
                if pair != event.pair:  # Both directions are one series, so that each is screened against the other.
                    spot, forward = 1 / spot, forward and 1 / forward
                ids.append(quote_id(FX_PREFIX + pair, event.source))
                figures, official, fixing = (spot, forward, None), event.fixing is not False, bool(event.fixing)
            flags = official, event.cancelled, False, fixing, False, _hashed(event.event_id)
            rows.append((event.announced, event.receipt, *figures, slot, event.revision, *flags))
        return cls(ids, np.array(rows, ROW))

    @classmethod
    def join(cls, parts: Sequence["Quotes"]) -> Self:
        """The rows of all the parts in order, with each id listed once."""
        slots: dict[str, int] = {}
        moved = [[slots.setdefault(id, len(slots)) for id in part.ids] for part in parts]
        rows = join_rows([part.rows for part in parts])
        if len(rows):
            renumbered = [np.array(new, np.int32)[part.rows["slot"]] for new, part in zip(moved, parts, strict=True)]
            rows["slot"] = np.concatenate(renumbered)
        return cls(list(slots), rows)

    def where(self, mask: NDArray[np.bool_]) -> "Quotes":
        return Quotes(self.ids, self.rows.compress(mask))

    def compact(self) -> "Quotes":
        """The same rows without the ids that none of them names."""
        used = np.zeros(len(self.ids), np.bool_)
        used.put(self.rows["slot"], True)
        if np.count_nonzero(used) == len(used):
            return Quotes(self.ids.copy(), self.rows)  # A tape's list of ids grows.
        rows = join_rows([self.rows])
        rows["slot"] = (used.cumsum() - 1).take(rows["slot"])
        return Quotes(list(map(self.ids.__getitem__, np.flatnonzero(used).tolist())), rows)

    def resolved(self, cutoff: Cutoff) -> "Quotes":
        """The same rows with each bare date turned into its cut-off."""
        rows = join_rows([self.rows])
        for column in ("ts", "received"):
            rows[column] = cutoff.resolve_all(rows[column])
        return Quotes(self.ids, rows)

    def events(self) -> list[Price | Fx]:
        events: list[Price | Fx] = []
        for ts, received, price, ask, volume, slot, revision, *flags, event in self.rows.tolist():
            (id, source), ask, volume = split_quote_id(self.ids[slot]), _none_if_nan(ask), _none_if_nan(volume)
            official, cancelled, _, fixing, _ = flags
            common = {"ts": format_stamp(ts), "received": format_stamp(received), "source": shown_source(source)}
            fields: dict[str, Any] = common | {"revision": revision, "cancelled": cancelled}
            fields["event_id"] = f"#{event:016x}" if event else None
            if id.startswith(FX_PREFIX):
                pair, says = id.removeprefix(FX_PREFIX), None if official and not fixing else fixing
                events.append(Fx(pair=pair, spot=price, forward_1m=ask, fixing=says, **fields))
            else:
                events.append(Price(id=id, price=price, ask=ask, volume=volume, close=official, **fields))
        return events


NO_QUOTES = Quotes.of([])


def _hashed(event_id: str | None) -> int:
    """A 64-bit hash of an event id, or 0 for none. An id that `Quotes.events` wrote as a hash gives that hash."""
    if event_id is None:
        return 0
    is_hash = re.fullmatch("#[0-9a-f]{16}", event_id)
    return int(event_id[1:] if is_hash else sha256(event_id.encode()).hexdigest()[:16], 16)


def _none_if_nan(figure: float) -> float | None:
    return None if figure != figure else figure

"""The instrument and the source of each of the tape's slots."""

from collections.abc import Sequence

import numpy as np

from parline.calculators.arrays import Ints
from parline.calculators.slots import Slots
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.quotes import OPERATOR, quote_id, split_quote_id
from parline.streams.book.market.names import Names


class SlotSources:
    """What it takes to choose among an instrument's slots."""

    plain = False  # Whether every slot is known to be an instrument's own.

    def __init__(self, sources: list[str], instrument: Ints, source: Ints) -> None:
        self.sources = Slots(sources)
        self.instrument = instrument  # The instrument's own slot.
        self.source = source  # A place in `sources`.

    def slots_of(self, instruments: Ints) -> Ints:
        """All the slots of some instruments, which are given by their own slots."""
        if self.plain:
            return instruments
        wanted = np.zeros(len(self.instrument), np.bool_)
        wanted[instruments] = True
        return np.flatnonzero(wanted[self.instrument])

    def ranks(self, preferred: tuple[str, ...]) -> Ints:
        """For each source, a number that is higher for a better one, or -1 for one that does not count.

        An operator comes first, and a quote with no source last. With no list, all rank alike.
        """
        ranks = {source: rank for rank, source in enumerate(reversed((OPERATOR, *preferred, "")))}
        return np.array([ranks.get(source, -1) if preferred else 0 for source in self.sources.ids], np.int64)

    @property
    def name_order(self) -> Ints:
        """Each source's place in order of name. Of two quotes at one time, the one with the higher place is later."""
        return np.argsort(np.argsort(self.sources.ids))


class TapeIndex(SlotSources):
    """An instrument's own slot is that of today's id with no source. It has one even if no quote came that way."""

    def __init__(self, slots: Slots, names: Names) -> None:
        super().__init__(["", OPERATOR], np.empty(0, np.int64), np.empty(0, np.int64))
        self._slots, self._names, self._version = slots, names, names.version
        self.ids = slots.ids
        self.current: Ints = np.empty(0, np.int64)  # The slot of the same source under today's id.
        self.pairs: dict[int, str] = {}  # The currency pairs, by their own slots.
        self.plain = True

    def is_for(self, names: Names) -> bool:
        return names is self._names and names.version == self._version

    def take_in_new_slots(self) -> None:
        while (known := len(self.instrument)) < len(self.ids):
            new, current = self.ids[known:], self._names.current
            names, sources = zip(*map(split_quote_id, new), strict=True)
            instruments = [current.get(name, name) for name in names]
            own = self._slots.place(instruments)
            self.plain &= instruments == new
            same_source = own if instruments == new else self._slots.place(list(map(quote_id, instruments, sources)))
            self.instrument, self.current = np.append(self.instrument, own), np.append(self.current, same_source)
            self.source = np.append(self.source, self.sources.place(sources))
            pairs = ((slot, id) for slot, id in zip(own.tolist(), instruments, strict=True) if id.startswith(FX_PREFIX))
            self.pairs.update((slot, id.removeprefix(FX_PREFIX)) for slot, id in pairs)

    def find(self, ids: Sequence[str]) -> Ints:
        """Each instrument's own slot, or -1."""
        current = self._names.current
        return self._slots.find([current.get(id, id) for id in ids] if current else ids)

"""When each source last quoted, and how many instruments."""

from collections.abc import Iterator

import numpy as np

from parline.calculators.arrays import Ints
from parline.schemas.monitor import Source
from parline.schemas.quotes import OPERATOR
from parline.schemas.timestamps import SECOND, Instant, moment
from parline.streams.book import Ledger


def last_quotes(ledger: Ledger, now: Instant) -> Iterator[Source]:
    """A quote that is dated ahead, as a close may be, is as old as its receipt. An override is no source's."""
    tape, index = ledger.tape, ledger.tape.index(ledger.facts.names)
    slots, ts, received, cancelled = (
        np.concatenate([rows[name] for rows in (tape.carried, *tape.chunks)])
        for name in ("slot", "ts", "received", "cancelled")
    )
    places = np.flatnonzero(~cancelled)
    sources, times, count = index.source[slots[places]], np.minimum(ts, received)[places], len(index.sources.ids)
    newest, last = np.full(count, times.min(initial=0)), np.full(count, -1)
    np.maximum.at(newest, sources, times)
    is_newest = times == newest[sources]
    last[sources[is_newest]] = places[is_newest]

    def instruments(places: Ints) -> list[int]:
        is_quoted = np.bincount(index.current[slots[places]], minlength=len(index.source)) > 0
        return list(np.bincount(index.source[is_quoted], minlength=count).tolist())

    counts = instruments(places), instruments(places[places >= len(tape.carried)])
    for name, at, ever, today in zip(index.sources.ids, last.tolist(), *counts, strict=True):
        if at >= 0 and name != OPERATOR:
            stamped, came = int(ts[at]), int(received[at])
            age = max(now - min(stamped, came), 0) / SECOND
            yield Source(name or None, moment(stamped), moment(came), ever, today, age)

"""Quotes under ids that no instrument has. They are kept, as the terms may be still to come."""

from collections.abc import Iterable, Iterator

import numpy as np

from parline.schemas.events import Bond, Fund
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.messages import UnknownId
from parline.schemas.quotes import join_rows, shown_source, split_quote_id
from parline.schemas.timestamps import moment
from parline.streams.book.ledger.ledger import Ledger


def unknown_among(ids: Iterable[str], ledger: Ledger) -> Iterator[str]:
    """The ids of quotes, with their sources, whose instruments are unknown."""
    facts, market = ledger.facts, ledger.market()
    named = {facts.current(id) for kind in ledger.kinds for id in kind.named_ids(market)}
    bonds, funds = facts.known(Bond), facts.known(Fund)
    for id in (id for id in ids if id not in bonds):
        instrument = facts.current(split_quote_id(id)[0])
        if not (instrument in bonds or instrument in funds or instrument in named or id.startswith(FX_PREFIX)):
            yield id


def unknown_ids(ledger: Ledger) -> list[UnknownId]:
    """Those that were quoted on the open day, with the most quoted first."""
    tape, counts = ledger.tape, ledger.tape.quotes_today()
    quoted = map(tape.ids.__getitem__, np.flatnonzero(counts).tolist())
    if not len(slots := tape.find(list(unknown_among(quoted, ledger)))):
        return []
    rows = join_rows(tape.chunks)
    rows = rows.compress(np.isin(rows["slot"], slots))
    latest = {slot: (ts, price) for ts, slot, price in sorted(rows[["ts", "slot", "price"]].tolist())}
    found = []
    for slot, (ts, price) in latest.items():
        id, source = split_quote_id(tape.ids[slot])
        found.append(UnknownId(id, shown_source(source), int(counts[slot]), moment(ts), price))
    return sorted(found, key=lambda one: (-one.quotes, one.id, one.source or ""))

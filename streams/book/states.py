"""The states of a book, and the one rule that says which it is in.

A book waits for a frame, and then takes one step at a time until it has nothing more to do. Before each step it
puts the open day's quotes on the tape, as their order does not matter. Every other step happens in order of receipt,
so that the result does not depend on how events were batched or interleaved.

    state, most urgent first   its step                                             which may lead to
    CORRECTING                 run closed days again, and restate what differs
    PLACING_QUOTES             find in the archive which day late quotes are for    CORRECTING
    STARTING_DAY               report the effects of the open day's ex-dates
    APPLYING_EVENT             keep an event, or find that it is for a closed day   CORRECTING
    CLOSING                    close the open day, and open the next                STARTING_DAY
    WAITING                    bring the alerts up to date, and stop
"""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from parline.calculators.arrays import Mask
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import MAX_INSTANT, Instant
from parline.streams.book.corrections.amendments import Correction
from parline.streams.book.ledger import Ledger
from parline.streams.book.sequencer import Sequencer


class State(Enum):
    CORRECTING = auto()
    PLACING_QUOTES = auto()
    STARTING_DAY = auto()
    APPLYING_EVENT = auto()
    CLOSING = auto()
    WAITING = auto()


def state_of(ledger: Ledger, sequencer: Sequencer, late: Quotes, corrections: Sequence[Correction]) -> State:
    """The past is put right before the open day goes on, and a day closes only when nothing else is left to do."""
    if corrections:
        return State.CORRECTING
    if len(late) and late_quotes_due(ledger, sequencer, late).any():
        return State.PLACING_QUOTES
    incoming = sequencer.next_event(ledger.cutoff)
    if _pending_day_start(ledger) <= (incoming.received if incoming else sequencer.watermark):
        return State.STARTING_DAY
    if incoming:
        return State.APPLYING_EVENT
    return State.CLOSING if sequencer.watermark > ledger.cutoff else State.WAITING


def late_quotes_due(ledger: Ledger, sequencer: Sequencer, late: Quotes) -> Mask:
    """Late quotes take their turn among the other events. Those with nothing between them make one restatement."""
    next_step = min(sequencer.watermark, sequencer.next_event_time, _pending_day_start(ledger))
    return np.asarray(late.rows["received"] <= next_step)


def _pending_day_start(ledger: Ledger) -> Instant:
    return MAX_INSTANT if ledger.day_started else ledger.day_start

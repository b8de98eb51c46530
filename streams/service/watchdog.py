"""What only a wall clock can tell: that something which should have happened has not."""

from collections.abc import Iterator

from parline.schemas.timestamps import MIN_INSTANT, SECOND, Instant, format_stamp
from parline.streams.book import Book, Problem

LAG = 30 * SECOND  # A partition's clock may be this far behind the present.
OVERDUE = 120 * SECOND  # A day may stay open this long after its cut-off.
SESSION = 7 * 3600 * SECOND  # Prices are expected for this long before the cut-off.


def overdue(book: Book, now: Instant, *, started: Instant, silence: int) -> Iterator[Problem]:
    """`silence` is how many minutes may pass without a price."""
    ledger, partitions = book.ledger, book.sequencer.partitions
    if now < started + LAG:  # It is still catching up.
        return
    if any(partition.check.jump for partition in partitions.values()):  # That has an alert of its own.
        return
    action = "Check that the intakes and the scheduler are running. Closes wait, and none is lost."
    for name, partition in partitions.items():
        if partition.clock < now - LAG:
            clock = None if partition.clock == MIN_INSTANT else format_stamp(partition.clock)
            reached = f"has got no further than {clock}" if clock else "has had no clock"
            yield Problem("lagging", name, f"{name} {reached}", action)
    if (missing := book.sequencer.expected - len(partitions)) > 0:
        yield Problem("lagging", "inputs", f"nothing has come from {missing} of the input partitions", action)
    if ledger.date < ledger.config.start:
        return
    if now > ledger.cutoff + OVERDUE:
        yield Problem("overdue", "close", f"{ledger.date} has not closed, and its cut-off has passed", action)
    trading = any(index.schedule.calendar.is_open(ledger.date) for index in ledger.day.indexes.values())
    last_price = max(ledger.cutoff - SESSION, book.sequencer.last_quote)
    if trading and last_price + silence * 60 * SECOND < now <= ledger.cutoff:
        message = f"no price has come since {format_stamp(last_price)}"
        yield Problem("silent", "prices", message, "Check the price feed.")

"""Ledgers that several questions read at once. Whatever would change one works on a copy."""

from parline.streams.book import Ledger


def ready_to_share(ledger: Ledger) -> Ledger:
    """The first reading of a tape thins it and adds slots. That is done here, as two threads must not do it at once."""
    ledger.tape.today(ledger.day.snaps)
    ledger.tape.index(ledger.facts.names)
    return ledger

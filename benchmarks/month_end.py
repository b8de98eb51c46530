"""How long the whole catalogue of bond indexes takes to rebalance."""

from datetime import date

from benchmarks.memory import seconds
from parline.schemas.catalogue.catalogue import Catalogue
from parline.schemas.definitions.funds import EtfDefinition
from parline.schemas.events.bonds import Bond
from parline.schemas.events.market import Fx, Price
from parline.schemas.quotes import Quotes
from parline.streams.book import CHECKPOINT, Book, Ledger, ReceivedEvent
from parline.streams.book.indexes.bonds.definitions import bond_indexes
from parline.streams.config import build_config
from parline.streams.simulation import simulate

START, MONTH_END = date(2024, 4, 22), date(2024, 4, 30)
RUNS = 3


def main(bonds: int = 30_000) -> None:
    ledger = _on_the_eve(bonds)
    saved = CHECKPOINT.encode(ledger)
    count = len(bond_indexes(ledger.market()))
    print(f"{count} bond indexes on {bonds:,} simulated bonds; the best of {RUNS} runs")
    for name, preparation, work in (
        ("The whole month-end close of a book that has just been restored", [], Ledger.close),
        ("Its rebalance alone, with members listed", [], _rebalance),
        ("The close of a book that has been running", [Book.levels], Ledger.close),
        ("The same, with no news since its last pro forma", [Book.levels, _pro_formas], Ledger.close),
    ):
        times = []
        for _ in range(RUNS):
            book = Book(CHECKPOINT.decode(saved))
            book.ledger.facts.subjects(Bond)  # Indexing the facts is part of restoring them.
            for step in preparation:
                step(book)
            times.append(seconds(work, book.ledger)[0])
        print(f"{name}: {min(times):.2f} s of CPU")


def _on_the_eve(bonds: int) -> Ledger:
    """A ledger that has been given all of the month-end's events, and has yet to close it."""
    catalogue = Catalogue()
    ids = [id for id in catalogue.ids if not isinstance(catalogue.versions(id)[0][1], EtfDefinition)]
    ledger = Ledger(build_config(ids, START), START)
    cutoff = ledger.config.cutoff
    for events in simulate(bonds, START, (MONTH_END - START).days):
        ledger.apply_quotes(Quotes.of([event for event in events if isinstance(event, Price | Fx)]).resolved(cutoff))
        for event in events:
            if not isinstance(event, Price | Fx):
                ledger.apply_event(ReceivedEvent(event, ledger.cutoff))
        if ledger.date < MONTH_END:
            ledger.close()
    return ledger


def _rebalance(ledger: Ledger) -> None:
    market, made = ledger.market(closing=True), {}
    for index in bond_indexes(market):
        # The launch of an index that is already running is its rebalance.
        made[index.id] = ledger.kinds.bonds.launch(index, market, made).record


def _pro_formas(book: Book) -> None:
    list(book.ledger.pro_formas())

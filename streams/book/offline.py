"""A book that is run for its closes alone."""

from parline.streams.book.book import Book
from parline.streams.book.ledger.archive import Record


class OfflineBook(Book):
    """Nothing will recover it, so it keeps nothing for that."""

    def _keep_recent(self) -> None:
        """Most histories have no corrections, so it copies no ledger until one has asked for the copies."""
        if "_recent" in self.__dict__:
            super()._keep_recent()

    def _recovery_points(self) -> list[Record]:
        return []

"""A book that is run for its closes alone."""

from parline.schemas.quotes import Quotes
from parline.streams.book.book import Book
from parline.streams.book.ledger.archive import Record


class OfflineBook(Book):
    """Nothing will recover it, and nobody follows its levels during the day, so it keeps nothing for either."""

    def _apply_quotes(self, quotes: Quotes) -> None:
        self.ledger.apply_quotes(quotes)

    def _keep_recent(self) -> None:
        """Most histories have no corrections, so it copies no ledger until one has asked for the copies."""
        if "_recent" in self.__dict__:
            super()._keep_recent()

    def _recovery_points(self) -> list[Record]:
        return []

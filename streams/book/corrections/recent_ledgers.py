"""The ledger as each of the last few days opened, so that a recent correction need not go back to a checkpoint."""

from datetime import date, timedelta

from parline.schemas import VERSION
from parline.streams.book.ledger import Ledger
from parline.streams.book.ledger.archive import ArchiveIndex

KEPT = timedelta(days=8)  # Five business days, and a holiday among them.


class RecentLedgers(dict[date, Ledger]):
    """They are not stored, as a rerun from the checkpoint gives the same. Copies of a ledger share most of it."""

    def keep(self, ledger: Ledger) -> None:
        self[ledger.date] = ledger.copy()
        for day in [day for day in self if day < ledger.date - KEPT]:
            del self[day]

    def of(self, day: date, archive_index: ArchiveIndex) -> Ledger | None:
        """None too if another release closed some of the days since the checkpoint, as a rerun might then differ."""
        release, since = archive_index.release
        is_usable = day in self and release == VERSION and since < archive_index.checkpoint_for(day)
        return self[day].copy() if is_usable else None

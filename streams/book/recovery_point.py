"""Where recovery starts when there is no snapshot."""

import datetime as dt

from msgspec import Struct, field

from parline.schemas.codec import Format
from parline.streams.book.alerts import Alerts
from parline.streams.book.ledger.archive import ArchiveIndex, Record
from parline.streams.book.operators.queue import OperatorQueue
from parline.streams.book.resend_times import ResendTimes
from parline.streams.book.sequencer import Sequencer


class RecoveryPoint(Struct, frozen=True, forbid_unknown_fields=True):
    """All of the book that is not its ledger, just after a close. With the archive it rebuilds the book."""

    position: int  # Of the frame that closed the day.
    resume: int  # The position of the first frame with events that were still waiting.
    date: dt.date  # The day that opened.
    sequencer: Sequencer = field(name="inbox")
    archive_index: ArchiveIndex = field(name="contents")
    operator_queue: OperatorQueue = field(name="desk")
    alerts: Alerts
    resends: ResendTimes = field(default_factory=ResendTimes)

    def archived(self) -> Record:
        """Add this to its archive's index. The index that is stored therefore does not count the point itself."""
        return self.archive_index.add("mark", self.date, RECOVERY_POINT.encode(self))


RECOVERY_POINT = Format("mark", RecoveryPoint)

"""Telling a jump of the clock that stamps a partition's messages from time that has really passed.

A scheduler's steady time keeps one distance from the time at which its clocks are appended, unless that has jumped.
After an outage either both have moved on, or the scheduler is a new one, which is believed.
"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from parline.calculators.arrays import Ints, Mask
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import SECOND, Cutoff, Instant, format_stamp
from parline.streams.book.market import Problem

CLOCK_TOLERANCE = 60 * SECOND
_SCHEDULERS_KEPT = 8


class Jump(Struct, frozen=True, forbid_unknown_fields=True):
    position: int  # In the journal, of the first clock that showed it.
    size: Instant
    to: Instant
    confirmed: bool = False  # By a second clock. One alone may only have been slow to arrive.

    def problem(self) -> Problem:
        before, after = format_stamp(self.to - self.size), format_stamp(self.to)
        message = f"the clock that stamps messages jumped from {before} to {after}, so no day closes"
        action = "Set it back. If the time is right and this alert stays open, run `parline ops accept-clock`."
        return Problem("clock_jump", "clock", message, action)


class ClockCheck(Struct, frozen=True, forbid_unknown_fields=True):
    offsets: dict[str, Instant] = {}  # By scheduler, how far ahead of its steady time its clocks have been appended.
    jump: Jump | None = None  # While there is one, the partition's clock stands still.

    def after(
        self, time: Instant, steady: tuple[str, Instant] | None, position: int, accepted: Sequence[int]
    ) -> "ClockCheck":
        """Take in a clock. `accepted` has the positions at which operators have accepted a jump."""
        jump = self.jump
        if jump and any(jump.position < at <= position for at in accepted):
            return ClockCheck({steady[0]: time - steady[1]} if steady else {})
        if steady is None:
            return self
        scheduler, offset = steady[0], time - steady[1]
        usual = self.offsets.get(scheduler, offset)
        if scheduler not in self.offsets and jump and jump.confirmed and time >= jump.to:
            usual -= jump.size  # It may have started while the time was wrong, and taken that for its own.
        others = dict([one for one in self.offsets.items() if one[0] != scheduler][1 - _SCHEDULERS_KEPT :])
        if offset - usual <= CLOCK_TOLERANCE:
            return ClockCheck(others | {scheduler: max(usual, offset)})
        jump = replace(jump, confirmed=True) if jump else Jump(position, offset - usual, time)
        return ClockCheck(others | {scheduler: usual}, jump)


def quotes_brought_back(quotes: Quotes, now: Instant, cutoff: Cutoff) -> Quotes:
    """What came while the clock was ahead counts as received now. If its sender was ahead too, it is from now."""
    rows = quotes.rows.copy()
    ahead = rows["received"] > now + CLOCK_TOLERANCE
    rows["received"][ahead], rows["ts"][ahead & _is_ahead(rows["ts"], now, cutoff)] = now, now
    return Quotes(quotes.ids, rows)


def event_brought_back(event: AnyReferenceEvent, now: Instant, cutoff: Cutoff) -> AnyReferenceEvent:
    is_ahead = _is_ahead(np.array([cutoff.resolve(event.announced)]), now, cutoff).item()
    return replace(event, ts=format_stamp(now) if is_ahead else event.ts, received=format_stamp(now))


def _is_ahead(ts: Ints, now: Instant, cutoff: Cutoff) -> Mask:
    """Today's bare date is not, though it stands for a cut-off that may be still to come."""
    return np.asarray((ts > now + CLOCK_TOLERANCE) & (ts != cutoff.of(cutoff.date_of(now))))

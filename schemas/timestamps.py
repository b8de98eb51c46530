"""Timestamps, and the cut-off that gives each one its day."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec
import numpy as np
from numpy.typing import NDArray

from parline.schemas.errors import BadInput, shown

Instant = int  # Microseconds since 1970 began, UTC.

# An instant, or a bare date as its ordinal. A bare date means that day's cut-off, which only the book
# knows, so it travels unresolved. The ordinals take the place of the first second of 1970.
Stamp = int

SECOND = 1_000_000
MIN_INSTANT: Instant = -(2**62)
MAX_INSTANT: Instant = 2**62
FIRST_DAY, LAST_DAY = date(1900, 1, 1), date(2199, 12, 31)
ONE_DAY = timedelta(days=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def instant(moment: datetime) -> Instant:
    return (moment - _EPOCH) // _MICROSECOND


def moment(when: Instant) -> datetime:
    return _EPOCH + when * _MICROSECOND


def is_date(stamp: Stamp) -> bool:
    return 0 < stamp < SECOND


@lru_cache(maxsize=256)  # An event's own times are asked for again and again.
def parse_stamp(text: str, field: str = "ts") -> Stamp:
    """Read an ISO 8601 time with an offset, or a bare date."""
    try:
        when = date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text.upper())
    except ValueError:
        raise BadInput(
            f"{field} {shown(text)} is not a date or a time; write it as 2024-03-26 or 2024-03-26T14:30:00Z"
        ) from None
    if not FIRST_DAY.year < when.year < LAST_DAY.year or (isinstance(when, datetime) and _is_epoch(when)):
        raise BadInput(f"{field} {shown(text)} is not a plausible time; check its year")
    if not isinstance(when, datetime):
        return when.toordinal()
    if when.tzinfo is None:
        raise BadInput(f"{field} {shown(text)} has no offset; add one, as in {text}Z or {text}-05:00")
    return instant(when)


def _is_epoch(when: datetime) -> bool:
    """Whether this is the epoch's first second, which is a missing time written as zero."""
    return when.tzinfo is not None and 0 <= instant(when) < SECOND


def format_stamp(stamp: Stamp) -> str:
    if is_date(stamp):
        return date.fromordinal(stamp).isoformat()
    return moment(stamp).isoformat().replace("+00:00", "Z")


def check_zone(zone: str) -> None:
    try:
        ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise BadInput(f"time zone {shown(zone)} is unknown; name one such as Europe/London") from None


@lru_cache(maxsize=4096)
def _local(day: date, at: time, zone: str) -> Instant:
    return instant(datetime.combine(day, at, ZoneInfo(zone)))


@lru_cache(maxsize=4096)
def _cutoff(ordinal: int, at: time, zone: str) -> Instant:
    day = date.fromordinal(ordinal)
    sunday_month_end = day.weekday() == 6 and (day + ONE_DAY).day == 1
    return _local(day - ONE_DAY if sunday_month_end else day, at, zone)


@lru_cache(maxsize=256)  # Daily closes all have one time.
def _date_of(when: Instant, zone: str) -> date:
    return moment(when).astimezone(ZoneInfo(zone)).date()


class Cutoff(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The time of day by which an event must be received to count in that day's close."""

    at: time = time(17)
    zone: str = "America/New_York"

    def __post_init__(self) -> None:
        check_zone(self.zone)

    @classmethod
    def parse(cls, text: str) -> "Cutoff":
        clock, _, zone = text.strip().partition(" ")
        try:
            at = time.fromisoformat(clock)
        except ValueError:
            at = None
        if at is None or at.tzinfo:
            raise BadInput(f'--cutoff {shown(text)} is not valid; write it as "17:00 America/New_York"')
        return cls(at, zone.strip()) if zone else cls(at)

    def of(self, day: date) -> Instant:
        """The day's cut-off, which is inclusive. A Sunday month-end has Saturday's."""
        return _cutoff(day.toordinal(), self.at, self.zone)

    def local(self, day: date, at: time = time.min, zone: str | None = None) -> Instant:
        return _local(day, at, zone or self.zone)

    def date_of(self, when: Instant) -> date:
        """The calendar date of an instant."""
        return _date_of(when, self.zone)

    def day_of(self, when: Instant) -> date:
        """The first day whose cut-off is at or after an instant."""
        day = self.date_of(when)
        while self.of(day) < when:
            day += ONE_DAY
        return day

    def resolve(self, stamp: Stamp) -> Instant:
        return _cutoff(stamp, self.at, self.zone) if is_date(stamp) else stamp

    def resolve_all(self, stamps: NDArray[np.int64]) -> NDArray[np.int64]:
        if (first := int(stamps.min(initial=SECOND))) >= SECOND:
            return stamps
        if first == stamps.max():
            return np.full(len(stamps), self.resolve(first))
        bare = (stamps > 0) & (stamps < SECOND)
        days, which = np.unique(stamps[bare], return_inverse=True)
        instants = stamps.copy()
        instants[bare] = np.array([self.resolve(day) for day in days.tolist()], np.int64)[which]
        return instants

    def check_order(self, ts: Stamp, received: Stamp) -> None:
        """Refuse an event stamped in the future, which would override every real one until that time came."""
        receipt = self.resolve(received)
        if self.resolve(ts) <= receipt + 60 * SECOND:
            return
        if not (is_date(ts) and date.fromordinal(ts) <= self.date_of(receipt)):
            raise BadInput(
                f"ts {format_stamp(ts)} is more than a minute ahead of its receipt at "
                f"{format_stamp(received)}; check the sender's clock and offset"
            )

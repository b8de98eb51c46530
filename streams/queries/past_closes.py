"""One series' closes as they stand, each with its returns and with how it came to be so."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgspec.json import Decoder

from parline.calculators.returns import periodic_return
from parline.schemas.decisions import change_bp
from parline.schemas.messages import Close, Restatement
from parline.schemas.monitor import PastClose, Restated
from parline.schemas.timestamps import Instant, moment
from parline.streams.backends.ports import Stored

_decode = Decoder(Close | Restatement).decode


def past_closes(published: Iterable[Stored]) -> Iterator[PastClose]:
    """In order of date, from the series' official messages in the order published."""
    latest: dict[dt.date, tuple[Close | Restatement, Instant]] = {}  # A notice here is one of withdrawal.
    notices = defaultdict[dt.date, dict[int, Restated]](dict)  # By version, as a restore publishes some again.
    for _, at, body in published:
        message = _decode(body)
        if isinstance(message, Restatement):
            notices[message.date][message.version] = _restated(message, at)
        if isinstance(message, Close) or message.new is None:
            latest[message.date] = message, at
    before = month_ago = year_ago = None  # The last closes before the day, its month and its year.
    for day, (close, at) in sorted(latest.items()):
        restated = list(reversed(notices[day].values()))
        if isinstance(close, Restatement):
            yield PastClose(day, None, None, None, None, None, None, close.version, False, moment(at), restated)
            continue
        if before and before.date < day.replace(day=1):
            month_ago, year_ago = before, before if before.date.year < day.year else year_ago
        returns = _return(before, close), _return(month_ago, close), _return(year_ago, close)
        yield PastClose(
            day,
            close.level,
            close.rounded,
            *returns,
            close.fresh,
            close.version,
            close.backtested,
            moment(at),
            restated,
        )
        before = close


def _restated(notice: Restatement, at: Instant) -> Restated:
    return Restated(notice.version, notice.old, notice.new, change_bp(notice.old, notice.new), notice.cause, moment(at))


def _return(base: Close | None, close: Close) -> float | None:
    return periodic_return(base.level, close.level) if base and base.level else None

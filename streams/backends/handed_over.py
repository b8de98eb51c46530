"""The past of a book that began from a replay's state. No stream has it, so a gateway reads it from the archive."""

import asyncio
import datetime as dt
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from itertools import count

from msgspec import Struct
from msgspec.json import encode
from msgspec.structs import replace

from parline.schemas.codec import Format
from parline.schemas.frames import NO_OFFSET
from parline.schemas.messages import Close, Effect, Official, Rebalance, Stream
from parline.streams.backends.ports import Stored
from parline.streams.book import BACK_TEST, DAY, RECOVERY_POINT

HANDED_OVER = range(-2 * 10**15, -(10**15))  # Its cursors. They come before all others, and no subscriber gets them.
_BATCH = 2_000


class _Day(Struct, frozen=True):
    """As much of an archived day as the replay published."""

    date: dt.date
    closes: list[Close]
    rebalances: dict[str, str]
    effects: list[Effect]
    versions: dict[str, int] = {}


_DAY = Format(DAY.name, _Day, DAY.migrations)


async def handed_over(records: AsyncIterator[tuple[str, bytes]]) -> AsyncIterator[tuple[Stream, list[Stored]]]:
    """The closes and rebalances that stood, and ETF indexes' effects, from the records that a book began with.

    All count as published at the replay's last cut-off, as no earlier time is sure to have had their last versions.
    """
    days, back_tested, last_mark = dict[dt.date, _Day](), list[Close](), b""
    async for key, body in records:
        if key.startswith("day/"):
            day = await asyncio.to_thread(_read_day, body)
            days[day.date] = day
        elif key.startswith("backtest/"):
            back_tested += await asyncio.to_thread(BACK_TEST.decode, body)
        elif key.startswith("mark/"):
            last_mark = body
    if not days or (point := await asyncio.to_thread(RECOVERY_POINT.decode, last_mark)).position != NO_OFFSET:
        return
    withheld, cursors = point.operator_queue.withheld_since(), count(HANDED_OVER.start)
    official = [one for one in (*back_tested, *_official(days)) if one.date < withheld.get(one.index, dt.date.max)]
    effects = [effect for date in sorted(days) for effect in days[date].effects]
    streams: Mapping[Stream, Sequence[Struct]] = {"official": official, "effects": effects}
    for stream, messages in streams.items():
        for start in range(0, len(messages), _BATCH):
            batch = messages[start : start + _BATCH]
            yield stream, [Stored(next(cursors), point.sequencer.floor - 1, encode(one)) for one in batch]


def _read_day(body: bytes) -> _Day:
    """Only the history of divisors needs effects, and a bond index has very many."""
    day = _DAY.decode(body)
    others = {close.index for close in day.closes} - {close.index for close in day.closes if close.divisor}
    return replace(day, effects=[one for one in day.effects if one.index not in others])


def _official(days: Mapping[dt.date, _Day]) -> Iterator[Official]:
    """A rebalance has no members."""
    for date, day in sorted(days.items()):
        yield from day.closes
        yield from (Rebalance(date, index, [], day.versions.get(index, 1)) for index in day.rebalances)

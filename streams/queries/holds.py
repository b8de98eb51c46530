"""The closes that are held, as an operator inspects them before signing them off."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date

from parline.schemas.decisions import MOST_LISTED, HeldClose, Hold, change_bp
from parline.schemas.messages import Close, Official
from parline.schemas.series import SeriesKey
from parline.streams.book import Holds, OperatorQueue
from parline.streams.queries.turns import compute

LastPublished = Callable[[str, date], Iterable[Close]]  # An index's published closes of the last day before a date.


async def list_holds(queue: OperatorQueue, last_published: LastPublished) -> list[Hold]:
    holds, found = Holds(queue), []
    for index, since in (await compute(holds.in_effect)).items():
        covered = await compute(holds.covered, index)
        closes = sorted((one for one in covered if isinstance(one, Close)), key=lambda one: one.index != index)
        others, through = (
            sorted({one.index for one in covered} - {index}),
            max((one.date for one in covered), default=since),
        )
        listed = await held_closes(closes[:MOST_LISTED], last_published)
        found.append(Hold(index, since, through, holds.reason(index), others, listed))
    return found


async def held_closes(official: Iterable[Official], last_published: LastPublished) -> list[HeldClose]:
    """By index and date. Each is compared with the one before it, and the first with the last that is published."""
    by_index, found = defaultdict[str, list[Close]](list), []
    for close in (one for one in official if isinstance(one, Close)):
        by_index[close.index].append(close)
    for index, closes in by_index.items():
        closes.sort(key=lambda one: one.date)
        levels = {SeriesKey.of(one): one.level for one in last_published(index, closes[0].date)}
        for one in closes:
            previous, levels[key] = levels.get(key := SeriesKey.of(one)), one.level
            change = previous, change_bp(previous, one.level)
            found.append(
                HeldClose(one.date, index, one.variant, one.currency, one.level, *change, one.fresh, one.version)
            )
        await asyncio.sleep(0)  # There may be thousands of slices.
    return found

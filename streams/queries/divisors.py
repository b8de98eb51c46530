"""When an ETF index's divisors changed, and why.

The figures are those of its closes, and so follow every restatement. The causes are its effects as they last stood.
"""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from math import isclose

from parline.schemas.messages import Close, Effect
from parline.schemas.monitor import DivisorCause, Divisors

ByVariant = Mapping[str, float]
_AT_THE_OPEN = ("distribution", "split", "merger")
_ENDINGS = ("merger", "delisting", "rename")  # Each publishes the members, as a rebalance does.


def by_day(closes: Iterable[Close]) -> dict[dt.date, ByVariant]:
    days = defaultdict[dt.date, dict[str, float]](dict)
    for close in closes:
        if close.divisor is not None:
            days[close.date][close.variant] = close.divisor
    return dict(days)


def divisor_changes(
    divisors: Mapping[dt.date, ByVariant], effects: Sequence[Effect], rebalances: Collection[dt.date]
) -> Iterator[Divisors]:
    """Oldest first. `divisors` has those of each day on which the index closes, and `effects` is as published."""
    days = sorted(divisors)
    standing = [one for one in {one.subject: one for one in effects}.values() if one.status != "cancelled"]
    actions = _by_first_day(standing, days)
    # A change that restated no close leaves the divisors of the days before it as an earlier version made them.
    earlier = _by_first_day((one for one in effects if one.status == "applied"), days)
    ended = {one.effective for one in standing if one.action in _ENDINGS}
    reweighted = {one.effective for one in standing if one.rebalance and one.rebalance < one.effective}
    for before, day in zip([None, *days], days, strict=False):
        now = divisors[day]
        if before is None:
            causes = [DivisorCause("launch", None, day, "they give the index its first level")]
        elif _differ(divisors[before], now):
            rebalance = DivisorCause("rebalance", None, before, f"new shares were set at the close of {before}")
            is_rebalanced = before in rebalances and (before not in ended or day in reweighted)
            corrected = DivisorCause("correction", None, day, "an earlier event was revised, and no close was restated")
            causes = [rebalance, *actions[day]] if is_rebalanced else actions[day] or earlier[day] or [corrected]
        elif not (causes := actions[day]):
            continue
        yield Divisors(day, now.get("total"), now.get("price"), causes)


def _by_first_day(effects: Iterable[Effect], days: Sequence[dt.date]) -> Mapping[dt.date, list[DivisorCause]]:
    """Corporate actions, by the first of `days` that has their divisors. A delisted fund leaves after its close."""
    found = defaultdict[dt.date, list[DivisorCause]](list)
    for one in sorted({(one.subject, one.effective): one for one in effects}.values(), key=lambda one: one.order):
        is_successor = one.action == "merger" and one.after.get("member", True)
        if one.action in (*_AT_THE_OPEN, "delisting") and not is_successor:
            place = (bisect_left if one.action in _AT_THE_OPEN else bisect_right)(days, one.effective)
            if place < len(days):
                found[days[place]].append(DivisorCause(one.action, one.id, one.effective, one.reason))
    return found


def _differ(old: ByVariant, new: ByVariant) -> bool:
    return any(not isclose(old.get(variant, 0), divisor, rel_tol=1e-12) for variant, divisor in new.items())

"""Bond indexes' month-to-date excess returns at a close, and what each lacks or makes do with."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import compress
from math import nan

import numpy as np

from parline.calculators.analytics.curves import CurveKey, Curves
from parline.calculators.analytics.figures import ENOUGH
from parline.calculators.analytics.government import GovernmentPortfolios
from parline.calculators.arrays import Floats, Ints, Mask
from parline.schemas.wording import short_list
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput
from parline.streams.book.indexes.bonds.members import Members
from parline.streams.book.market import Problem

_DECIMALS = 9  # Processors differ in the last digits of an exponential, and a close must verify on any of them.
_SEND_CURVE = "Send the curve, stamped with the day that it was for, and the closes follow."


@dataclass(frozen=True)
class ExcessReturn:
    value: float  # 0.01 is 1%. NaN if it cannot be calculated.
    fresh: Mask | bool = True  # The members that are measured against the day's own curve.
    problems: list[Problem] = field(default_factory=list)


def excess_returns(inputs: Iterable[AnalyticsInput]) -> Iterator[tuple[str, ExcessReturn]]:
    """By the parent's id. A bond that several indexes hold is worked out once."""
    batches = defaultdict[object, list[AnalyticsInput]](list)
    for one in inputs:
        if len(one.held.places):
            batches[one.batch].append(one)
        else:
            yield one.index.id, ExcessReturn(0.0)
    for batch in batches.values():
        members = Members(batch)
        government = _bought_once(members, batch)
        excess = members.excess_over(government)
        for one, rows in zip(batch, members.places, strict=True):
            yield one.index.id, _of_index(one, excess[rows], members, government, rows)


def _bought_once(members: Members, batch: list[AnalyticsInput]) -> GovernmentPortfolios:
    """They are nearly all of the work, so they are kept with the month's terms until what they rest on changes."""
    kept, key = batch[0].table.__dict__, f"government portfolios of {batch[0].index.id}"
    rested_on, government = kept.get(key, (None, None))
    if rested_on != (rests_on := members.opening_inputs()):
        _, government = kept[key] = rests_on, GovernmentPortfolios(members.opening)
    assert isinstance(government, GovernmentPortfolios)
    return government


def _of_index(
    inputs: AnalyticsInput, excess: Floats, members: Members, government: GovernmentPortfolios, rows: Ints
) -> ExcessReturn:
    if not np.isfinite(inputs.held.weight * members.local[rows]).all():
        return ExcessReturn(nan)  # Nor has its parent a level, and that has an alert.
    id, weight, bonds = str(inputs.index.definition.excess_id), inputs.held.weight, government.opening.securities
    keys = [bonds.curve_keys[row] for row in rows.tolist()]
    needed, with_options = (set(compress(keys, mask[rows])) for mask in (bonds.options_known, bonds.needs_lattice))
    # Prices are taken at the base and today, and each needs the curve of the day that it is from.
    base, today = (inputs.index.schedule.pricing_point(day).day for day in (inputs.table.base, inputs.date))
    ends = {base: government.opening.curves, today: members.curves}

    gaps = [gap for day, curves in ends.items() for gap in _gaps(curves, day, needed, with_options & needed)]
    if gaps:
        message = f"{id} has no level: {short_list(gaps)}"
        return ExcessReturn(nan, problems=[Problem("missing_curve", id, message, _SEND_CURVE)])
    problems = []
    if old := [
        f"the {key} curve of {curves[key].date} for {day}"
        for day, curves in ends.items()
        for key in sorted(needed)
        if curves[key].date < day
    ]:
        action = "Unless its market was shut, send that day's curve to restate the closes."
        problems.append(Problem("missing_curve", id, f"{id} rests on {short_list(old)}", action))
    modelled = np.isfinite(excess)
    is_enough = weight[modelled].sum() >= ENOUGH
    if not modelled.all():
        left_out = short_list(list(compress(inputs.held.ids, ~modelled)))
        what = f"{left_out} ({weight[~modelled].sum():.1%} of its weight), which cannot be modelled"
        message = f"{id} counts no excess return for {what}" if is_enough else f"{id} has no level: it holds {what}"
        problems.append(Problem("not_modelled", id, message, "`parline analytics` says why. Check the bonds' terms."))
    value = round(float((weight * excess)[modelled].sum()), _DECIMALS) if is_enough else nan
    fresh = {key for key in needed if members.curves[key].date >= today}
    return ExcessReturn(value, modelled & np.array([key in fresh for key in keys]), problems)


def _gaps(curves: Curves, day: date, needed: set[CurveKey], with_options: set[CurveKey]) -> Iterator[str]:
    for key in sorted(needed):
        if (curve := curves.get(key)) is None:
            yield f"there is no {key} curve for {day}"
        elif not curve.is_sound:
            yield f"the {key} curve of {curve.date} implies a discount factor below zero"
        elif curve.volatility is None and key in with_options:
            yield f"the {key} curve of {curve.date} has no volatility_bp"

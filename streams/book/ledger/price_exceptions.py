"""Held quotes and outliers, ranked by how far each moves, or would move, an index."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress, count
from math import isfinite, nan
from operator import itemgetter

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from parline.calculators.arrays import Floats
from parline.calculators.levels import Exposure
from parline.calculators.screening import is_slip
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.messages import Suspicion
from parline.schemas.timestamps import moment
from parline.schemas.wording import short_list
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.market import ActiveIndex, Problem
from parline.streams.book.market.rates import currencies_of
from parline.streams.book.market.screening import PriceException


class _Impact(Struct, frozen=True, gc=False):
    bp: float
    index: str | None
    change_bp: float | None


def rank(exceptions: Iterable[PriceException], valuations: Sequence[tuple[ActiveIndex, Valuation]]) -> list[Suspicion]:
    """The latest exception of each instrument and source. Only a rate's has its `change_bp` so far."""
    latest = {(one.id, one.source): one for one in exceptions}
    impacts = dict.fromkeys(latest, _Impact(0.0, None, None))
    by_id = defaultdict[str, list[PriceException]](list)
    for one in latest.values():
        by_id[one.id].append(one)
    pairs = {id: currencies_of([id.removeprefix(FX_PREFIX)]) for id in by_id if id.startswith(FX_PREFIX)}
    for index, valuation in valuations if latest else ():
        exposure, moves = valuation.exposure, list[tuple[PriceException, float, float | None]]()
        for place in compress(count(), map(by_id.__contains__, valuation.holdings)):
            for one in by_id[valuation.holdings[place]]:
                move = float(exposure.weight[place] * exposure.growth.slope[place] * (one.price - one.last))
                moves.append((one, move, None))
        for id, codes in pairs.items():
            shares = {currency: _exposed(exposure, currency, codes) for currency in index.currencies}
            into, share = max(shares.items(), key=itemgetter(1))
            moves += [(one, share * (one.price / one.last - 1), _converted(one, share, into)) for one in by_id[id]]
        for one, size, change in moves:
            key = one.id, one.source
            if abs(size) * 1e4 > impacts[key].bp and any(s.counts(one.source) for s in index.schedules):
                impacts[key] = _Impact(abs(size) * 1e4, index.id, change and change * 1e4)
    queue = [
        Suspicion(s.id, s.price, s.last, moment(s.ts), s.held, impact.bp, impact.index, s.source, impact.change_bp)
        for s, impact in zip(latest.values(), impacts.values(), strict=True)
    ]
    return sorted(queue, key=lambda suspicion: (-suspicion.impact_bp, suspicion.id, suspicion.source or ""))


def with_changes(quotes: list[Suspicion], valuation: Valuation, bids: Floats, conversion: Floats) -> list[Suspicion]:
    """With how far each held quote would now move one index's total return, and how far each outlier has."""
    exposure, wanted = valuation.exposure, {one.id for one in quotes}
    places = {id: place for place, id in enumerate(valuation.holdings) if id in wanted}
    slopes = exposure.weight * conversion * exposure.growth.slope
    value = float((slopes * bids + exposure.weight * conversion * exposure.growth.total).sum())

    def change_bp(one: Suspicion) -> float | None:
        slope, now = slopes.item(places[one.id]), bids.item(places[one.id])
        before = now if one.held else one.last
        change = 1e4 * slope * (one.price - before) / ((value + slope * (before - now)) or nan)
        return change if isfinite(change) else None

    return [replace(one, change_bp=change_bp(one)) if one.id in places else one for one in quotes]


def _converted(rate: PriceException, share: float, into: str) -> float | None:
    """How a rate moves a level in `into`, of which `share` rests on it. A cross does not say which currency moved."""
    pair, rise = rate.id.removeprefix(FX_PREFIX), rate.price / rate.last
    base, quoted = pair[:3], pair[3:]
    if "USD" not in (base, quoted):
        return None
    code, against_dollar = (quoted, 1 / rise) if base == "USD" else (base, rise)
    return share * ((1 / against_dollar if into == code else against_dollar) - 1)


def _exposed(exposure: Exposure, currency: str, codes: set[str]) -> float:
    """The weight that is converted into `currency` at a rate that rests on one of `codes`."""
    parts = [part for part, code in enumerate(exposure.currencies) if code != currency and {code, currency} & codes]
    return float(exposure.weight[np.isin(exposure.part, parts)].sum())


def problems(queue: list[Suspicion], subject: str = "quotes") -> list[Problem]:
    found = []
    if held := [one for one in queue if one.held]:
        action = "Release a true one with `parline ops release-price`; a later quote near it also does."
        if any(map(_is_slip, held)):
            action += " A slip of units needs that command, or another source's quote."
        message, cause = f"held as too far from the last: {_named(held)}", short_list(sorted(map(_name, held)), 50)
        found.append(Problem("held", subject, message, action, cause))
    if outliers := [one for one in queue if not one.held]:
        action = "They count. If one is wrong, send it again with the same ts and the right value."
        cause = short_list(sorted(f"{_name(one)} at {one.price:g}" for one in outliers), 50)
        found.append(Problem("outlier", subject, f"large moves: {_named(outliers)}", action, cause))
    return found


def _named(queue: list[Suspicion]) -> str:
    def one(s: Suspicion) -> str:
        return f"{_name(s)} ({s.last:g} to {s.price:g}, {'a slip of units, ' * _is_slip(s)}{s.impact_bp:.1f} bp)"

    return short_list(list(map(one, queue)))


def _name(suspicion: Suspicion) -> str:
    return f"{suspicion.id} from {suspicion.source}" if suspicion.source else suspicion.id


def _is_slip(suspicion: Suspicion) -> bool:
    return suspicion.held and suspicion.last > 0 and is_slip(suspicion.price, suspicion.last)

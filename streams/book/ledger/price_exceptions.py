"""Held quotes and outliers, ranked by how far each moves, or would move, an index."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from parline.calculators.levels import Exposure
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.messages import Suspicion
from parline.schemas.timestamps import moment
from parline.schemas.wording import short_list
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.market import Problem
from parline.streams.book.market.screening import PriceException, currencies_of


def rank(
    exceptions: Iterable[PriceException], valuations: Mapping[str, tuple[Valuation, Sequence[str]]]
) -> list[Suspicion]:
    """Each instrument's latest exception. `valuations` holds each index's valuation and currencies."""
    latest = {exception.id: exception for exception in exceptions}
    impact: dict[str, tuple[float, str | None]] = dict.fromkeys(latest, (0.0, None))
    pairs = {id: currencies_of([id.removeprefix(FX_PREFIX)]) for id in latest if id.startswith(FX_PREFIX)}
    for index, (valuation, published) in valuations.items() if latest else ():
        exposure, moves = valuation.exposure, {}
        for place, id in enumerate(valuation.ids):
            if id in latest:
                moves[id] = exposure.weight[place] * exposure.growth.slope[place] * (latest[id].price - latest[id].last)
        for id, codes in pairs.items():
            share = max(_exposed(exposure, currency, codes) for currency in published)
            moves[id] = share * (latest[id].price / latest[id].last - 1)
        for id, move in moves.items():
            if abs(move) * 1e4 > impact[id][0]:
                impact[id] = abs(float(move)) * 1e4, index
    queue = [Suspicion(s.id, s.price, s.last, moment(s.ts), s.held, *impact[s.id]) for s in latest.values()]
    return sorted(queue, key=lambda suspicion: (-suspicion.impact_bp, suspicion.id))


def _exposed(exposure: Exposure, currency: str, codes: set[str]) -> float:
    """The weight that is converted into `currency` at a rate that rests on one of `codes`."""
    parts = [part for part, code in enumerate(exposure.currencies) if code != currency and {code, currency} & codes]
    return float(exposure.weight[np.isin(exposure.part, parts)].sum())


def problems(queue: list[Suspicion], subject: str = "quotes") -> list[Problem]:
    def named(held: bool) -> list[str]:
        return [f"{s.id} ({s.last:g} to {s.price:g}, {s.impact_bp:.1f} bp)" for s in queue if s.held == held]

    found = []
    if held := named(True):
        action = "Release a true one with `parline ops release-price`; a later quote near it also does."
        found.append(Problem("held", subject, f"held as too far from the last: {short_list(held)}", action))
    if outliers := named(False):
        action = "They count. If one is wrong, send it again with the same ts and the right value."
        found.append(Problem("outlier", subject, f"large moves: {short_list(outliers)}", action))
    return found

"""An index's holdings beside those of its benchmark: active weights, and active duration."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import fsum

import numpy as np

from parline.calculators.analytics.figures import ENOUGH, KEY_RATE_FIGURES
from parline.calculators.arrays import Floats
from parline.schemas.errors import BadInput
from parline.schemas.events.holdings import CASH_PREFIX
from parline.schemas.portfolios import ActiveDuration, ActiveRisk, ActiveWeight
from parline.schemas.ratings import LETTERS, grade, letters
from parline.schemas.wording import short_list
from parline.streams.analytics.constituents import invested_weights
from parline.streams.analytics.indexes import analyse
from parline.streams.book import Market, ReferenceData
from parline.streams.queries.index_view import IndexView

_CASH = "cash"
_GRADES = list(dict.fromkeys(grade(letters(score)) for score in range(len(LETTERS) + 1)))


@dataclass(frozen=True)
class _Side:
    weights: dict[str, float]
    durations: dict[str, dict[str, float]]  # By figure, of each bond that has it.

    def covers(self, figure: str) -> float:
        sizes = {id: abs(weight) for id, weight in self.weights.items() if not id.startswith(CASH_PREFIX)}
        whole = fsum(sizes.values())
        return round(fsum(sizes.get(id, 0) for id in self.durations[figure]) / whole, 12) if whole else 1.0

    def duration(self, figure: str, ids: list[str]) -> float | None:
        known = self.durations[figure]
        return fsum(self.weights.get(id, 0) * known[id] for id in ids if id in known) if self.has(figure) else None

    def has(self, figure: str) -> bool:
        return self.covers(figure) >= ENOUGH

    def weight(self, ids: list[str]) -> float:
        return fsum(self.weights.get(id, 0) for id in ids)


def compare_holdings(market: Market, view: IndexView, benchmark: IndexView) -> ActiveRisk:
    own, theirs = _side(view), _side(benchmark)
    ids = sorted(own.weights.keys() | theirs.weights.keys())

    def compared(group: str, members: list[str], figure: str = "duration") -> ActiveDuration:
        one, other = own.duration(figure, members), theirs.duration(figure, members)
        weights = (own.weight(members), theirs.weight(members)) if figure == "duration" else ()
        return ActiveDuration(group, one, other, None if one is None or other is None else one - other, *weights)

    pairs = ((id, own.weights.get(id, 0.0), theirs.weights.get(id, 0.0)) for id in ids)
    weights = [ActiveWeight(id, one, other, one - other) for id, one, other in pairs]
    sectors, ratings = _groups(ids, market, view)
    return ActiveRisk(
        index=view.index.id,
        benchmark=benchmark.index.id,
        date=view.date,
        close=view.closing,
        active_share=fsum(abs(one.active_weight) for one in weights) / 2,
        duration=compared("all", ids),
        covers=own.covers("duration"),
        benchmark_covers=theirs.covers("duration"),
        key_rates=[compared(figure.removeprefix("krd_"), ids, figure) for figure in KEY_RATE_FIGURES],
        sectors=[compared(name, sectors[name]) for name in sorted(sectors)],
        ratings=[compared(name, ratings[name]) for name in dict.fromkeys([*_GRADES, *ratings]) if name in ratings],
        weights=sorted(weights, key=lambda one: -abs(one.active_weight)),
    )


def _side(view: IndexView) -> _Side:
    if (rules := view.index.definition).blends:
        mend = f"compare the holdings of {short_list(rules.components)}, or ask for tracking"
        raise BadInput(f"{rules.id} is a blend, which holds indexes and not bonds or funds; {mend}")
    durations: dict[str, dict[str, float]] = {figure: {} for figure in ("duration", *KEY_RATE_FIGURES)}
    if bonds := view.held.analytics_input:
        (found,) = analyse([replace(bonds, known=replace(bonds.known, closing=True))])  # Only closes have key rates.
        if columns := found.columns:
            effective = columns["effective_duration"]
            columns = columns | {"duration": np.where(np.isnan(effective), columns["modified_duration"], effective)}
            durations = {figure: _finite(found.ids, columns[figure]) for figure in durations}
    return _Side(_weights(view), durations)


def _weights(view: IndexView) -> dict[str, float]:
    """What a bond has paid, and all of one that has been redeemed, is counted as cash."""
    valuation, weights, found = view.valuation, view.weights(), defaultdict[str, float](float)
    if not np.isfinite(weights).all():
        raise BadInput(f"{view.index.id} is suspended, so it has no weights; see its alerts")
    exposure, invested = valuation.exposure, invested_weights(view.held)
    for id, part, weight, kept in zip(valuation.ids, exposure.part, weights.tolist(), invested.tolist(), strict=True):
        found[id] += kept
        found[CASH_PREFIX + exposure.currencies[part]] += weight - kept
    return {id: weight for id, weight in found.items() if weight}


def _groups(ids: list[str], market: Market, view: IndexView) -> tuple[Mapping[str, list[str]], ...]:
    """The instruments of each sector, and of each rating, by the latest facts."""
    bonds = ReferenceData(market.facts).universe(view.date, ids)
    sectors, ratings = defaultdict(list), defaultdict(list)
    for id in ids:
        if (row := bonds.row.get(id)) is not None:
            sector, rating = str(bonds.bonds[row].sector), grade(letters(int(bonds.rating[row])))
        else:
            sector = rating = _CASH if id.startswith(CASH_PREFIX) else "fund"
        sectors[sector].append(id)
        ratings[rating].append(id)
    return sectors, ratings


def _finite(ids: list[str], figures: Floats) -> dict[str, float]:
    return {ids[at]: float(figures[at]) for at in np.flatnonzero(np.isfinite(figures)).tolist()}

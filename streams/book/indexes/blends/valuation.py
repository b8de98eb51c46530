"""What a blend is worth: its holdings are its components, and their prices are their levels in its currency."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from math import fsum, nan

import numpy as np

from parline.calculators.levels import Base, Dollars, Exposure, Series
from parline.calculators.returns import Growth
from parline.schemas.definitions.base import Hedge
from parline.schemas.wording import short_list
from parline.streams.book.indexes.blends.components import Standing
from parline.streams.book.indexes.blends.mix import Levels, Mix
from parline.streams.book.indexes.kind import Blended, Valuation
from parline.streams.book.market import ActiveIndex, Market, Prices, Problem


@dataclass(frozen=True, kw_only=True)
class BlendValuation(Valuation):
    mix: Mix
    standings: Sequence[Standing]

    @property
    def component_levels(self) -> Levels:
        return {one.index.id: one.levels for one in self.standings}

    def levels(self, base: Base, hedge: Hedge, series: list[Series], spot: Dollars) -> list[float]:
        growths = (self.mix.per_level(one) * self.mix.levels_in(one, self.component_levels) for one in series)
        return [
            base.levels.get(str(one), nan) * fsum(grown.tolist()) for one, grown in zip(series, growths, strict=True)
        ]

    def fresh(self, index: ActiveIndex) -> float:
        shares = np.array([one.fresh for one in self.standings]) * ~self.is_stale(index)
        return round(float((self.gross_weights * shares).sum()), 12)

    def blended(self, base: Base, series: list[Series]) -> list[Blended]:
        taken = [self.mix.taken(one) for one in series]
        units = [base.levels.get(str(one), nan) * self.mix.per_level(one) for one in series]
        return [
            Blended(
                one.index.id,
                self.exposure.weight.item(at),
                [own[at] for own in taken],
                [own.item(at) for own in units],
                None if one.is_live else [one.levels.get(str(own[at]), nan) for own in taken],
            )
            for at, one in enumerate(self.standings)
        ]


def value(mix: Mix, standings: Sequence[Standing], index: ActiveIndex, market: Market, day: date) -> BlendValuation:
    own, count = index.definition.currency, len(mix.ids)
    total, price, levels = Series("total", own), Series("price", own), {one.index.id: one.levels for one in standings}
    mix = mix.with_series(index.every_series, total, levels)
    now, slope = mix.levels_in(total, levels), 1 / mix.levels[str(total)]
    price_growth = mix.levels_in(price, levels) / mix.levels[str(price)]
    growth = Growth(slope, np.zeros(count), price_growth - slope * now)
    exposure = Exposure(day, [own], np.zeros(count, np.int64), mix.weights[str(total)], growth)
    closed = np.array([market.config.cutoff.of(one.closed) for one in standings], np.int64)
    held = np.array([one.is_held_in(own, market) for one in standings], np.bool_)
    prices = Prices(now, now, closed, held, np.full(count, None))
    columns = {"shares": mix.shares, "price": now, "mtd_return": slope * now - 1}
    problems = []
    if lost := [id for id, is_lost in zip(mix.ids, np.isnan(slope * now).tolist(), strict=True) if is_lost]:
        message = f"{index.id} cannot be valued without the level of {short_list(lost)} in {own}"
        problems.append(Problem("missing_data", index.id, message, "See their alerts, and check the fixings."))
    slots = np.full(count, -1)
    return BlendValuation(mix.ids, slots, exposure, prices, columns, problems=problems, mix=mix, standings=standings)

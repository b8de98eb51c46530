"""The definition of a blend: an index of other indexes, in fixed weights."""

from typing import Annotated

from msgspec import UNSET, Meta, UnsetType

from parline.schemas.definitions.base import BaseDefinition, BusinessDays, Hedge
from parline.schemas.definitions.weighting import RebalanceMonths, check_whole
from parline.schemas.errors import BadInput
from parline.schemas.fields import IndexId, Share

_WEIGHTS = "a table of up to 100 indexes' ids and fractions, as us-treasury = 0.6, us-corporate = 0.4"


class BlendDefinition(BaseDefinition, frozen=True, kw_only=True, tag="blend"):
    closes_at_month_end = True
    blends = True

    weights: Annotated[dict[str, Share], Meta(min_length=1, max_length=100, description=_WEIGHTS)]
    hedged: tuple[IndexId, ...] = ()  # The components whose hedged return counts in the total variant too.
    correction_days: BusinessDays = 5  # As an ETF index's, so that a blend does not hold up its corrections.
    rebalance_months: RebalanceMonths | UnsetType = UNSET

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(sorted(id for id, weight in self.weights.items() if weight))

    def check(self) -> None:
        super().check()
        check_whole(self.weights, "weights")
        for id in (id for id in self.hedged if id not in self.weights):
            raise BadInput(f"hedged has {id}, which weights does not; name one of the blend's own indexes")
        pricing = {"snap": self.snap, "sources": self.sources, "hedge": self.hedge != Hedge()}
        for name in (name for name, is_set in pricing.items() if is_set):
            raise BadInput(f"{name} would do nothing, as a blend takes its indexes' own levels; set it in those")

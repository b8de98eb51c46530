"""What users' own rules read: their attributes of instruments and issuers, and the weights that they work out."""

from typing import Annotated

from msgspec import Meta

from parline.schemas.attributes import Value
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.fields import Day, IndexId, Text, check_years


class Attribute(ReferenceEvent, frozen=True, kw_only=True, tag="attribute"):
    """A fact of the user's own about a bond, a fund or an issuer, such as a score."""

    name: Text
    value: Value

    @property
    def aspect(self) -> str:
        return self.name


class TargetWeight(ReferenceEvent, frozen=True, kw_only=True, tag="target_weight"):
    """One member's weight in the index `id`, at its rebalances from `date` until it is given later weights."""

    id: IndexId
    date: Day
    member: Text
    weight: Annotated[float, Meta(ge=0, le=1e18, description="a fraction, zero or more, as 0.02 for 2%")]

    @property
    def aspect(self) -> str:
        return f"{self.date} {self.member}"

    def check(self) -> None:
        check_years(date=self.date)

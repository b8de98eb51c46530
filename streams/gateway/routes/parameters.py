"""The parameters that several routes share."""

from collections.abc import Iterable
from typing import Annotated

from msgspec import Meta

from parline.schemas.fields import IndexId, Text
from parline.schemas.messages import EffectStatus
from parline.schemas.subscriptions import IdFilter
from parline.streams.gateway.routing import Paged

Indexes = Annotated[tuple[IndexId, ...], Meta(max_length=500, description="up to 500 indexes' ids")]
Instruments = Annotated[
    tuple[Text, ...], Meta(max_length=500, description="up to 500 instruments' ids; POST more as a body")
]
Statuses = Annotated[tuple[EffectStatus, ...], Meta(max_length=4, description="some of an effect's statuses")]


def wanted_ids(in_address: Iterable[str], body: IdFilter | None) -> frozenset[str]:
    return frozenset((*in_address, *(body.id if body else ())))


class ByIndex(Paged, frozen=True, kw_only=True):
    index: Indexes = ()


class OfIndex(Paged, frozen=True, kw_only=True):
    index: IndexId

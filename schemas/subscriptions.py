"""The streams that can be subscribed to, and what each carries."""

from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta, Struct

from parline.schemas.analytics import IndexAnalytics
from parline.schemas.fields import Text
from parline.schemas.messages import (
    Alert,
    BondReturn,
    Close,
    DeadLetter,
    Effect,
    Level,
    Official,
    Rebalance,
    RebalancePart,
    Restatement,
    Sample,
    Stream,
)
from parline.schemas.replies import Outlook

MAX_ADDRESS_BYTES = 64_000  # Of a request's path and query, whose filters can name many ids.
MAX_FILTER_IDS, MAX_FILTER_BYTES = 50_000, 1_000_000  # Of a filter that is sent as a body. nginx takes 1 MiB.
AnyStream = Literal[Stream, "proforma"]  # The gateway makes "proforma"; each other stream is also a topic.


class IdFilter(Struct, frozen=True, forbid_unknown_fields=True):
    """The instruments whose messages are wanted, when they are too many for an address."""

    id: Annotated[
        tuple[Text, ...],
        Meta(
            min_length=1, max_length=MAX_FILTER_IDS, description=f"a list of 1 to {MAX_FILTER_IDS:,} instruments' ids"
        ),
    ]


class Spec(NamedTuple):
    message: Any
    filters: tuple[str, ...]
    summary: str


STREAMS: dict[AnyStream, Spec] = {
    "levels": Spec(Level, ("index",), "The latest level of each series."),
    "returns": Spec(BondReturn, ("index", "id"), "The latest month-to-date returns of each bond."),
    "analytics": Spec(IndexAnalytics, ("index",), "The latest analytics of each index, intraday and at its close."),
    "proforma": Spec(Outlook, ("index",), "The coming rebalance of each index, as it stands."),
    "official": Spec(Official, ("index",), "Every close, rebalance and restatement, exactly once."),
    "effects": Spec(Effect, ("index", "id", "status"), "Every change of an effect, exactly once."),
    "alerts": Spec(Alert, (), "Every alert, when it opens and when it clears."),
    "dead-letters": Spec(DeadLetter, (), "Every message that was refused, with the cause."),
    "intraday": Spec(Sample, (), "The levels that have moved, at most once a minute."),
}


class Kind(NamedTuple):
    """How one kind of message is published on Kafka."""

    stream: Stream
    name: str  # In its `kind` header.
    key: str | None  # The field that is its key.


KINDS: dict[type, Kind] = {
    Level: Kind("levels", "level", "index"),
    BondReturn: Kind("returns", "return", "id"),
    IndexAnalytics: Kind("analytics", "analytics", "index"),
    Close: Kind("official", "close", "index"),
    Rebalance: Kind("official", "rebalance", "index"),
    RebalancePart: Kind("official", "rebalance_part", "index"),
    Restatement: Kind("official", "restatement", "index"),
    Effect: Kind("effects", "effect", "index"),
    Alert: Kind("alerts", "alert", "subject"),
    DeadLetter: Kind("dead-letters", "dead_letter", "source"),
    Sample: Kind("intraday", "sample", None),
}

"""The streams that can be subscribed to, and what each carries."""

from typing import Any, Literal, NamedTuple

from parline.schemas.analytics import IndexAnalytics
from parline.schemas.messages import Alert, BondReturn, DeadLetter, Effect, Level, Official, Sample, Stream
from parline.schemas.replies import Outlook

AnyStream = Literal[Stream, "proforma"]  # The gateway makes "proforma"; each other stream is also a topic.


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
    "effects": Spec(Effect, ("index", "id", "status"), "Every change of an effect's status, exactly once."),
    "alerts": Spec(Alert, (), "Every alert, when it opens and when it clears."),
    "dead-letters": Spec(DeadLetter, (), "Every message that was refused, with the cause."),
    "intraday": Spec(Sample, (), "The levels that have moved, at most once a minute."),
}

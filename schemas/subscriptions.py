"""The streams that can be subscribed to, and what each carries."""

from typing import Any, Literal, NamedTuple

from parline.schemas.analytics import IndexAnalytics
from parline.schemas.messages import Alert, BondReturn, DeadLetter, Effect, Level, Official, Sample, Stream
from parline.schemas.replies import Outlook

AnyStream = Literal[Stream, "proforma"]  # The gateway makes that one, and each of the others is a topic too.


class Carries(NamedTuple):
    message: Any
    filters: tuple[str, ...]
    summary: str


STREAMS: dict[AnyStream, Carries] = {
    "levels": Carries(Level, ("index",), "The latest level of each series."),
    "returns": Carries(BondReturn, ("index", "id"), "The latest month-to-date returns of each bond."),
    "analytics": Carries(IndexAnalytics, ("index",), "The latest analytics of each index, intraday and at its close."),
    "proforma": Carries(Outlook, ("index",), "The coming rebalance of each index, as it stands."),
    "official": Carries(Official, ("index",), "Every close, rebalance and restatement, exactly once."),
    "effects": Carries(Effect, ("index", "id", "status"), "Every change of an effect's status, exactly once."),
    "alerts": Carries(Alert, (), "Every alert, when it opens and when it clears."),
    "dead-letters": Carries(DeadLetter, (), "Every message that was refused, with the cause."),
    "intraday": Carries(Sample, (), "The levels that have moved, at most once a minute."),
}

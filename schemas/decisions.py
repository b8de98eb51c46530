"""What an operator sends to decide something, and what they are shown: its preview, its answer and its record."""

import datetime as dt
from collections.abc import Iterable
from typing import Any, Literal

from msgspec import Struct

from parline.schemas.events import Decision
from parline.schemas.fields import Text, When
from parline.schemas.messages import Effect, Variant
from parline.schemas.replies import RebalanceShift

DecisionStatus = Literal["waiting", "done", "refused", "declined"]
MOST_LISTED = 2_000  # Of each kind of change in a preview.


def change_bp(before: float | None, after: float | None) -> float | None:
    return (after / before - 1) * 1e4 if before and after is not None else None


def largest_change_bp(pairs: Iterable[tuple[float | None, float | None]]) -> float | None:
    """Of some levels before and after, with its sign."""
    changes = (change_bp(*pair) for pair in pairs)
    return max((one for one in changes if one is not None), key=abs, default=None)


class NewDecision(Decision, frozen=True, kw_only=True):
    """A decision that the gateway will stamp, and sign with its user's name. A preview needs no `why`."""

    ts: When = ""
    by: Text = ""
    why: Text = ""


class Answer(Struct, frozen=True):
    """What the book made of a decision. If it is only `sent`, no book has answered yet, and it will still count."""

    ref: str
    status: Literal["waiting", "done", "refused", "declined", "sent"]
    message: str


class DecisionRecord(Struct, frozen=True):
    """One decision, with its maker, its checker, and what came of it."""

    ref: str
    action: str
    id: str
    terms: dict[str, Any]  # Its other fields, such as `price` and `date`.
    summary: str
    by: str
    why: str
    made: dt.datetime
    status: DecisionStatus
    outcome: str
    checked_by: str | None = None  # Who confirmed it, or declined it.
    checked_why: str | None = None
    checked: dt.datetime | None = None


class Shift(Struct, frozen=True):
    """How a close or a live level would change. A figure is null where there is none, as for a withdrawn close."""

    date: dt.date
    index: str
    variant: Variant
    currency: str
    before: float | None
    after: float | None
    change_bp: float | None


class HeldClose(Struct, frozen=True):
    """A close that is not published, in its latest version, with its change from the series' close before."""

    date: dt.date
    index: str
    variant: Variant
    currency: str
    level: float
    previous: float | None
    change_bp: float | None
    fresh: float
    version: int


class Hold(Struct, frozen=True):
    """An index whose closes wait for `release_close`, with those of the indexes that it `extends_to`."""

    index: str
    since: dt.date
    through: dt.date  # The last day of which it holds anything.
    reason: str
    extends_to: list[str]
    closes: list[HeldClose]  # Its own come first, and there are at most `MOST_LISTED`.


class DecisionPreview(Struct, frozen=True):
    """All that a decision would do if it counted now. That of a `confirm` is of the decision that is waiting."""

    decision: dict[str, Any]  # Every field. Send its `prices`, or its `date` and `seen`, to release only what is shown.
    summary: str
    outcome: str = ""  # What its record would say had come of it.
    refusal: str | None = None  # Why the book would refuse it.
    needs_confirming: bool = False  # Whether it would first wait for a second person.
    needs_approval: bool = False  # Whether its `closes` would then wait for `approve`.
    largest_bp: float | None = None  # The largest change of any close or level, with its sign.
    closes: list[Shift] = []  # Restatements, largest first.
    levels: list[Shift] = []  # Largest first.
    at_close: list[Shift] = []  # For `release_price`: the open day's closes, on the prices so far.
    releases: list[HeldClose] = []  # The held closes that it would publish: the index's own, then the largest changes.
    effects: list[Effect] = []
    rebalances: list[RebalanceShift] = []
    unlisted: int = 0  # How many more changes there are than these lists have room for.

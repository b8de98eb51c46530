"""Events that steer the engine itself: holidays, operators' decisions, and the back-tests that go with them."""

import datetime as dt
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from parline.schemas.definitions import Index
from parline.schemas.errors import BadInput
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.events.openings import OpeningLevel, OpeningMember
from parline.schemas.fields import CalendarName, Currency, Day, IndexId, Positive, Text, check_years
from parline.schemas.messages import Close

MAX_PARTS = 200
PartNumber = Annotated[int, Meta(ge=1, le=MAX_PARTS, description=f"a whole number from 1 to {MAX_PARTS}")]


class Holiday(ReferenceEvent, frozen=True, kw_only=True, tag="holiday"):
    """Closes a calendar on a weekday, or with `closed` false opens it."""

    id: CalendarName
    date: Day
    closed: bool = True

    @property
    def aspect(self) -> str:
        return self.date.isoformat()

    def check(self) -> None:
        check_years(date=self.date)


DecisionAction = Literal[
    "release_price", "override_price", "ban", "force_add", "force_remove", "unforce",
    "approve", "reject", "hold_close", "release_close", "postpone",
    "define", "launch", "cease", "resubmit", "accept_gap", "accept_clock", "confirm", "retire_feed", "decline",
]  # fmt: skip
ALL_BOOKS = "*"
ABOUT_INSTRUMENTS = ("release_price", "override_price", "ban")  # Only these can be sent to all books.
CHECKS = ("confirm", "decline")  # A second person's answers to a decision that waits.
# These count at once, as the clocks that they would wait for are stopped.
OUT_OF_TURN = ("accept_gap", "accept_clock", "retire_feed")
_NEEDS = {
    "override_price": ("price", "date"),
    "define": ("date", "indexes"),
    "launch": ("event_id", "date", "indexes", "joins", "parts"),
    **dict.fromkeys(("force_add", "force_remove", "unforce"), ("index",)),
    **dict.fromkeys(("hold_close", "postpone", "cease"), ("date",)),
}
_DATED = {  # The word that goes before an action's date.
    **dict.fromkeys(("override_price", "postpone"), "for"),
    **dict.fromkeys(("hold_close", "cease", "define"), "from"),
    "release_close": "through",
}


class JoinBase(Struct, frozen=True, forbid_unknown_fields=True):
    """What an index's next returns are measured from, as it stood with its opening. A correction must not move it."""

    spot: dict[Currency, Positive]  # Dollars per unit, as is `forward`.
    forward: dict[Currency, Positive]
    components: dict[IndexId, dict[Text, Positive]]  # Of a blend: their levels, by series.


class Decision(ReferenceEvent, frozen=True, kw_only=True, tag="decision"):
    """What an operator decided about `id`: an instrument, an index, a restatement or another decision."""

    action: DecisionAction
    by: Text
    why: Text
    date: Day | None = None
    price: Positive | None = None
    index: IndexId | None = None
    indexes: tuple[Index, ...] = ()  # For `define` and `launch`: index `id`, after the components that it draws on.
    book: Text | None = None  # The named book that the decision is for, `ALL_BOOKS`, or None for the journal's first.
    ask: Positive | None = None  # For `override_price`, as is `forward_1m`.
    forward_1m: Positive | None = None
    source: Text | None = None  # For `release_price`: whose quote is released, if not that of every source.
    # The book and its previews fill in these two, which tie a release to the figures that its maker saw.
    prices: tuple[Positive, ...] = ()  # For `release_price`: the only quotes that it may count.
    seen: Text | None = None  # For `release_close`: a digest of the held closes.
    # The rest are for `launch`.
    joins: dict[IndexId, Day] = field(default_factory=dict)  # The close at which each new index begins.
    parts: PartNumber | None = None  # In how many parts its back-test was sent.
    bases: dict[IndexId, JoinBase] = field(default_factory=dict)
    records: int | None = None  # How many the archive had, if the back-test was run on that.

    @property
    def aspect(self) -> str:
        return self.digest()

    @property
    def summary(self) -> str:
        """All that it says but a definition, as `override_price XS0001 at 98.25 for 2024-03-28`."""
        figures = [("at", one) for one in self.prices or [self.price]]
        figures += ("with the ask", self.ask), ("with the forward", self.forward_1m)
        words = [f"{name} {figure:.15g}" for name, figure in figures if figure]
        terms = ("from", self.source), ("in", self.index), (_DATED.get(self.action), self.date)
        words += [f"{name} {value}" for name, value in terms if name and value]
        return " ".join([self.action, self.id, *words, *["in all books"] * (self.book == ALL_BOOKS)])

    def published_from(self) -> dict[str, dt.date]:
        """The join of each id under which a launch publishes closes, those of excess returns among them."""
        new = (index for index in self.indexes if index.published and index.id in self.joins)
        return {id: self.joins[index.id] for index in new for id in _ids_of(index)}

    def check(self) -> None:
        check_years(date=self.date)
        if self.revision or self.cancelled:
            raise BadInput("a decision cannot be revised or cancelled; make a new one")
        for name in _NEEDS.get(self.action, ()):
            if not getattr(self, name):
                raise BadInput(f"{name} is missing; {self.action} needs it")
        if self.book == ALL_BOOKS and self.action not in (*ABOUT_INSTRUMENTS, *CHECKS):
            raise BadInput(f"{self.action} is for one book; all books can be sent {', '.join(ABOUT_INSTRUMENTS)}")
        self._check_figures()
        defined: set[str] = set()
        for index in self.indexes:
            index.check(defined)
            defined.add(index.id)
        if self.action in ("define", "launch") and self.id not in defined:
            raise BadInput(f"indexes does not define {self.id}; send it with `parline ops {self.action}`")
        if self.action == "launch":
            self._check_joins()
        elif self.joins or self.parts or self.bases or self.records:
            raise BadInput(f"joins, parts, bases and records mean nothing in {self.action}; remove them")

    def _check_joins(self) -> None:
        ids, published = {one.id for one in self.indexes}, {one.id for one in self.indexes if one.published}
        is_in_force = self.date and self.date <= min(self.joins.values())
        if not (is_in_force and self.id in published and published <= self.joins.keys() <= ids):
            raise BadInput("joins does not fit indexes and date; send it with `parline ops launch`")

    def _check_figures(self) -> None:
        second = "forward_1m" if self.id.startswith(FX_PREFIX) else "ask"
        allowed = {"override_price": [second], "release_price": ["source", "prices"], "release_close": ["seen"]}
        for name in ("ask", "forward_1m", "source", "prices", "seen"):
            if getattr(self, name) and name not in allowed.get(self.action, ()):
                raise BadInput(f"{name} means nothing in {self.action} of {self.id}; remove it")
        if (figure := self.ask or self.forward_1m) and self.price and not 0.7 < figure / self.price < 1.3:
            raise BadInput(f"{second} {figure:g} is far from the price of {self.price:g}; check both")


class BackTestPart(ReferenceEvent, frozen=True, kw_only=True, tag="backtest_part"):
    """As much of a back-test as fits a message. It is sent before the decision to launch `id`, and counts with it."""

    launch: Text  # The `event_id` of that decision.
    part: PartNumber
    openings: tuple[OpeningLevel | OpeningMember, ...] = ()
    closes: tuple[Close, ...] = ()

    @property
    def aspect(self) -> str:
        return f"{self.launch} {self.part}"

    def check(self) -> None:
        if self.revision or self.cancelled:
            raise BadInput("a part of a back-test cannot be revised or cancelled; launch again")
        for opening in self.openings:
            opening.check()


def _ids_of(index: Index) -> list[str]:
    return [index.id, *(version.excess_id for _, version in index.versions if version.excess_id)]


ControlEvent = Holiday | Decision | BackTestPart

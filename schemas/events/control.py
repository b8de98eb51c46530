"""Events that steer the engine itself: holidays, and operators' decisions."""

from typing import Literal

from parline.schemas.definitions import Index
from parline.schemas.errors import BadInput
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.fields import CalendarName, Day, IndexId, Positive, Text, check_years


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
    "define", "cease", "resubmit", "accept_gap", "accept_clock", "confirm", "retire_feed",
]  # fmt: skip
ALL_BOOKS = "*"
ABOUT_INSTRUMENTS = ("release_price", "override_price", "ban")  # Only these can be sent to all books.
# These count at once, as the clocks that they would wait for are stopped.
OUT_OF_TURN = ("accept_gap", "accept_clock", "retire_feed")
_NEEDS = {
    "override_price": ("price", "date"),
    "define": ("date", "indexes"),
    **dict.fromkeys(("force_add", "force_remove", "unforce"), ("index",)),
    **dict.fromkeys(("hold_close", "postpone", "cease"), ("date",)),
}


class Decision(ReferenceEvent, frozen=True, kw_only=True, tag="decision"):
    """What an operator decided about `id`: an instrument, an index, a restatement or another decision."""

    action: DecisionAction
    by: Text
    why: Text
    date: Day | None = None
    price: Positive | None = None
    index: IndexId | None = None
    indexes: tuple[Index, ...] = ()  # For `define`: index `id`, after the components that it draws on.
    book: Text | None = None  # The named book that the decision is for, `ALL_BOOKS`, or None for the journal's first.
    ask: Positive | None = None  # For `override_price`, as is `forward_1m`.
    forward_1m: Positive | None = None
    source: Text | None = None  # For `release_price`: whose quote is released, if not that of every source.

    @property
    def aspect(self) -> str:
        return self.digest()

    def check(self) -> None:
        check_years(date=self.date)
        if self.revision or self.cancelled:
            raise BadInput("a decision cannot be revised or cancelled; make a new one")
        for field in _NEEDS.get(self.action, ()):
            if not getattr(self, field):
                raise BadInput(f"{field} is missing; {self.action} needs it")
        if self.book == ALL_BOOKS and self.action not in (*ABOUT_INSTRUMENTS, "confirm"):
            raise BadInput(f"{self.action} is for one book; all books can be sent {', '.join(ABOUT_INSTRUMENTS)}")
        self._check_figures()
        defined: set[str] = set()
        for index in self.indexes:
            index.check(defined)
            defined.add(index.id)
        if self.action == "define" and self.id not in defined:
            raise BadInput(f"indexes does not define {self.id}; send it with `parline ops define`")

    def _check_figures(self) -> None:
        second = "forward_1m" if self.id.startswith(FX_PREFIX) else "ask"
        allowed = {"override_price": second, "release_price": "source"}.get(self.action)
        for field in ("ask", "forward_1m", "source"):
            if getattr(self, field) and field != allowed:
                raise BadInput(f"{field} means nothing in {self.action} of {self.id}; remove it")
        if (figure := self.ask or self.forward_1m) and self.price and not 0.7 < figure / self.price < 1.3:
            raise BadInput(f"{second} {figure:g} is far from the price of {self.price:g}; check both")


ControlEvent = Holiday | Decision

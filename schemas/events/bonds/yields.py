"""A bond's quote, given as a yield."""

from msgspec import field

from parline.schemas.errors import BadInput
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.fields import Day, Percent, Text, check_years
from parline.schemas.timestamps import Cutoff

_FURTHEST_SETTLEMENT = 92  # Days from the quote.


class Yield(ReferenceEvent, frozen=True, kw_only=True, tag="yield"):
    """It waits its turn with the reference events, so that it meets the right terms. Only its price is kept."""

    yield_: Percent = field(name="yield")  # The bid's, to maturity.
    ask_yield: Percent | None = None
    settlement: Day | None = None  # If not the day on which an index would settle it.
    close: bool = False
    source: Text | None = None

    @property
    def aspect(self) -> str:
        return f"{self.source}\n{self.close}"

    def check(self) -> None:
        check_years(settlement=self.settlement)
        quoted = Cutoff().date_of(Cutoff().resolve(self.announced))
        if self.settlement and not -1 <= (self.settlement - quoted).days <= _FURTHEST_SETTLEMENT:
            raise BadInput(f"settlement {self.settlement} is far from ts {self.ts}; give the day that it settles")

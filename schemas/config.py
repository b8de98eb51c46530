"""What a book is set up with. It is the archive's first record, so editing a file later changes nothing."""

from collections.abc import Iterable
from datetime import date

from msgspec import Struct, field

from parline.schemas.definitions import Index
from parline.schemas.errors import BadInput, shown
from parline.schemas.timestamps import Cutoff


class PriceTolerance(Struct, frozen=True, forbid_unknown_fields=True):
    """How far a quote may move from the last, as a fraction of it."""

    alert: float
    hold: float = 0.3


class BookConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    start: date
    indexes: list[Index]  # Components come before the indexes that draw on them.
    holidays: dict[str, list[date]]  # By calendar.
    currencies: tuple[str, ...] = ()  # Published for every index, beside its own.
    cutoff: Cutoff = Cutoff()
    tolerances: dict[str, PriceTolerance] = field(default_factory=dict, name="screens")  # For "bond", "fund" and "fx".
    approve_all: bool = False  # Restate old closes without waiting for an operator.
    second_person: bool = False  # An operator's decision counts only once another confirms it.
    approve_over_bp: float | None = None  # A restatement of more than this waits for an operator, however recent.
    name: str | None = None  # Set if it shares another's journal. Decisions say which book they are for.

    @property
    def tightest_tolerance(self) -> float:
        """A smaller move than this needs no screening, whatever the instrument."""
        return min(min(tolerance.alert, tolerance.hold) for tolerance in self.tolerances.values())


DEFAULT_TOLERANCES = {
    "bond": PriceTolerance(alert=0.1),
    "fund": PriceTolerance(alert=0.1),
    "fx": PriceTolerance(alert=0.05),
}


def parse_tolerances(texts: Iterable[str]) -> dict[str, PriceTolerance]:
    """Each is written as bond=0.1,0.3."""
    tolerances = {}
    for text in texts:
        name, _, limits = text.partition("=")
        try:
            alert, hold = map(float, limits.split(","))
        except ValueError:
            alert = hold = 0
        if name not in DEFAULT_TOLERANCES or not 0 < alert <= hold:
            raise BadInput(
                f"--screen {shown(text)} is not valid; write bond, fund or fx and two fractions, as bond=0.1,0.3"
            )
        tolerances[name] = PriceTolerance(alert, hold)
    return tolerances

"""What is kept for ever: each day's inputs and closes, and the ledger as each month began."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Literal, NamedTuple

from msgspec import Struct, field

from parline.schemas import VERSION
from parline.schemas.codec import Format
from parline.schemas.messages import Close, Effect
from parline.schemas.quotes import Quotes
from parline.streams.book.indexes.bonds.portfolio import split_off_lots
from parline.streams.book.ledger.effects import group_by_instrument
from parline.streams.book.ledger.ledger import DayInputs, DayResult, Ledger
from parline.streams.book.ledger.peaks import Peaks
from parline.streams.book.market import ActiveIndex

RecordKind = Literal["day", "checkpoint", "mark", "backtest", "decisions"]  # A "mark" is a recovery point.
RecordBodies = Mapping[int, bytes]  # By number.


class Record(NamedTuple):
    """The archive only grows: a corrected day is a new record, and the old one stays."""

    number: int
    key: str  # Its kind and its day, as "day/2024-03-28".
    body: bytes


class ArchivedDay(DayInputs, frozen=True):
    closes: list[Close]  # As published, versions included.
    rebalances: dict[str, str]  # A digest of each index's members.
    effects: list[Effect]
    versions: dict[str, int] = field(default_factory=dict)  # Of the closes and rebalances that have been restated.
    engine: str = VERSION
    peaks: dict[str, Peaks] = field(default_factory=dict)  # By index.

    @classmethod
    def of(cls, result: DayResult) -> "ArchivedDay":
        inputs = result.inputs
        outputs = result.closes, result.digests, result.effects
        return cls(inputs.date, inputs.quotes, inputs.events, *outputs, peaks=result.peaks)

    def with_peaks(self) -> DayInputs:
        """The inputs with every quote that counted in a figure."""
        quotes = Quotes.join([self.quotes, *(one.ticks for one in self.peaks.values())]) if self.peaks else self.quotes
        return DayInputs(self.date, quotes, self.events)

    def close_again(self, ledger: Ledger) -> DayResult:
        ledger.load_day(self)
        return ledger.close(self.peaks_of)

    def peaks_of(self, index: ActiveIndex, _: object) -> Peaks | None:
        return self.peaks.get(index.id)

    def is_reproduced_by(self, result: DayResult) -> bool:
        return [close.level for close in result.closes] == [close.level for close in self.closes]


DAY = Format("day", ArchivedDay)
BACK_TEST = Format("backtest", list[Close])  # A year's closes from before a launch's join, which no archived day has.
CHECKPOINT = Format(
    "checkpoint",
    Ledger,
    [
        lambda stored: stored | {"effects": group_by_instrument(stored["effects"])},
        lambda stored: stored | {"families": split_off_lots(stored["families"])},
    ],
)


class ArchiveIndex(Struct, forbid_unknown_fields=True):
    """The number of the latest record of each day and checkpoint. A checkpoint is the ledger as its day opened."""

    days: dict[date, int] = {}
    checkpoints: dict[date, int] = {}
    count: int = 0
    release: tuple[str, date] = ("", date.min)  # The release of Parline that closed the last day, and its first day.
    decisions: list[int] = []  # The numbers of the records of decisions.

    def add(self, kind: RecordKind, day: date, body: bytes) -> Record:
        self.note(self.count, key := f"{kind}/{day}")
        return Record(self.count - 1, key, body)

    def note(self, number: int, key: str) -> None:
        kind, _, day = key.partition("/")
        if kind in ("day", "checkpoint"):
            (self.days if kind == "day" else self.checkpoints)[date.fromisoformat(day)] = number
        elif kind == "decisions":
            self.decisions.append(number)
        self.count = number + 1

    def note_release(self, day: date) -> None:
        if self.release[0] != VERSION:
            self.release = VERSION, day if self.days else date.min

    def checkpoint_for(self, day: date) -> date:
        return max((opened for opened in self.checkpoints if opened <= day), default=min(self.checkpoints))

    def days_from(self, since: date) -> list[int]:
        return [number for day, number in self.days.items() if day >= since]

    def numbers(self, since: date, through: date = date.max) -> list[int]:
        """The records that a rerun needs: the last checkpoint by `since`, then each day from there."""
        start = self.checkpoint_for(since)
        return [self.checkpoints[start], *(number for day, number in self.days.items() if start <= day <= through)]


def read(numbers: Sequence[int], records: RecordBodies) -> tuple[Ledger, Iterator[ArchivedDay]]:
    """The checkpoint and the days that `ArchiveIndex.numbers` names. Each day is decoded only when it is reached."""
    return CHECKPOINT.decode(records[numbers[0]]), (DAY.decode(records[number]) for number in numbers[1:])


def rerun(ledger: Ledger, days: Iterable[ArchivedDay]) -> Iterator[tuple[ArchivedDay, DayResult]]:
    """Close days again, one at a time. Rebuilds, restatements, audits and queries about the past all come here."""
    return ((day, day.close_again(ledger)) for day in days)

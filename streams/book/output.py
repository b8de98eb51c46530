"""What a book gives its runner: its output, in parts if the work is long, and any requests for archived records."""

from collections import ChainMap
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeVar, cast

from parline.schemas.messages import Alert, Effect, Official
from parline.streams.book.ledger import Constituents, Ledger
from parline.streams.book.ledger.archive import ArchiveIndex, Record, RecordBodies

T = TypeVar("T")
RECORDS_AT_ONCE = 16


@dataclass
class Output:
    """What a runner must publish together, or not at all. The constituents are for reports and analytics only."""

    official: list[Official] = field(default_factory=list)
    effects: list[Effect] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    archive: list[Record] = field(default_factory=list)
    constituents: list[Constituents] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.official or self.effects or self.alerts or self.archive)

    def __iadd__(self, later: "Output") -> Self:
        for name, messages in vars(later).items():
            getattr(self, name).extend(messages)
        return self


class Part(NamedTuple):
    """Output that must be committed before a long piece of work goes on."""

    output: Output
    progress: tuple[int, int]  # Each part is further on than the one before.


def progress(archive_index: ArchiveIndex, ledger: Ledger) -> tuple[int, int]:
    """The archive's count of records, and the open day's of events."""
    return archive_index.count, len(ledger.events)


# The book does no I/O. Where it needs the archive it yields the records' numbers, and is sent their bodies.
Steps = Generator[list[int] | Part, RecordBodies, T]
Work = Steps[Output]


def read_records(numbers: list[int], take: Callable[[bytes], object]) -> Steps[None]:
    """Ask the runner for archived records, a few at a time."""
    for start in range(0, len(numbers), RECORDS_AT_ONCE):
        records = yield (wanted := numbers[start : start + RECORDS_AT_ONCE])
        for number in wanted:
            take(records[number])


def resume(work: Work, records: RecordBodies | None = None) -> list[int] | Part | Output:
    """Start some work, or go on with it. It gives its next request or part, or else the last of its output."""
    try:
        return next(work) if records is None else work.send(records)
    except StopIteration as done:
        return cast(Output, done.value)


def in_parts(work: Work, archive: RecordBodies) -> Iterator[Output]:
    """For a runner that has the whole archive at hand, and adds each part's records to it."""
    result = resume(work)
    while not isinstance(result, Output):
        if isinstance(result, Part):
            yield result.output
        result = resume(work, archive)
    yield result


def finish(work: Work, archive: RecordBodies) -> Output:
    """All of some work's output at once."""
    whole, written = Output(), dict[int, bytes]()
    for part in in_parts(work, ChainMap(written, cast(Any, archive))):
        written |= {record.number: record.body for record in part.archive}
        whole += part
    return whole

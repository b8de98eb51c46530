"""What a book gives its runner: its output, and on the way any requests for archived records."""

from collections import ChainMap
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, Self, cast

from parline.schemas.messages import Alert, Effect, Official
from parline.streams.book.ledger import Constituents
from parline.streams.book.ledger.archive import Record, RecordBodies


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


# The book does no I/O. Where it needs the archive it yields the records' numbers, and is sent their bodies.
Work = Generator[list[int], RecordBodies, Output]


def fetch(numbers: list[int], unsaved: list[Record]) -> Generator[list[int], RecordBodies, RecordBodies]:
    """Ask the runner for records. It does not have those that the same frame gave rise to, which are `unsaved`."""
    own = {record.number: record.body for record in unsaved}
    return ChainMap(own, cast(Any, (yield [number for number in numbers if number not in own])))


def resume(work: Work, records: RecordBodies | None = None) -> list[int] | Output:
    """Start some work, or go on with the records that it asked for. It gives its next request, or else its output."""
    try:
        return next(work) if records is None else work.send(records)
    except StopIteration as done:
        return cast(Output, done.value)


def finish(work: Work, archive: RecordBodies) -> Output:
    """For a runner that has the whole archive at hand."""
    result = resume(work)
    while not isinstance(result, Output):
        result = resume(work, archive)
    return result

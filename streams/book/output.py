"""What a book gives its runner."""

from dataclasses import dataclass, field

from parline.schemas.messages import Alert, Effect, Official
from parline.streams.book.ledger.archive import Record
from parline.streams.book.ledger.closing import Constituents


@dataclass
class Output:
    """What a runner must publish together, or not at all."""

    official: list[Official] = field(default_factory=list)
    effects: list[Effect] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    archive: list[Record] = field(default_factory=list)
    constituents: list[Constituents] = field(default_factory=list)  # Filled only if the book is `detailed`.

    def __bool__(self) -> bool:
        return bool(self.official or self.effects or self.alerts or self.archive)

"""What is published in the place of a message that its topic cannot take."""

from msgspec.json import decode, encode
from msgspec.structs import replace

from parline.schemas.encoding import in_arrays
from parline.schemas.messages import Rebalance, RebalancePart, Sample
from parline.streams.backends.kafka.limits import PIECE_BYTES
from parline.streams.backends.ports import Outgoing, Stored

_TEXT_KEPT = 50_000  # Characters, each of which may take six bytes in JSON.
_PART = b'{"kind":"rebalance_part"'


def smaller(message: Outgoing) -> list[Outgoing]:
    """A rebalance's parts, or several samples of one moment. Any other message can be large only by its text."""
    if message.kind == "rebalance":
        whole = decode(message.body, type=Rebalance)
        shares = in_arrays(whole.members, PIECE_BYTES)
        return [
            Outgoing.of(RebalancePart(whole.date, whole.index, whole.version, part, len(shares), members))
            for part, members in enumerate(shares, 1)
        ]
    if message.kind == "sample":
        sample = decode(message.body, type=Sample)
        return [Outgoing.of(Sample(sample.ts, dict(one))) for one in in_arrays([*sample.levels.items()], PIECE_BYTES)]
    return [replace(message, body=encode({name: _cut(value) for name, value in decode(message.body).items()}))]


class Joiner:
    """Gives a reader each rebalance whole, at the cursor of its last part."""

    def __init__(self) -> None:
        self._parts: list[RebalancePart] = []

    def whole(self, batch: list[Stored]) -> list[Stored]:
        joined = (self._add(one) if one.body.startswith(_PART) else one for one in batch)
        return [one for one in joined if one is not None]

    def _add(self, message: Stored) -> Stored | None:
        self._parts.append(last := decode(message.body, type=RebalancePart))
        if last.part < last.parts:
            return None
        parts, self._parts = self._parts, []
        if len(parts) != last.parts:  # Its first parts have expired, and so it has too.
            return None
        members = [member for part in parts for member in part.some_members]
        return replace(message, body=encode(Rebalance(last.date, last.index, members, last.version)))


def _cut(value: object) -> object:
    if not isinstance(value, str) or len(value) <= _TEXT_KEPT:
        return value
    return f"{value[:_TEXT_KEPT]}... ({len(value) - _TEXT_KEPT:,} more characters did not fit the topic)"

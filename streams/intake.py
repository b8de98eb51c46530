"""The intake: one pure function from a partition's messages to frames and dead letters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Any, cast

import numpy as np
import orjson
from msgspec import structs
from numpy.typing import NDArray

from parline.schemas.decoding import (
    MAX_MESSAGE_BYTES,
    Read,
    TickParser,
    Ticks,
    as_rows,
    load_tick_parser,
    read_messages,
)
from parline.schemas.errors import BadInput
from parline.schemas.events import AnyEvent, AnyReferenceEvent, Clock, ControlEvent, Fx, Price, ReferenceEvent
from parline.schemas.events.market import SCHEDULER
from parline.schemas.frames import Frame
from parline.schemas.messages import DeadLetter
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import SECOND, Cutoff, Instant, Stamp, format_stamp, moment

FRAME_INPUT_BYTES = 500_000  # A frame ends with the message that takes it past this.
# How far past the present a history's clock may be. A mistyped year must not close a century of days.
_FURTHEST_AHEAD = 366 * 86_400 * SECOND


@dataclass(frozen=True)
class Batch:
    """Consecutive messages of one partition, as columns."""

    partition: str
    follows: int  # The offset of the message before the first.
    offsets: Sequence[int]
    appended: Sequence[Instant]
    values: Sequence[bytes | None]
    allows_control: bool = True  # Whether this partition may carry operators' decisions and holidays.


@dataclass(frozen=True)
class _Run(Batch):
    """As much of a batch as one frame may hold."""

    values: Sequence[bytes]


@dataclass(frozen=True)
class Intake:
    partitions: int
    history: bool  # Whether time comes from the feed, and not from when a message was appended.
    cutoff: Cutoff
    # Loaded as the intake is made, so that no tick waits for the compiler.
    tick_parser: TickParser | None = field(default_factory=load_tick_parser)
    limit: int = MAX_MESSAGE_BYTES

    def pack(self, batch: Batch) -> tuple[list[Frame], list[DeadLetter]]:
        """Every message is covered by exactly one frame, so that even a bad one advances the partition's offset."""
        frames, letters = list[Frame](), list[DeadLetter]()
        for run in _runs(batch):
            frames += self._frames(run, batch.allows_control, letters)
        if letters:
            frames[-1] = counting(frames[-1], letters)
        return frames, letters

    def _frames(self, run: _Run, allows_control: bool, letters: list[DeadLetter]) -> Iterator[Frame]:
        draft, arrays = _Draft(run.follows), dict[int, Any]()
        offsets = _as_array(run.offsets)
        appended = None if self.history else np.fromiter(run.appended, np.int64, len(run.appended))
        for found in read_messages(run.values, self.cutoff, self.tick_parser, appended, self.limit):
            first = int(found.messages[0]) if isinstance(found, Ticks) else found.message
            result = None if isinstance(found, Ticks) else self._validate(found, run.appended[first], allows_control)
            # A clock ends its frame, because it vouches only for the messages before it.
            if draft.clock is not None and first > draft.clock_at and not isinstance(result, Clock | BadInput):
                yield draft.frame(run, self.partitions, first - 1)
                draft = _Draft(run.offsets[first - 1], first)
            if isinstance(found, Ticks):
                draft.add_quotes(found.quotes, offsets[found.messages])
            elif isinstance(result, ReferenceEvent):
                draft.events.append((run.offsets[first], result))
            elif isinstance(result, BadInput):
                letters.append(_dead_letter(run, found, result, arrays))
            elif isinstance(result, Clock):
                time = result.announced if self.history else run.appended[first]
                draft.clock, draft.clock_at = max(time, draft.clock or time, key=self.cutoff.resolve), first
                if draft.clock == time and not self.history and (result.event_id or "").startswith(SCHEDULER):
                    draft.steady = result.event_id or "", result.announced
            elif result is not None:
                draft.singles.append((run.offsets[first], result))
        yield draft.frame(run, self.partitions, len(run.offsets) - 1)

    def _validate(self, found: Read, appended: Instant, allows_control: bool) -> AnyEvent | BadInput:
        event = found.result
        if isinstance(event, ControlEvent) and not allows_control:
            return BadInput(f"a {event.type} event is taken from the control topic alone; send it there")
        if isinstance(event, Clock) and self.history:
            if self.cutoff.resolve(event.announced) > appended + _FURTHEST_AHEAD:
                return BadInput(f"ts {format_stamp(event.announced)} is more than a year from now; check its year")
        return event


def counting(frame: Frame, letters: Sequence[DeadLetter]) -> Frame:
    """The book reads no dead letter, so a frame tells it how many there were."""
    return structs.replace(frame, dead_letters=len(letters), cause=letters[0].cause if letters else None)


@dataclass
class _Draft:
    follows: int
    start: int = 0  # The index in the batch of the frame's first message.
    quotes: list[tuple[Quotes, NDArray[np.int64]]] = field(default_factory=list)
    singles: list[tuple[int, Price | Fx]] = field(default_factory=list)
    events: list[tuple[int, AnyReferenceEvent]] = field(default_factory=list)
    clock: Stamp | None = None
    clock_at: int = 0  # The index in the batch of the message that held the clock.
    steady: tuple[str, Instant] | None = None

    def add_quotes(self, quotes: Quotes, offsets: NDArray[np.int64]) -> None:
        self._flush_singles()
        self.quotes.append((quotes, offsets))

    def frame(self, run: _Run, partitions: int, end: int) -> Frame:
        self._flush_singles()
        parts = [quotes for quotes, _ in self.quotes]
        return Frame(
            partition=run.partition,
            partitions=partitions,
            follows=self.follows,
            last=run.offsets[end],
            first=run.offsets[self.start],
            appended=(run.appended[self.start], run.appended[end]),
            quotes=parts[0] if len(parts) == 1 else Quotes.join(parts),
            quote_offsets=np.concatenate([np.empty(0, np.int64), *(offsets for _, offsets in self.quotes)]),
            events=self.events,
            clock=self.clock,
            steady=self.steady,
        )

    def _flush_singles(self) -> None:
        if self.singles:
            offsets, events = zip(*self.singles, strict=True)
            self.quotes.append((Quotes.of(events), np.array(offsets, np.int64)))
            self.singles = []


def _as_array(offsets: Sequence[int]) -> NDArray[np.int64]:
    """Offsets always rise, and seldom skip, so the first and the last usually give all the rest."""
    if offsets[-1] - offsets[0] == len(offsets) - 1:
        return np.arange(offsets[0], offsets[-1] + 1, dtype=np.int64)
    return np.fromiter(offsets, np.int64, len(offsets))


def _runs(batch: Batch) -> Iterator[_Run]:
    values = cast(Sequence[bytes], batch.values)
    try:
        size = sum(map(len, values))
    except TypeError:  # A null message gets the same dead letter as an empty one.
        yield from _runs(replace(batch, values=[value or b"" for value in batch.values]))
        return
    if 0 < size < FRAME_INPUT_BYTES:
        yield _Run(batch.partition, batch.follows, batch.offsets, batch.appended, values)
        return
    ends, start = np.cumsum(np.fromiter(map(len, values), np.int64, len(values))), 0
    while start < len(values):
        follows, before = (batch.offsets[start - 1], ends[start - 1]) if start else (batch.follows, 0)
        run = slice(start, int(np.searchsorted(ends, before + FRAME_INPUT_BYTES)) + 1)
        yield _Run(batch.partition, follows, batch.offsets[run], batch.appended[run], values[run])
        start = run.stop


def _dead_letter(run: _Run, found: Read, error: BadInput, arrays: dict[int, Any]) -> DeadLetter:
    """A bad event in an array gets its own dead letter, so that resubmitting it does not repeat the good ones."""
    place, value = found.message, run.values[found.message]
    if found.item:
        if place not in arrays:
            arrays[place] = as_rows(orjson.loads(value))
        value = _dumps(arrays[place][found.item - 1], value)
    text = value[:MAX_MESSAGE_BYTES].decode(errors="backslashreplace")
    where = run.partition, run.offsets[place], moment(run.appended[place])
    ref = sha256(repr((where, found.item, text)).encode()).hexdigest()[:12]
    return DeadLetter(ref, *where, str(error), text, found.item)


def _dumps(item: object, whole: bytes) -> bytes:
    try:
        return orjson.dumps(item)
    except orjson.JSONEncodeError:  # The item is nested more deeply than orjson can write.
        return whole[:1000]

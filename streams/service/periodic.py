"""Work that a runner fits in between frames, each kind at its own pace."""

import time
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass, field
from math import inf

_SHORTEST_REST = 0.002  # Seconds between the steps of a long task.


@dataclass
class PeriodicTask:
    """Work that begins no more than once in `seconds`, and is under way for no more than `share` of the time.

    Long work is a generator. At each `yield` it rests for as long as the step took, and ticks go through.
    """

    work: Callable[[], Awaitable[None] | AsyncIterator[None]]
    seconds: float
    share: float = 0.1
    state: Callable[[], object] = object  # The work is skipped while this gives the same value.
    _steps: AsyncIterator[None] | None = field(default=None, init=False)
    _began: float = field(default=0.0, init=False)
    _next: float = field(default=0.0, init=False)
    _done_for: object = field(default=None, init=False)

    @property
    def due(self) -> float:
        """When there is next something to do, by the monotonic clock."""
        return self._next if self._steps or self.state() != self._done_for else inf

    async def run_if_due(self) -> None:
        if (now := time.monotonic()) < self._next or now < self.due:
            return
        if self._steps is None:
            self._began, self._done_for, work = now, self.state(), self.work()
            if isinstance(work, AsyncIterator):
                self._steps = work
            else:
                await work
        if self._steps and await anext(self._steps, "finished") is None:
            self._next = time.monotonic() + max(time.monotonic() - now, _SHORTEST_REST)
        else:
            self._steps = None
            self._next = self._began + max(self.seconds, (time.monotonic() - self._began) / self.share)

"""The journal with its latest frames kept in memory, for a reader that often goes back a little."""

from collections import deque
from itertools import islice

from parline.streams.backends.ports import Journal, JournalExpired

_BYTES_KEPT = 16_000_000
_AT_ONCE = 100


class RecentFrames:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._bytes = journal, 0
        self._kept: deque[tuple[int, bytes]] = deque()  # With no gaps.

    async def frames(self, after: int, wait: float) -> list[tuple[int, bytes]]:
        kept = self._kept
        if kept and kept[0][0] <= after + 1 <= kept[-1][0]:
            return list(islice(kept, start := after + 1 - kept[0][0], start + _AT_ONCE))
        frames = await self._journal.frames(after, wait)
        if frames and frames[-1][0] != after + len(frames):
            raise JournalExpired(after + 1)
        if kept and kept[-1][0] != after:
            kept.clear()
            self._bytes = 0
        kept += frames
        self._bytes += sum(len(body) for _, body in frames)
        while self._bytes > _BYTES_KEPT:
            self._bytes -= len(kept.popleft()[1])
        return frames

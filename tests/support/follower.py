"""The `levels` role in memory. It learns of the book only by encoded plans, and of ticks only by the journal."""

from parline.schemas.frames import frame_without_events
from parline.streams.book import PLAN, LiveLevels, PublishedExtremes


class Follower:
    def __init__(self, journal, *, history=True):
        """`journal` is a list of encoded frames, which may grow."""
        self.journal, self.history, self.extremes = journal, history, PublishedExtremes()
        self.live = self.sent = self.version = None

    def hear_from(self, book):
        """Take a plan or an update, if the book would send one."""
        if book.plan_version != self.version:
            earlier, self.sent = self.sent, book.plan(history=self.history)
            self.version = book.plan_version
            if earlier and (update := self.sent.since(earlier)):
                self.live.update(PLAN.decode(PLAN.encode(update)))
            else:
                self.live = LiveLevels(PLAN.decode(PLAN.encode(self.sent)), history=self.history)
        return self

    def levels(self):
        while self.live.position + 1 < len(self.journal) and not self.live.has_expired:
            self.live.apply(self.live.position + 1, frame_without_events(self.journal[self.live.position + 1]))
        return self.live.levels(self.extremes)

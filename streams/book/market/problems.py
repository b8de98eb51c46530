"""What is wrong with the inputs or with an index. The book publishes each as an alert."""

from typing import NamedTuple

from parline.schemas.messages import Alert
from parline.schemas.timestamps import Instant, moment

MOST_NAMED = 50  # Of the instruments with one kind of problem, so many have alerts of their own.


class Problem(NamedTuple):
    """An alert, without the time at which it opened."""

    kind: str
    subject: str
    message: str
    action: str  # What an operator should do about it.
    # For an alert that names instruments. It is published once for each cause, however its figures then drift.
    cause: str = ""
    impact_bp: float = 0.0

    def alert(self, now: Instant) -> Alert:
        return Alert(self.kind, self.subject, moment(max(now, 0)), self.message, self.action)

"""What is wrong with the inputs or with an index. The book publishes each as an alert."""

from typing import NamedTuple


class Problem(NamedTuple):
    """An alert, without the time at which it opened."""

    kind: str
    subject: str
    message: str
    action: str  # What an operator should do about it.

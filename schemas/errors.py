"""The errors that are shown to a user without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class BadInput(ValueError):
    """Something that a user gave us is wrong. The text says what, where and how to mend it."""

    def at(self, place: str) -> "BadInput":
        """The same error, with the place where it was found in front."""
        return BadInput(f"{place}: {self}")


class Expired(BadInput):
    """Some of the history that was asked for is no longer kept. The rest can be had with `after`, or with `since`."""

    def __init__(self, message: str, after: int | None = None, since: str | None = None) -> None:
        super().__init__(message)
        self.after, self.since = after, since


class Unavailable(Exception):
    """A server or a store cannot do what is needed of it. The text says what to do."""


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Put `place` in front of any `BadInput` that the block raises."""
    try:
        yield
    except BadInput as error:
        raise error.at(place) from None


def shown(value: object) -> str:
    """A user's value as an error quotes it: short, and on one line."""
    text = f'"{repr(value)[1:-1]}"' if isinstance(value, str) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."

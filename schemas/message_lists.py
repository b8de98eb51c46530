"""Lists that know what kind of message they are for, so that even an empty one makes a table with all its columns."""

from collections.abc import Iterable
from typing import Any, TypeVar, cast, get_args, get_origin

from msgspec import Struct, structs

T = TypeVar("T")


class Messages(list[T]):
    """It holds messages of one `kind`, or their dictionaries."""

    def __init__(self, messages: Iterable[T] = (), kind: Any = Any) -> None:
        super().__init__(messages)
        self.kind = kind


def with_kinds(reply: T, kind: type[T]) -> T:
    """A reply of some type, with `Messages` in the place of a list, or of each list among its fields."""
    if isinstance(reply, list) and get_origin(kind) is list:
        return cast(T, Messages(reply, *get_args(kind)))
    if isinstance(reply, Struct):
        fields = {one.name: with_kinds(getattr(reply, one.name), one.type) for one in structs.fields(reply)}
        return structs.replace(reply, **fields)
    return reply

"""What all events have in common."""

from datetime import date
from hashlib import sha256
from typing import Annotated, Any

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from parline.schemas.fields import Text, When
from parline.schemas.timestamps import Stamp, parse_stamp

OUTRANKS_ANY_FEED = 2**31 - 1  # The revision number of an operator's price.


class Event(
    msgspec.Struct, frozen=True, kw_only=True, tag_field="type", forbid_unknown_fields=True, omit_defaults=True
):
    ts: When
    received: When | None = None
    event_id: Text | None = None
    revision: Annotated[int, Meta(ge=0, lt=2**31, description="a whole number, zero or more")] = 0
    cancelled: bool = False

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def announced(self) -> Stamp:
        return parse_stamp(self.ts)

    @property
    def receipt(self) -> Stamp:
        return self.announced if self.received is None else parse_stamp(self.received, "received")

    def check(self) -> None:
        """Refuse fields that are each valid but make no sense together.

        This runs on input alone, so that a stricter check never makes stored events unreadable.
        """


class ReferenceEvent(Event, frozen=True, kw_only=True):
    """An event that the book keeps as a fact about `id`: anything but a quote or a clock."""

    id: Text

    @property
    def aspect(self) -> str:
        """Which fact about `id` this states, where there are several of its type."""
        return ""

    @property
    def needed_by(self) -> date | None:
        """Its effective date, if it corrects closed days when late. It then counts from that or its announcement."""
        return None

    def says_the_same(self, other: "ReferenceEvent", **changes: Any) -> bool:
        """Whether two events differ only in their times, their ids and their revisions, once `changes` are made."""
        ts, received, event_id, revision = other.ts, other.received, other.event_id, other.revision
        same = replace(self, id=other.id, ts=ts, received=received, event_id=event_id, revision=revision)
        return (replace(same, **changes) if changes else same) == other

    def key(self) -> str:
        """The identity that all versions of one event share."""
        if self.event_id is not None:
            return f"{self.type}\n{self.event_id}"
        return f"{self.type}\n{self.id}\n{self.aspect}\n{self.announced}"

    def digest(self) -> str:
        """A hash of the content, which is the same for every repeat of one version."""
        content = msgspec.to_builtins(self) | {"ts": self.announced, "received": None}
        return sha256(msgspec.json.encode(content, order="sorted")).hexdigest()[:20]

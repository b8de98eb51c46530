"""What a rebalance changes in an index, holding by holding."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from parline.schemas.messages import Figures


class MemberChange(NamedTuple):
    """One instrument on either side of a rebalance, with all its figures, whether they change or not."""

    reason: str
    before: Figures
    after: Figures
    depends_on_price: bool = False


@dataclass(frozen=True)
class MemberChanges:
    """A rebalance that has just been made, or the pro forma of the coming one."""

    index: str
    rebalance: date
    effective: date
    ids: list[str]  # Those that enter, leave or change in size.
    of: Callable[[str], MemberChange]  # It answers for any instrument.


def without_the_same(before: Figures, after: Figures) -> tuple[Figures, Figures]:
    """Each side without what stays the same. An instrument that enters keeps its par, as a follower must buy that."""
    entering = ("par",) if after.get("member") and not before.get("member") else ()
    return (
        {name: value for name, value in before.items() if after.get(name) != value},
        {name: value for name, value in after.items() if before.get(name) != value or name in entering},
    )


def outcome(held: bool, why_out: str | None, rebalance: date) -> str:
    if why_out:
        return f"it {'leaves' if held else 'does not enter'} on {rebalance}, as {why_out}"
    return f"it {'stays' if held else 'enters'} on {rebalance}"


def with_outcome(reason: str, new: str) -> str:
    """An event's reason, which says when the event counts and then gives an `outcome`, with another outcome."""
    return re.sub("it (leaves|does not enter|stays|enters) on .*", lambda _: new, reason)

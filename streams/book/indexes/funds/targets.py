"""What a rebalance would have a basket hold, whatever rule weighs it."""

from collections.abc import Sequence
from datetime import date

from parline.calculators.eligibility import LACKS
from parline.schemas.messages import Member
from parline.schemas.reconstitution import Reconstitution
from parline.schemas.wording import short_list
from parline.streams.book.market import Problem

NOTIONAL = 1_000_000  # What the new shares are worth together. The divisors make the level independent of it.


class Target:
    """The rebalance of `day`, on what is known by its `data_date`. If no weights are found, it has no `members`."""

    unknown = "there is no fund event for it"  # Why a fund that was not considered is out.

    def __init__(self, index: str, day: date, data_date: date) -> None:
        self._id, self._day, self._data_date = index, day, data_date
        self._left_out: dict[str, str] = {}
        self._figures: tuple[float | None, float | None, float | None] = None, None, None
        self._binding: list[str] = []
        self.members: list[Member] = []

    @property
    def problems(self) -> list[Problem]:
        lacking = [f"{id}, as {why}" for id, why in sorted(self._left_out.items()) if why.startswith(LACKS)]
        if not lacking:
            return []
        message = f"{self._id} leaves out {short_list(lacking)}"
        return [Problem("left_out", self._id, message, "Send what is missing before the next rebalance.")]

    def report(self, before: Sequence[Member]) -> Reconstitution:
        """Without new weights, the members from `before` stay."""
        members = self.members or list(before)
        old, new = ([member.id for member in side] for side in (before, members))
        adds = [id for id in new if id not in old]
        drops = {id: self._left_out.get(id, self.unknown) for id in old if id not in new}
        left_out = {id: why for id, why in sorted(self._left_out.items()) if id not in new}
        alerts = [problem.message for problem in self.problems]
        heading = self._day, self._id, self._data_date
        return Reconstitution(*heading, adds, drops, members, left_out, self._binding, *self._figures, alerts)

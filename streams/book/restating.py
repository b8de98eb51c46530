"""Making one correction: trying it on the archived days, judging whether it needs approval, and publishing it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date

from parline.schemas.decisions import change_bp
from parline.schemas.definitions.base import given
from parline.streams.book.corrections.amendments import Amendment, is_for_funds
from parline.streams.book.corrections.recent_ledgers import RecentLedgers
from parline.streams.book.corrections.restatement import Rerun, RestatedDay
from parline.streams.book.ledger import Ledger
from parline.streams.book.ledger.archive import ArchiveIndex
from parline.streams.book.market.names import linked_ids
from parline.streams.book.operators.holds import needs_sign_off
from parline.streams.book.output import RECORDS_AT_ONCE, Output, Part, Steps, Work, progress, read_records


@dataclass
class Restating:
    amendment: Amendment
    live: Ledger
    archive_index: ArchiveIndex
    recent: RecentLedgers
    rerun: Rerun = field(init=False)
    _days: list[RestatedDay] = field(default_factory=list)  # Kept only if the rerun is short.

    def try_out(self) -> Steps[None]:
        """Run the closed days again, and change nothing."""
        rerun = self.rerun = self._start(self.amendment)

        def take(body: bytes) -> None:
            day = rerun.take(body)
            if rerun.is_short:
                self._days.append(day)

        yield from read_records(rerun.numbers, take)

    def is_needless(self) -> bool:
        """Whether the events can be kept as the open day's. What one replaces may have left a mark on the holdings."""
        replaced = filter(None, (self.live.facts.by_key.get(one.key) for one in self.amendment.events))
        has_left_a_mark = any(is_for_funds(old.event) or linked_ids(old.event) for old in replaced)
        return not (self.rerun.changes_anything or len(self.amendment.quotes) or has_left_a_mark)

    def needs_approval(self, held: Mapping[str, date]) -> Steps[bool]:
        """Whether it is too large or reaches back too far, or owes something to an upgrade, as a run without it shows.

        `held` has the first date of each index whose closes are held.
        """
        if self.live.config.approve_all or not self.rerun.changes_anything:
            return False
        if self.rerun.is_beyond_a_window() or self._is_too_large(held):
            return True
        if not self.rerun.other_release:
            return False
        control = self._start(Amendment(self.amendment.day))
        yield from read_records(control.numbers, control.take)
        return control.changes_anything

    def publish(self, output: Output, publish_day: Callable[[RestatedDay], Output]) -> Work:
        """Add each day to `output`. Days that were too many to keep are run once more, and committed as they go."""
        if self.rerun.is_short:
            for day in self._days:
                output += publish_day(day)
            return output
        rerun = self.rerun = self._start(self.amendment)
        for start in range(0, len(rerun.numbers), RECORDS_AT_ONCE):
            records = yield (numbers := rerun.numbers[start : start + RECORDS_AT_ONCE])
            for day in (rerun.take(records[number]) for number in numbers):
                if day.records and output.archive:
                    yield Part(output, progress(self.archive_index, self.live))
                    output = Output()
                output += publish_day(day)
        return output

    def _is_too_large(self, held: Mapping[str, date]) -> bool:
        """To withdraw a close, or to add one, is over any limit. With no limit set, a signed close may not change."""
        indexes, parents = self.live.day.indexes, self.live.excess_parents()
        for one in self.rerun.changes:
            index = indexes[parents.get(one.index, one.index)]
            limits = given(index.definition.approve_over_bp, None), self.live.config.approve_over_bp
            is_signed = needs_sign_off(index, one.date) and one.date < held.get(one.index, date.max)
            limit = min((bp for bp in limits if bp is not None), default=0 if is_signed else None)
            if limit is not None and ((size := change_bp(one.old, one.new)) is None or abs(size) > limit):
                return True
        return False

    def _start(self, amendment: Amendment) -> Rerun:
        return Rerun(amendment, self.live, self.archive_index, self.recent)

"""A whole replay, from events to results. The command and the Python function are both this."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from parline.schemas.config import BookConfig
from parline.schemas.errors import BadInput
from parline.schemas.files import Warn, stream_events
from parline.schemas.files.cell_formats import AUTO, CellFormat
from parline.schemas.files.in_memory import Source
from parline.schemas.timestamps import instant
from parline.streams.exports.files import make_folder, write_file
from parline.streams.replay import Replay
from parline.streams.replay.event_days import EventDays
from parline.streams.replay.page import page
from parline.streams.replay.report import Report
from parline.streams.replay.spool import Spool

_ALERTS_SHOWN = 20


@dataclass(frozen=True, kw_only=True)
class Job:
    paths: Sequence[Source]
    config: BookConfig
    end: date
    out: Path | None
    constituents: list[str] | None = None  # The indexes whose members are listed, if not all.
    analytics: bool = False
    html: bool = False
    state: Path | None = None
    skip_bad: bool = False
    cell_format: CellFormat = AUTO

    def read(self, warn: Warn) -> EventDays:
        """Check the job and then its events. They can be run any number of times."""
        self._listed()
        if self.end < self.config.start:
            raise BadInput(f"--end {self.end} is before --start {self.config.start}; swap them")
        cutoff = self.config.cutoff
        events = stream_events(self.paths, cutoff, warn=warn, skip_bad=self.skip_bad, cell_format=self.cell_format)
        return EventDays(events, cutoff)

    @contextmanager
    def run(
        self, warn: Warn, on_close: Callable[[date], None] = lambda _: None, *, events: EventDays | None = None
    ) -> Iterator[Report]:
        """The report lasts as long as the context. If an index ended suspended, leaving the context raises."""
        config, events = self.config, events or self.read(warn)
        with Spool[int]() as archive, Spool[tuple[str, date, str]]() as tables:
            report = Report(tables, self._listed(), analytics=self.analytics)
            replay = Replay(config, archive, to_save=self.state is not None)
            if self.out:
                make_folder(self.out)
            for day, output in replay.play(events, self.end):
                report.add(output)
                on_close(day)
            report.ledger = replay.book.ledger
            if self.out:
                report.write(self.out)
            if self.out and self.html:
                write_file(self.out / "report.html", [page(config, report).encode()])
            if self.state:
                replay.save(self.state)
            self._warn_of_alerts(report, warn)
            yield report
        if suspended := [alert.message for alert in replay.book.alerts.open.values() if alert.kind == "suspended"]:
            raise BadInput("; ".join(suspended[:3]) + "; add what is missing to the files")

    def _listed(self) -> set[str]:
        published = {index.id for index in self.config.indexes if index.published}
        listed = set(self.constituents or published) - {"none"}
        if unknown := sorted(listed - published):
            raise BadInput(f"--constituents {unknown[0]} is not being replayed; name one of the --index ids, or none")
        return listed

    def _warn_of_alerts(self, report: Report, warn: Warn) -> None:
        opened = [alert for alert in report.alerts if alert.status == "open"]
        for alert in opened[:_ALERTS_SHOWN]:
            warn(f"{self.config.cutoff.date_of(instant(alert.since))}: {alert.message}")
        if len(opened) > _ALERTS_SHOWN:
            where = self.out / "alerts.jsonl" if self.out else "the results"
            warn(f"{len(opened) - _ALERTS_SHOWN:,} more alerts are in {where}")

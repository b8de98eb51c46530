"""The service's own alerts: those that rest on a wall clock or on its surroundings, and not on the journal alone."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field

from parline.schemas.errors import Unavailable
from parline.schemas.messages import Alert
from parline.schemas.timestamps import MIN_INSTANT, SECOND, Instant, format_stamp
from parline.streams.book import Alerts, Book, Problem, going_on
from parline.streams.runtime.process import now, steady_now

LAG = 30 * SECOND  # A partition's clock may be this far behind the present.
OVERDUE = 120 * SECOND  # A day may stay open this long after its cut-off.
SESSION = 7 * 3600 * SECOND  # Prices are expected for this long before the cut-off.
PROBE_SECONDS = 15

Probe = Callable[[], Awaitable[list[Problem]]]  # Asks a server what is wrong, and raises `Unavailable` if it cannot.


@dataclass
class Watchdog:
    """It goes on from the alerts that the last owner left open, and clears one only when it sees the cause gone."""

    book: Book
    alerts: Alerts
    history: bool
    silence: int  # Minutes without a price before an alert.
    differences: Callable[[], list[str]]  # Between the book and the options that this process was started with.
    probes: Mapping[str, Probe]  # By the kind of alert that each raises.
    _probed: dict[str, list[Problem]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self._started, self._clock_lead = now(), now() - steady_now()
        self._differed = bool(self.differences())

    def check(self) -> list[Alert]:
        """What has opened, changed or cleared. `alerts` is replaced and not changed, as a commit may hold it."""
        present = now()
        problems = [*self.book.planner.problems(), *self._overdue(present), *self._settings(), *self._from_probes()]
        self.alerts = copy(self.alerts)
        return self.alerts.update(problems, self.book.now if self.history else present)

    async def keep_probing(self) -> None:
        """This runs beside the book, so that a slow server holds up no frame."""
        while True:
            for kind, probe in self.probes.items():
                with suppress(Unavailable):
                    self._probed[kind] = await probe()
            await asyncio.sleep(PROBE_SECONDS)

    def _overdue(self, present: Instant) -> list[Problem]:
        if abs((lead := present - steady_now()) - self._clock_lead) > LAG:  # The host's clock has been set.
            self._started, self._clock_lead = present, lead
        found = [] if self.history else list(overdue(self.book, present, silence=self.silence))
        if present >= self._started + LAG:
            return found
        # The book is still catching up, and so everything looks late. An alert may clear, but none opens or changes.
        late = {(one.kind, one.subject) for one in found}
        return [one for one in self.alerts.problems() if (one.kind, one.subject) in late]

    def _settings(self) -> Iterator[Problem]:
        """An operator's later change to the book is no fault in how this process was started."""
        changed = self.differences() if self._differed else []
        self._differed = bool(changed)
        if changed:
            message = f"the service goes on as it was set up, not as it was started: {'; '.join(changed)}"
            action = "To add or change an index from a date, run `parline ops define`."
            yield Problem("settings", "charter", message, action)

    def _from_probes(self) -> Iterator[Problem]:
        """Until a probe has answered, the alerts of its kind stay as they are."""
        for kind in self.probes:
            yield from self._probed.get(kind, (one for one in self.alerts.problems() if one.kind == kind))


def overdue(book: Book, now: Instant, *, silence: int) -> Iterator[Problem]:
    """What should have happened by now, and has not. `silence` is how many minutes may pass without a price."""
    ledger = book.ledger
    if book.sequencer.jumps():  # That has an alert of its own.
        return
    action = "Check that the intakes and the scheduler are running. Closes wait, and none is lost."
    for name, clock in book.sequencer.clocks.items():
        feed = book.sequencer.feeds.partitions.get(name)
        if clock < now - LAG and not (
            feed and (feed.trouble or feed.gap or feed.ended_early)
        ):  # Those have alerts of their own.
            reached = "has had no clock" if clock == MIN_INSTANT else f"has got no further than {format_stamp(clock)}"
            mend = f"Check that an intake is running with its --feed. {going_on(feed.topic)}" if feed else action
            yield Problem("lagging", name, f"{name} {reached}", mend)
        elif feed and clock > now + LAG:
            message = f"the intake that reads {name} has a clock that is ahead, so its records count as late"
            yield Problem("clock_ahead", name, message, "Set the clock of that intake's host.")
    if (missing := book.sequencer.missing) > 0:
        yield Problem("lagging", "inputs", f"nothing has come from {missing} of the input partitions", action)
    if ledger.date < ledger.config.start:
        return
    if now > ledger.cutoff + OVERDUE:
        yield Problem("overdue", "close", f"{ledger.date} has not closed, and its cut-off has passed", action)
    trading = any(index.schedule.calendar.is_open(ledger.date) for index in ledger.day.indexes.values())
    last_price = max(ledger.cutoff - SESSION, book.sequencer.last_quote)
    if trading and last_price + silence * 60 * SECOND < now <= ledger.cutoff:
        message = f"no price has come since {format_stamp(last_price)}"
        yield Problem("silent", "prices", message, "Check the price feed.")

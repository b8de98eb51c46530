"""Trying events, or another definition, on a copy of the ledger."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from parline.schemas.catalogue.catalogue import Catalogue
from parline.schemas.definitions import Index
from parline.schemas.errors import BadInput, errors_at
from parline.schemas.events import AnyEvent, Clock, Decision, Fx, Holdings, Price, Yield, parse_event
from parline.schemas.messages import Effect, ProForma
from parline.schemas.quotes import OPERATOR, Quotes
from parline.schemas.replies import LevelShift, Outcome, RebalanceShift, Scenario
from parline.schemas.series import SeriesKey
from parline.schemas.timestamps import Instant, format_stamp
from parline.streams.book import Book, Ledger, QuotedYield, ReceivedEvent, Sequencer, as_prices
from parline.streams.queries.outlook import changes, reasons, turnover, under_todays_ids
from parline.streams.queries.pro_formas import MONTHS, ProFormas

_DECISIONS = ("ban", "force_add", "force_remove", "unforce", "postpone", "release_price")


def what_if(live: Ledger, time: Instant, scenario: Scenario) -> Outcome:
    """`time` is the book's."""
    if not (scenario.events or scenario.definition):
        raise BadInput("there is nothing to try; give events, or a definition and the index that it is for")
    trial, now, effects = Book(live.copy(), sequencer=Sequencer(floor=time)), time + 1, []
    ledger, only = trial.ledger, [scenario.index] if scenario.index else None
    levels, coming = live_levels(trial), ProFormas(ledger, only=only)
    if scenario.definition is not None:
        effects += _try(trial, _redefinition(scenario.index, scenario.definition, ledger, now), now)
    for place, fields in enumerate(scenario.events, 1):
        with errors_at(f"event {place}"):
            effects += _try(trial, parse_event({"ts": format_stamp(now)} | fields, ledger.config.cutoff), now)
    shifted = [
        LevelShift(key.index, key.variant, key.currency, levels.get(key), new)
        for key, new in live_levels(trial).items()
        if new != levels.get(key)
    ]
    return Outcome(
        [one for one in shifted if scenario.index in (None, one.index)],
        [one for one in effects if scenario.index in (None, one.index)],
        list(rebalance_shifts(ledger, coming, ledger.pro_formas(MONTHS, only))),
    )


def live_levels(trial: Book) -> dict[SeriesKey, float | None]:
    """A new book is made each time, because live levels do not notice events that go straight to the ledger."""
    return {SeriesKey.of(one): one.level for one in Book(trial.ledger, sequencer=trial.sequencer).levels()}


def _try(trial: Book, event: AnyEvent, now: Instant) -> list[Effect]:
    if isinstance(event, Clock):
        raise BadInput("a what-if cannot move time on; leave out the clock")
    if isinstance(event, Holdings):
        raise BadInput("holdings count only from a close, which a what-if does not make; leave them out")
    if isinstance(event, Yield):
        quotes, unpriced = as_prices([QuotedYield(event, now)], trial.ledger)
        if unpriced:
            raise BadInput(f"the yield of {event.id} gives no price, as {unpriced[0].reason}; try a price")
        event = quotes.events()[0]
    if isinstance(event, Price | Fx):
        if not (event.source or event.revision or event.cancelled):
            event = replace(event, source=OPERATOR)  # So that it counts whatever an index's sources are.
        quotes = Quotes.of([event]).resolved(trial.ledger.config.cutoff)
        quotes.rows["received"], quotes.rows["accepted"] = now, True  # A shock is meant, so it is not held.
        trial.ledger.apply_quotes(quotes)
        return []
    if isinstance(event, Decision):
        if event.action not in (*_DECISIONS, "define"):
            raise BadInput(f"{event.action} cannot be tried; the decisions that can are {', '.join(_DECISIONS)}")
        if reason := trial.refusal_reason(event, now):
            raise BadInput(f"it would be refused, as {reason}")
    return trial.ledger.apply_event(ReceivedEvent(event, now))


def _redefinition(id: str | None, text: str, ledger: Ledger, now: Instant) -> Decision:
    if id is None:
        raise BadInput("index is missing; name the index whose definition is to be replaced")
    with TemporaryDirectory() as folder:
        (path := Path(folder, "definition.toml")).write_text(text, encoding="utf-8")
        try:
            indexes = Catalogue().select([str(path)])
        except BadInput as error:
            raise BadInput(str(error).replace(str(path), "definition")) from None
    own = [index for index in indexes if index.published]
    if len(own) != 1 or any(index.id == id for index in indexes if not index.published):
        raise BadInput(f"definition: it must define one index, with no slices, that does not draw on {id}")
    renamed = Index([(since, replace(version, id=id)) for since, version in own[0].versions])
    components = [index for index in indexes if not index.published]
    return Decision(
        ts=format_stamp(now),
        id=id,
        action="define",
        date=ledger.date,
        indexes=(*components, renamed),
        by="what-if",
        why="a trial",
    )


def rebalance_shifts(ledger: Ledger, was: ProFormas, now: Iterator[ProForma]) -> Iterator[RebalanceShift]:
    why: dict[str, dict[str, str]] = {}  # What goes at one rebalance is still out at the next, for the same reason.
    for new in now:
        why[new.index] = why.get(new.index, {}) | reasons(ledger, new)
        if (old := was.get(new.index, new.date)) and old.members != new.members:
            before = under_todays_ids(old.members, ledger)
            changed, moved = changes(before, new.members, why[new.index]), turnover(before, new.members)
            if changed or moved:
                yield RebalanceShift(new.date, new.index, moved, changed)

"""What each index's files hold for one close. Rule: "File Delivery Schedule" and "Scheduled Maintenance"."""

import logging
from collections.abc import Iterable, Sequence
from functools import cached_property

from msgspec import Struct

from parline.schemas.analytics import IndexAnalytics
from parline.schemas.messages import Close, Effect, Member, ProForma, Restatement
from parline.schemas.replies import Change, Constituent, ProFormaFigure
from parline.streams.analytics.indexes import analyse
from parline.streams.exports.analytics import analytics_table, attribution_table, dated_file
from parline.streams.exports.files import FileFormat
from parline.streams.exports.messages import tabulate
from parline.streams.queries.history import ClosedDay
from parline.streams.queries.index_view import IndexView
from parline.streams.queries.outlook import changes, reasons
from parline.streams.queries.pro_forma_figures import ProFormaFigures
from parline.streams.queries.pro_formas import ProFormas

log = logging.getLogger(__name__)
PRO_FORMA_FROM = 15


class DailyFiles:
    """One day, recomputed from the archive."""

    def __init__(self, day: ClosedDay) -> None:
        self._before_close, self._after, self._record = day.before_close, day.after_close(verify=True), day.record
        self._closing, self._opening = self._before_close.market(closing=True), self._after.market()
        self._pro_forma_figures = ProFormaFigures(self._after)

    def files(self, index: str, notices: Sequence[Restatement], format: FileFormat) -> dict[str, bytes]:
        closes = [close for close in self._record.closes if close.index == index]
        tables: dict[str, tuple[type[Struct], Iterable[Struct]]] = {"levels": (Close, closes)}
        if notices:
            tables["notice"] = Restatement, notices
        if view := self._views.get(index):
            tables["constituents"] = Constituent, view.constituents(self._before_close.facts)
            tables["pending"] = Effect, (effect for _, effect in self._after.effects.pending() if effect.index == index)
        if closes and (active := self._opening.day.indexes.get(index)) and active.published:
            tomorrow = IndexView.take(self._after, self._opening, index)
            tables["next-day"] = Constituent, tomorrow.constituents(self._after.facts)
            if coming := self._pro_forma(index):
                changed = changes(tomorrow.members(), coming.members, reasons(self._after, coming))
                tables |= {"proforma": (Member, coming.members), "proforma-changes": (Change, changed)}
                if figures := self._pro_forma_figures.of(tomorrow, coming.date):
                    tables["proforma-analytics"] = ProFormaFigure, figures
        files = {name: tabulate(kind, rows, format) for name, (kind, rows) in tables.items()}
        if found := self._analytics.get(index):
            files["analytics"] = dated_file(found, analytics_table(found), format)
            files["attribution"] = dated_file(found, attribution_table(found), format)
        return {f"{name}.{format}": body for name, body in files.items()}

    @cached_property
    def _views(self) -> dict[str, IndexView]:
        """Of each index that closed and has holdings of its own."""
        closed = {close.index for close in self._record.closes}
        holders = (index for index in self._closing.day.indexes if index in closed)
        return {index: IndexView.take(self._before_close, self._closing, index) for index in holders}

    @cached_property
    def _analytics(self) -> dict[str, IndexAnalytics]:
        """Those of all the indexes are worked out together, as they share most of their bonds."""
        of_bonds = [view.held for view in self._views.values() if view.held.analysed]
        try:
            return {analysis.message.index: analysis.message for analysis in analyse(of_bonds)}
        except Exception:  # Levels matter more than analytics do.
            log.exception("the files of %s lack their analytics, which could not be calculated", self._record.date)
            return {}

    def _pro_forma(self, index: str) -> ProForma | None:
        """From the 15th until the day before the month's last business day."""
        day, calendar = self._record.date, self._closing.day.indexes[index].schedule.calendar
        if day.day < PRO_FORMA_FROM or day >= calendar.last_business_day(day):
            return None
        due = next((one for one in self._pro_formas.dates(index) if one.month == day.month), None)
        return self._pro_formas.get(index, due) if due else None

    @cached_property
    def _pro_formas(self) -> ProFormas:
        return ProFormas(self._after, months=1)

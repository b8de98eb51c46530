"""What each index's files hold for one close. Rule: "File Delivery Schedule" and "Scheduled Maintenance"."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from msgspec import Struct

from parline.schemas.messages import Close, Effect, Member, ProForma, Restatement
from parline.schemas.replies import Change, Constituent
from parline.streams.exports.files import FileFormat
from parline.streams.exports.messages import tabulate
from parline.streams.queries.history import ClosedDay
from parline.streams.queries.index_view import IndexView
from parline.streams.queries.outlook import changes, reasons
from parline.streams.queries.pro_formas import ProFormas

PRO_FORMA_FROM = 15


class DailyFiles:
    """One day, recomputed from the archive."""

    def __init__(self, day: ClosedDay) -> None:
        self._before_close, self._after, self._record = day.before_close, day.after_close(verify=True), day.record
        self._closing, self._opening = self._before_close.market(closing=True), self._after.market()

    def files(self, index: str, notices: Sequence[Restatement], format: FileFormat) -> dict[str, bytes]:
        closes = [close for close in self._record.closes if close.index == index]
        tables: dict[str, tuple[type[Struct], Iterable[Struct]]] = {"levels": (Close, closes)}
        if notices:
            tables["notice"] = Restatement, notices
        if closes:
            view = IndexView.take(self._before_close, self._closing, index)
            tables["constituents"] = Constituent, view.constituents(self._before_close.facts)
            tables["pending"] = Effect, (effect for _, effect in self._after.effects.pending() if effect.index == index)
        if closes and (active := self._opening.day.indexes.get(index)) and active.published:
            tomorrow = IndexView.take(self._after, self._opening, index)
            tables["next-day"] = Constituent, tomorrow.constituents(self._after.facts)
            if coming := self._pro_forma(index):
                changed = changes(tomorrow.members(), coming.members, reasons(self._after, coming))
                tables |= {"proforma": (Member, coming.members), "proforma-changes": (Change, changed)}
        return {f"{name}.{format}": tabulate(kind, rows, format) for name, (kind, rows) in tables.items()}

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

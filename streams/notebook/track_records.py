"""Each series that a replay has published, with all that its statistics need."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from parline.calculators.arrays import Dates, Floats
from parline.streams.exports.pages import as_arrays
from parline.streams.queries.tracking import units_held
from parline.streams.replay.report import Report


@dataclass(frozen=True)
class TrackRecord:
    index: str
    name: str | None
    variant: str
    currency: str
    is_own_currency: bool
    days: Dates
    levels: Floats  # A portfolio's go on through its own splits and distributions.
    bought: list[float] | None  # At each rebalance after the launch. A portfolio has none of its own.


def track_records(report: Report) -> list[TrackRecord]:
    """In the order in which the indexes first closed."""
    ledger = report.ledger
    lines = {id: defaultdict[tuple[str, str], dict[date, float]](dict) for id in report.currencies}
    for (day, id, variant, currency), level in sorted(report.levels.items()):
        lines[id][variant, currency][day] = level
    names, found = {id: index.on(ledger.date).name for id, index in ledger.in_force().items()}, []
    for id, own in report.currencies.items():
        rebalances = report.turnovers.of(id)
        bought = None if rebalances is None else [one.bought for one in rebalances.values()]
        for (variant, currency), line in lines[id].items():
            units = units_held(id, dict(sorted((line | lines[id].get(("total", own), {})).items())), ledger.facts)
            days, levels = as_arrays({day: level * units[day] for day, level in line.items()})
            found.append(TrackRecord(id, names.get(id), variant, currency, currency == own, days, levels, bought))
    return found

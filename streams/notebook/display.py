"""Performance as a notebook shows it, and as plain text."""

from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from math import ceil

from parline.schemas.wording import short_list
from parline.streams.exports.pages import VARIANTS, Line, cell, day_name, percent, signed_cell, table
from parline.streams.exports.pages.charts import line_chart
from parline.streams.notebook.figures import Return, Statistics
from parline.streams.notebook.track_records import TrackRecord

_HEADINGS = {
    "cumulative_return": "Return",
    "annualised_return": "Return a year",
    "volatility": "Volatility",
    "drawdown": "Drawdown",
    "turnover": "Turnover",
    "annualised_turnover": "Turnover a year",
    "tracking_difference": "Tracking difference",
    "tracking_error": "Tracking error",
}
_COLOURS = 8  # Any more lines are grey.
_MOST_PERIODS = 13
_MOST_POINTS = 30_000  # A notebook is saved with its charts, so long sweeps are drawn through fewer closes.


def as_text(statistics: Sequence[Statistics]) -> str:
    figures = _figures(statistics)
    columns = [["", *(one.index for one in statistics)], ["", *(one.currency for one in statistics)]]
    columns += [[heading, *cells] for heading, cells in figures.items()]
    widths = [max(map(len, column)) for column in columns]
    rows = (
        "  ".join([id.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for id, *cells in zip(*columns, strict=True)
    )
    return "\n".join([_title(statistics), *rows])


def as_html(
    statistics: Sequence[Statistics], records: Sequence[TrackRecord], returns: Mapping[str, Sequence[Return]]
) -> str:
    """`returns` are by each kind of period, with the shortest first. It shows the first that fits."""
    style = (files(__package__) / "display.css").read_text(encoding="utf-8")
    step = ceil(sum(len(one.days) for one in records) / _MOST_POINTS)
    chart = line_chart({_line_class(place): _from_100(one, step) for place, one in enumerate(records)})
    figures = _figures(statistics)
    rows = (
        [_label(place, one), *map(cell, (one.currency, *cells))]
        for place, (one, *cells) in enumerate(zip(statistics, *figures.values(), strict=True))
    )
    return (
        f'<div class="parline"><style>{style}</style><p>{escape(_title(statistics))}</p>{chart}'
        f"{table(('', '', *figures), rows)}{_by_period(statistics, returns)}</div>"
    )


def _title(statistics: Sequence[Statistics]) -> str:
    start, end = min(one.start for one in statistics), max(one.end for one in statistics)
    later = [f"{one.index} runs from {day_name(one.start)}" for one in statistics if one.start > start]
    sooner = [f"{one.index} runs to {day_name(one.end)}" for one in statistics if one.end < end]
    tracking = {f"Tracking is against {one.benchmark}" for one in statistics if one.benchmark}
    count = f" of {len(statistics):,} indexes" if len(statistics) > 1 else ""
    whole = f"{VARIANTS[statistics[0].variant]}{count}, {day_name(start)} to {day_name(end)}"
    return ". ".join([whole, *([short_list(later + sooner)] if later or sooner else []), *tracking]) + "."


def _figures(statistics: Sequence[Statistics]) -> dict[str, list[str]]:
    """The columns that have any figure, by their headings."""
    columns = {heading: [getattr(one, name) for one in statistics] for name, heading in _HEADINGS.items()}
    return {
        heading: ["" if one is None else f"{percent(one)}%" for one in column]
        for heading, column in columns.items()
        if any(one is not None for one in column)
    }


def _by_period(statistics: Sequence[Statistics], returns: Mapping[str, Sequence[Return]]) -> str:
    periods = {by: sorted({one.period for one in some}) for by, some in returns.items()}
    by = next((by for by, names in periods.items() if len(names) <= _MOST_PERIODS), "year")
    found = {(one.index, one.period): one.return_ for one in returns[by]}
    rows = (
        [_label(place, one), *(signed_cell(found.get((one.index, period))) for period in periods[by])]
        for place, one in enumerate(statistics)
    )
    return f"<p>Return by {by}, %</p>{table(('', *periods[by]), rows)}" if found else ""


def _label(place: int, of: Statistics) -> str:
    name = f" <small>{escape(of.name)}</small>" if of.name else ""
    return cell(f'<i class="{_line_class(place)}"></i>{escape(of.index)}{name}')


def _line_class(place: int) -> str:
    return f"line-{place}" + (" grey" if place >= _COLOURS else "")


def _from_100(record: TrackRecord, step: int) -> Line:
    levels = record.levels * (100 / record.levels[0] if record.levels[0] > 0 else 1)
    return {record.days[at].item(): float(levels[at]) for at in (*range(0, len(levels), step), -1)}

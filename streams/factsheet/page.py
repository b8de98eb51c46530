"""The factsheet's page, and the part of it that is about levels and returns."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from html import escape
from importlib.resources import files

from parline.schemas import VERSION
from parline.schemas.messages import Close, rounded
from parline.streams.exports.pages import (
    VARIANTS,
    Line,
    cell,
    day_name,
    document,
    largest_fall,
    monthly_returns,
    number,
    percent,
    signed_cell,
    table,
    tone,
)
from parline.streams.exports.pages.charts import line_chart
from parline.streams.factsheet import composition
from parline.streams.factsheet.composition import Figure
from parline.streams.factsheet.performance import Period, periods, rebased, volatility
from parline.streams.factsheet.profile import Profile

_YEARS_SHOWN = 5
_FRESH_ENOUGH = 0.95
# A sheet has room for so many rows of tables. With fewer the chart grows, and with more all is printed smaller.
_ROWS, _MOST_ROWS_FOR_CHART = 26, 5
_CHART_WIDTH, _CHART_HEIGHT, _ROW_HEIGHT = 640, 216, 19  # In pixels.
_HEADLINES, _KEY_FIGURES = 6, 12  # The most that there is room for.


@dataclass(frozen=True)
class Factsheet:
    """An index's published closes in one currency, in order of date and up to the factsheet's, and its profile then."""

    id: str
    closes: Sequence[Close]
    profile: Profile | None  # None for a benchmark that has no close on that date.

    @property
    def name(self) -> str:
        return (self.profile and self.profile.name) or self.id

    @cached_property
    def lines(self) -> Mapping[str, Line]:
        """Closes from before a portfolio's own split or distribution are scaled to the units of the last."""
        units, lines = self.profile.units if self.profile else {}, defaultdict[str, dict[date, float]](dict)
        for one in self.closes:
            lines[one.variant][one.date] = one.level * (units.get(one.date, 1) / units.get(self.last.date, 1))
        return {name: lines[name] for name in VARIANTS if name in lines}

    @property
    def total(self) -> Line:
        return self.lines.get("total", {})

    @cached_property
    def last(self) -> Close:
        return next(close for close in reversed(self.closes) if close.variant == "total")

    @property
    def backtested_through(self) -> date | None:
        return max((close.date for close in self.closes if close.backtested), default=None)

    def label(self, variant: str) -> str:
        """A series that stands alone need not be a total return: it may be an excess return, or a unit's value."""
        return VARIANTS[variant] if len(self.lines) > 1 else "Level"


def render(sheet: Factsheet, benchmark: Factsheet | None, asked_for: date | None, *, simulated: bool) -> str:
    day, profile = sheet.last.date, sheet.profile or Profile(sheet.last.currency)
    theirs = benchmark.profile if benchmark else None
    headlines = [*_headlines(sheet, benchmark), *composition.headlines(profile, theirs)][:_HEADLINES]
    figures = [*_market_value(sheet.last), *composition.key_figures(profile), *_history(sheet.total)]
    notes, warnings = [*composition.notes(profile), *_notes(sheet)], " ".join(_warnings(sheet, benchmark, asked_for))
    blocks = [*_returns(sheet, benchmark), composition.breakdowns(profile, theirs), composition.largest(profile)]
    spare_rows = _ROWS - sum(map(_rows_in, blocks)) - 2 * bool(warnings)
    chart = _chart(sheet, benchmark, _CHART_HEIGHT + _ROW_HEIGHT * min(max(spare_rows, 0), _MOST_ROWS_FOR_CHART))
    body = f"""<main class="{"dense" if spare_rows < 0 else "roomy"}">{_header(sheet, benchmark, simulated)}
<dl class="headlines">{"".join(one.markup for one in headlines)}</dl>
{warnings and f'<p class="warnings">{escape(warnings)}</p>'}
<div class="beside"><section><h2>Levels</h2>{chart}</section>
<section><h2>Key figures</h2><dl class="figures">{"".join(one.markup for one in figures[:_KEY_FIGURES])}</dl></section>
</div>{"".join(blocks)}
<footer><p>{escape(" ".join(notes))}</p></footer></main>"""
    style = (files(__package__) / "factsheet.css").read_text(encoding="utf-8")
    return document(f"{sheet.name}, factsheet of {day_name(day)}", body, style)


def _rows_in(block: str) -> int:
    """Its tables stand side by side."""
    return max(one.count("<tr>") for one in block.split("<table"))


def _header(sheet: Factsheet, benchmark: Factsheet | None, simulated: bool) -> str:
    began = "Back-tested from" if sheet.backtested_through else "Launched on"
    about = [sheet.id, f"In {sheet.last.currency}", f"{began} {day_name(min(sheet.total))}"]
    about += [f"Benchmark: {benchmark.name}"] if benchmark else []
    badge = '<strong class="badge">Simulated market</strong>' if simulated else ""
    day = sheet.last.date
    return (
        f"<header><div><h1>{escape(sheet.name)}</h1><p>{escape(' · '.join(about))}</p></div>"
        f'<div class="dated"><p>{badge}Factsheet</p><time datetime="{day}">{day.day} {day:%B %Y}</time></div></header>'
    )


def _headlines(sheet: Factsheet, benchmark: Factsheet | None) -> Iterator[Figure]:
    line, last = sheet.total, sheet.last
    yield Figure("Level", number(last.rounded), sheet.label("total") if len(sheet.lines) > 1 else last.currency)
    if len(line) == 1:
        return
    covered = {period.name: period for period in periods(line) if not period.is_annualised}
    longer = covered.get("Year to date") or covered["Since launch"]
    for period in (Period("Last close", list(line)[-2], last.date), longer):
        if (change := period.return_of(line)) is not None:
            theirs = period.return_of(benchmark.total) if benchmark else None
            under = f"From {day_name(period.start)}" if theirs is None else f"Benchmark {_change(theirs)}"
            name = period.name if period is longer else "Day's change"
            yield Figure(name, _change(change), under, tone(change))


def _change(share: float) -> str:
    return f"{'+' * (tone(share) == 'up')}{percent(share)}%"


def _market_value(close: Close) -> Iterator[Figure]:
    if value := close.market_value:
        size, unit = next((one for one in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")) if abs(value) >= one[0]), (1, ""))
        yield Figure("Market value", f"{close.currency} {number(value / size)} {unit}".strip())


def _history(line: Line) -> Iterator[Figure]:
    if (spread := volatility(line)) is not None:
        yield Figure("Volatility", f"{percent(spread)}%")
    if len(line) > 1:
        yield Figure("Largest fall", f"{percent(largest_fall(line))}%")
    yield Figure("First close", number(rounded(line[min(line)])))
    for name, pick in (("Highest close", max), ("Lowest close", min)) if len(line) > 1 else ():
        yield Figure(name, number(rounded(pick(line.values()))))


def _chart(sheet: Factsheet, benchmark: Factsheet | None, height: int) -> str:
    if len(sheet.total) == 1:
        return "<p>This is its first close, so it has no return yet.</p>"
    lines = dict(sheet.lines)
    labels = {name: f"{sheet.label(name)} <b>{number(rounded(line[max(line)]))}</b>" for name, line in lines.items()}
    if benchmark and (line := rebased(benchmark.total, to=sheet.total)):
        lines["benchmark"], labels["benchmark"] = line, "Benchmark, rebased"
    legend = "".join(f'<p class="{name}"><i></i>{label}</p>' for name, label in labels.items())
    return f'<div class="legend">{legend}</div>{line_chart(lines, _CHART_WIDTH, height)}'


def _returns(sheet: Factsheet, benchmark: Factsheet | None) -> Iterator[str]:
    if not (covered := list(periods(sheet.total))):
        return
    returns = {name: [period.return_of(line) for period in covered] for name, line in sheet.lines.items()}
    rows = {VARIANTS[name] if len(returns) > 1 else "Return": found for name, found in returns.items()}
    if benchmark and benchmark.total:
        theirs = rows["Benchmark"] = [period.return_of(benchmark.total) for period in covered]
        pairs = zip(returns["total"], theirs, strict=True)
        rows["Difference"] = [None if ours is None or other is None else ours - other for ours, other in pairs]
    headings = [
        f"{period.name}{' p.a.' * period.is_annualised}<small>from {day_name(period.start)}</small>"
        for period in covered
    ]
    by_period = table(("", *headings), ([cell(name), *map(signed_cell, row)] for name, row in rows.items()), "periods")
    months = f"Monthly {'total ' * (len(returns) > 1)}return, %"
    yield f"<section><h2>Returns, %</h2>{by_period}</section>"
    yield f"<section><h2>{months}</h2>{monthly_returns(sheet.total, _YEARS_SHOWN)}</section>"


def _warnings(sheet: Factsheet, benchmark: Factsheet | None, asked_for: date | None) -> Iterator[str]:
    last = sheet.last
    if asked_for and asked_for != last.date:
        yield f"No close is published for {day_name(asked_for)}, so this is the last before it."
    for one in filter(None, (sheet, benchmark)):
        if through := one.backtested_through:
            whose = "Levels" if one is sheet else "The benchmark's levels"
            yield f"{whose} through {day_name(through)} are back-tested: they were calculated after the event."
    if last.version > 1:
        yield f"This close has been restated, and is version {last.version}."
    if last.held:
        yield "It rests on a carried price, as a newer one is held."
    if last.fresh < _FRESH_ENOUGH:
        yield f"Only {last.fresh:.0%} of the weight was freshly priced."
    if benchmark and not benchmark.total:
        yield f"The benchmark has no published close in {last.currency}."
    elif benchmark and benchmark.last.date != last.date:
        yield f"The benchmark's last close is that of {day_name(benchmark.last.date)}."


def _notes(sheet: Factsheet) -> Iterator[str]:
    if volatility(sheet.total) is not None:
        yield "Volatility is annualised, from the last year's closes."
    if len(sheet.total) > 1:
        yield "Returns come from unrounded closes, and a first or last month or year may be part of one."
        if sheet.profile and set(sheet.profile.units.values()) - {1}:
            yield "Earlier levels are adjusted for its own splits and distributions, which are reinvested."
    yield f"Calculated by Parline {VERSION}."

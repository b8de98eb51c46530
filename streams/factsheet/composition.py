"""The parts of a factsheet that are about holdings: yield and risk, breakdowns, and the largest holdings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from itertools import takewhile
from math import isfinite, nan
from typing import NamedTuple

from parline.calculators.analytics.figures import ENOUGH, KEY_RATE_FIGURES
from parline.schemas.events.holdings import CASH_PREFIX
from parline.streams.exports.pages import cell, day_name, number, percent, table
from parline.streams.factsheet.holdings import BREAKDOWNS, BY_ISSUER, NOT_RATED, OTHER, Breakdown, Holding
from parline.streams.factsheet.profile import Profile

_LARGEST, _GROUPS = 10, 8  # The most that there is room for.
_FEWEST_PANELS, _MOST_PANELS = 3, 4
_HEADLINES = {"yield": ("Yield to maturity", "%", 2), "modified_duration": ("Modified duration", "", 2)}
_ANALYTICS = {  # Each with its name, its unit and its decimals.
    "yield_to_worst": ("Yield to worst", "%", 2),
    "effective_duration": ("Effective duration", "", 2),
    "convexity": ("Convexity", "", 1),
    "average_life": ("Average life", " years", 1),
    "oas_bp": ("Option-adjusted spread", " bp", 0),
}


class Figure(NamedTuple):
    """All of it is text."""

    name: str
    value: str
    under: str = ""
    tone: str = ""

    @property
    def markup(self) -> str:
        under = self.under and f"<dd><small>{escape(self.under)}</small></dd>"
        return f'<div><dt>{escape(self.name)}</dt><dd class="{self.tone}">{escape(self.value)}</dd>{under}</div>'


class Panel(NamedTuple):
    title: str
    groups: Mapping[str, list[float]]  # Each with the index's figure, and then any benchmark's.
    decimals: int

    @property
    def divides(self) -> bool:
        return len(self.groups.keys() - {OTHER}) > 1


def headlines(profile: Profile, benchmark: Profile | None) -> Iterator[Figure]:
    bonds = [one for one in profile.holdings if one.term]
    for key, (name, unit, decimals) in _HEADLINES.items():
        if (value := _figure(profile, key)) is not None:
            under = "Years" if not unit else "Real" if all(one.is_linker for one in bonds) else "A year"
            if (theirs := _figure(benchmark, key)) is not None:
                under = f"Benchmark {number(theirs, decimals)}{unit}"
            named = name if len(bonds) == len(profile.holdings) else f"Bonds' {'yield' if unit else 'duration'}"
            yield Figure(named, number(value, decimals) + unit, under)
    if (stated := _average(profile.holdings, lambda one: one.stated_yield)) is not None:
        yield Figure("Funds' yield", f"{number(stated)}%", "Before fees")
    if profile.holdings:
        issuers = len({one.issuer for one in profile.holdings if one.issuer})
        under = f"{issuers:,} issuer{'s' * (issuers > 1)}" if issuers else ""
        yield Figure("Holdings", f"{sum(not one.id.startswith(CASH_PREFIX) for one in profile.holdings):,}", under)


def key_figures(profile: Profile) -> Iterator[Figure]:
    for key, (name, unit, decimals) in _ANALYTICS.items():
        if (value := _figure(profile, key)) is not None:
            yield Figure(name, number(value, decimals) + unit)
    if (fees := _average(profile.holdings, lambda one: one.expense_ratio)) is not None:
        yield Figure("Funds' expense ratio", f"{number(fees)}%")


def notes(profile: Profile) -> Iterator[str]:
    if profile.holdings and not profile.is_rebalanced:
        yield "Holdings are from before any rebalance at this close."
    if not (analytics := profile.analytics):
        return
    yield "Yield and risk are those of its bonds, averaged by market value."
    if any(one.is_linker for one in profile.holdings):
        yield "An inflation-linked bond's are real."
    named = _HEADLINES | _ANALYTICS
    if lacking := next((key for key in named if key in analytics.reasons), None):
        state = "is not shown" if analytics.figures[lacking] is None else "leaves some out"
        yield f"{named[lacking][0]} {state}: {analytics.reasons[lacking]}."


def _figure(profile: Profile | None, key: str) -> float | None:
    return profile.analytics.figures.get(key) if profile and profile.analytics else None


def _average(holdings: Sequence[Holding], figure: Callable[[Holding], float | None]) -> float | None:
    """By weight, if as much of the index has the figure as its analytics need."""
    known = [(one.weight, value) for one in holdings if (value := figure(one)) is not None]
    covered = sum(weight for weight, _ in known)
    return sum(weight * value for weight, value in known) / covered if covered >= ENOUGH else None


def breakdowns(profile: Profile, benchmark: Profile | None) -> str:
    """Those that divide the holdings come first. The others only fill out the row. A benchmark's figures need room."""
    sides = [profile, benchmark] if benchmark and benchmark.holdings else [profile]
    usual = [_breakdown(breakdown, sides) for breakdown in BREAKDOWNS]
    panels = [panel for panel in usual if panel.divides][: _MOST_PANELS if len(sides) == 1 else _FEWEST_PANELS]
    spare = [panel for panel in (_key_rates(sides), _breakdown(BY_ISSUER, sides)) if panel.divides]
    spare += [panel for panel in usual if panel.groups and not panel.divides]
    panels += spare[: max(_FEWEST_PANELS - len(panels), 0)]
    return f'<div class="breakdowns">{"".join(map(_bars, panels))}</div>' if panels else ""


def _breakdown(breakdown: Breakdown, sides: Sequence[Profile]) -> Panel:
    """It has no groups if it says nothing of any holding."""
    weights = [breakdown.weights(side.holdings) for side in sides]
    groups = _grouped(breakdown, weights) if weights[0].keys() - {OTHER, NOT_RATED} else {}
    return Panel(f"{breakdown.title}, %", {name: [100 * one for one in pair] for name, pair in groups.items()}, 1)


def _grouped(breakdown: Breakdown, sides: Sequence[Mapping[str, float]]) -> dict[str, list[float]]:
    """Each group's weight in the index, and in any benchmark. The smallest of many go together."""
    names = {name for side in sides for name in side}
    by_size = sorted(names - {OTHER}, key=lambda name: (*(-abs(side.get(name, 0)) for side in sides), name))
    kept = [name for name in breakdown.scale if name in names] or by_size[: _GROUPS - (len(names) > _GROUPS)]
    groups = {name: [side.get(name, 0) for side in sides] for name in kept}
    if rest := sorted(names.difference(kept)):
        groups[OTHER] = [sum(side.get(name, 0) for name in rest) for side in sides]
    return groups


def _key_rates(profiles: Sequence[Profile]) -> Panel:
    sides = [[value for key in KEY_RATE_FIGURES if (value := _figure(one, key)) is not None] for one in profiles]
    tenors = (key.removeprefix("krd_").replace("y", " years").replace("m", " months") for key in KEY_RATE_FIGURES)
    known = list(takewhile(lambda side: len(side) == len(KEY_RATE_FIGURES), sides))
    return Panel("Key-rate duration", {tenor: pair for tenor, *pair in zip(tenors, *known, strict=True) if pair}, 2)


def _bars(panel: Panel) -> str:
    """A bar for each group, from a zero that moves right if any is negative. A tick marks the benchmark."""
    title, groups, decimals = panel
    values = [0, *(value for pair in groups.values() for value in pair)]
    low, span = min(values), (max(values) - min(values)) or 1

    def row(name: str, ours: float, theirs: float | None = None) -> str:
        place = f"left:{(min(ours, 0) - low) / span:.1%};width:{abs(ours) / span:.1%}"
        bar = f'<i class="{"short" if ours < 0 else "other" if name == OTHER else "long"}" style="{place}"></i>'
        tick = "" if theirs is None else f'<i class="tick" style="left:{(theirs - low) / span:.1%}"></i>'
        figures = "".join(cell(number(value, decimals)) for value in (ours, theirs) if value is not None)
        return f'<tr>{_text(name)}<td class="bars"><div>{bar}{tick}</div></td>{figures}</tr>'

    beside = "<small>Benchmark</small>" * (len(next(iter(groups.values()))) > 1)
    rows = "".join(row(name, *pair) for name, pair in groups.items())
    return f"<section><h2>{title}{beside}</h2><table>{rows}</table></section>"


def largest(profile: Profile) -> str:
    """A column that none of them has is left out."""
    if not (shown := profile.holdings[:_LARGEST]):
        return profile.why_no_holdings and f"<section><h2>Holdings</h2><p>{profile.why_no_holdings}</p></section>"
    analysis = profile.analysis
    places = {id: at for at, id in enumerate(analysis.ids)} if analysis else {}

    def analysed(key: str, holding: Holding) -> str | None:
        value = float(analysis.columns[key][places[holding.id]]) if analysis and holding.id in places else nan
        return number(value) if isfinite(value) else None

    words: dict[str, Callable[[Holding], str | None]] = {
        "Holding": lambda one: one.id,
        "Issuer": lambda one: one.issuer,
        "Sector": lambda one: one.sector,
    }
    figures: dict[str, Callable[[Holding], str | None]] = {
        "Rating": lambda one: one.rating if any(one.grade not in (None, NOT_RATED) for one in shown) else None,
        "Currency": lambda one: one.currency if any(one.currency != profile.currency for one in shown) else None,
        "Coupon, %": lambda one: None if one.coupon is None else number(one.coupon, 3),
        "Maturity": lambda one: day_name(one.maturity) if one.maturity else one.term and "Perpetual",
        "Price": lambda one: None if one.price is None else number(one.price),
        "Yield, %": lambda one: analysed("yield", one) if one.stated_yield is None else number(one.stated_yield),
        "Duration": lambda one: analysed("modified_duration", one),
        "Weight, %": lambda one: percent(one.weight),
    }
    columns = {name: texts for name, text in (words | figures).items() if any(texts := list(map(text, shown)))}
    cells = ([(_text if name in words else cell)(text or "") for text in texts] for name, texts in columns.items())
    title = "Holdings"
    if len(profile.holdings) > len(shown):
        title = f"Largest holdings<small>{percent(sum(one.weight for one in shown), 1)}% of the whole</small>"
    listed = table(columns, zip(*cells, strict=True), f"holdings words-{len(columns.keys() & words.keys())}")
    return f"<section><h2>{title}</h2>{listed}</section>"


def _text(text: str) -> str:
    """A cell that is cut short if it does not fit."""
    return f'<td class="text" title="{escape(text)}"><span>{escape(text)}</span></td>'

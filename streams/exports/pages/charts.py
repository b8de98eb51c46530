"""Line charts as SVG, so that the page needs no script and prints as it looks."""

from collections.abc import Iterator, Mapping
from datetime import date
from math import ceil, floor, log10

from dateutil.rrule import DAILY, MONTHLY, YEARLY, rrule

_LEFT, _TOP = 8, 12
_FOR_LEVELS, _FOR_DAYS = 60, 28  # The room for labels, to the right and below.
_TICKS = 7


def line_chart(lines: Mapping[str, Mapping[date, float]], width: int = 880, height: int = 280) -> str:
    """`lines` maps each line's CSS class to its levels, which are in order of date."""
    right, bottom = width - _FOR_LEVELS, height - _FOR_DAYS
    days = sorted({day for line in lines.values() for day in line})
    levels = [level for line in lines.values() for level in line.values()]
    ticks, decimals = _level_ticks(min(levels), max(levels))

    def x(day: date) -> float:
        return _LEFT + (right - _LEFT) * (day - days[0]).days / max((days[-1] - days[0]).days, 1)

    def y(level: float) -> float:
        return bottom - (bottom - _TOP) * (level - ticks[0]) / (ticks[-1] - ticks[0])

    parts = [
        f'<path class="grid" d="M{_LEFT} {y(tick):.1f}H{right}"/>'
        f'<text x="{right + 12}" y="{y(tick) + 4:.1f}">{tick:,.{decimals}f}</text>'
        for tick in ticks
    ]
    parts += [
        f'<path class="grid" d="M{x(day):.1f} {bottom}v6"/>'
        f'<text x="{max(x(day), 26):.1f}" y="{height - 6}" text-anchor="middle">{label}</text>'
        for day, label in _day_ticks(days[0], days[-1])
    ]
    for name, line in reversed(list(lines.items())):  # The first is drawn last, on top.
        points, (last, level) = " ".join(f"{x(day):.1f},{y(at):.1f}" for day, at in line.items()), max(line.items())
        parts.append(f'<g class="{name}"><polyline points="{points}"/>')
        parts.append(f'<circle cx="{x(last):.1f}" cy="{y(level):.1f}" r="3.5"/></g>')
    return f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="Daily levels">{"".join(parts)}</svg>'


def _level_ticks(low: float, high: float) -> tuple[list[float], int]:
    """Round levels that enclose a range, and the decimals that they need."""
    if low == high:  # A flat line goes through the middle.
        low, high = low - 1, high + 1
    rough = max(high - low, 0.1) / 5
    power = floor(log10(rough))
    step = next(size * 10.0**power for size in (1, 2, 5, 10) if size * 10.0**power >= rough)
    first = floor(low / step)
    return [step * count for count in range(first, max(ceil(high / step), first + 1) + 1)], max(-floor(log10(step)), 0)


def _day_ticks(first: date, last: date) -> Iterator[tuple[date, str]]:
    span = (last - first).days
    if span > 3 * 365:
        moments, form = rrule(YEARLY, first, until=last, byyearday=1), "%Y"
    elif span > 90:
        moments, form = rrule(MONTHLY, first, until=last, bymonthday=1), "%b %Y"
    else:
        moments, form = rrule(DAILY, first, until=last), "%d %b"
    days = [moment.date() for moment in moments]
    return ((day, f"{day:{form}}".lstrip("0")) for day in days[:: ceil(len(days) / _TICKS)])

"""A replay as one HTML page that needs nothing else: charts, monthly returns and turnover."""

from calendar import month_abbr
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from html import escape
from importlib.resources import files
from itertools import accumulate
from typing import TypeVar

from parline.schemas import VERSION
from parline.schemas.config import BookConfig
from parline.schemas.messages import Alert, rounded
from parline.schemas.timestamps import instant
from parline.streams.replay.page.charts import line_chart
from parline.streams.replay.turnover import Turnover

K = TypeVar("K", bound=Hashable)
Line = dict[date, float]  # A series' closing levels, in order of date.
_VARIANTS = {"total": "Total return", "price": "Price return", "hedged": "Hedged"}
_ALERTS_SHOWN = 20
_FULL_TINT = 0.05  # The monthly return that gets the strongest tint.


def page(
    config: BookConfig,
    levels: Mapping[tuple[date, str, str, str], float],
    turnovers: Mapping[tuple[str, date], Turnover],
    alerts: Sequence[Alert],
) -> str:
    lines = defaultdict[tuple[str, str], dict[str, Line]](dict)
    for (day, index, variant, currency), level in sorted(levels.items()):
        lines[index, currency].setdefault(variant, {})[day] = level
    end = max((key[0] for key in levels), default=config.start)
    rows, sections = [], []
    for definition in (index.on(end) for index in config.indexes):
        id, name = definition.id, escape(definition.name or definition.id)
        for currency in dict.fromkeys((definition.currency, *config.currencies)):
            if "total" not in (variants := lines.get((id, currency), {})):
                continue
            launch, anchor = min(variants["total"]), f"{id}-{currency}"
            changes = {day: one for (index, day), one in turnovers.items() if index == id and day > launch}
            rows.append(_overview(f'<a href="#{anchor}">{name}</a>', currency, variants["total"]))
            sections.append(
                f'<section id="{anchor}"><h2>{name}</h2><p>{id}, in {currency}</p>{_levels(variants)}'
                f"{_months(variants['total'])}{_turnover(changes) if currency == definition.currency else ''}</section>"
            )
    style = (files(__package__) / "page.css").read_text(encoding="utf-8")
    period = f"{_day(config.start)} to {_day(end)}"
    overview = _table(("Index", "Currency", "Level", "Total return", "Largest fall"), rows)
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Index report, {period}</title><style>{style}</style></head>
<body><header><h1>Index report</h1><p>{period}</p></header>
<section>{overview}</section>{_alerts(alerts, config)}{"".join(sections)}
<footer><p>Calculated by Parline {VERSION}. Levels are rounded half up; returns come from the unrounded ones.
A first or last month or year may be part of one.</p></footer></body></html>
"""


def _overview(link: str, currency: str, line: Line) -> list[str]:
    levels = list(line.values())
    fall = min(level / peak - 1 for level, peak in zip(levels, accumulate(levels, max), strict=True))
    change = _signed(levels[-1] / levels[0] - 1, "%")
    return [_cell(link), _cell(currency), _cell(f"{rounded(levels[-1]):,.2f}"), change, _cell(_percent(fall) + "%")]


def _levels(variants: Mapping[str, Line]) -> str:
    shown = {variant: variants[variant] for variant in _VARIANTS if variant in variants}
    legend = "".join(
        f'<p class="{variant}"><i></i>{_VARIANTS[variant]}<b>{rounded(line[max(line)]):,.2f}</b></p>'
        for variant, line in shown.items()
    )
    return f'<div class="legend">{legend}</div>{line_chart(shown)}'


def _months(line: Line) -> str:
    months, years = _returns(line, lambda day: (day.year, day.month)), _returns(line, lambda day: day.year)
    rows = [
        [_cell(year), *(_signed(months.get((year, month))) for month in range(1, 13)), _signed(change, tinted=False)]
        for year, change in years.items()
    ]
    return f"<h3>Monthly total return, %</h3>{_table(('', *month_abbr[1:], 'Year'), rows, 'months')}" if rows else ""


def _returns(line: Line, period: Callable[[date], K]) -> dict[K, float]:
    """Each period's return, measured from the previous period's last close, or from the launch."""
    (_, opening), *later = line.items()
    closes = {period(day): level for day, level in later}
    bases = [opening, *closes.values()]
    return {key: close / base - 1 for (key, close), base in zip(closes.items(), bases, strict=False)}


def _turnover(changes: Mapping[date, Turnover]) -> str:
    if not changes:
        return ""
    most = max(one.bought for one in changes.values()) or 1

    def cells(day: date, one: Turnover) -> Iterator[str]:
        yield from map(_cell, (_day(day), f"{one.members:,}", f"{one.added:,}", f"{one.dropped:,}"))
        yield _cell(f'<span class="bar" style="width:{160 * one.bought / most:.0f}px"></span>{one.bought:.2%}')

    rows = (cells(day, one) for day, one in sorted(changes.items()))
    table = _table(("Rebalance", "Members", "Added", "Dropped", "Turnover"), rows)
    return f"<h3>Turnover</h3><p>The share of the index bought at each rebalance, reinvested cash included.</p>{table}"


def _alerts(alerts: Sequence[Alert], config: BookConfig) -> str:
    opened = [alert for alert in alerts if alert.status == "open"]
    items = [
        f"<li>{_day(config.cutoff.date_of(instant(alert.since)))}: {escape(alert.message)}</li>"
        for alert in opened[:_ALERTS_SHOWN]
    ]
    rest = f"<p>{len(opened) - len(items):,} more are in alerts.jsonl.</p>" if len(opened) > len(items) else ""
    return f"<section><h2>Alerts</h2><ul>{''.join(items)}</ul>{rest}</section>" if opened else ""


def _table(headings: Iterable[str], rows: Iterable[Iterable[str]], kind: str = "") -> str:
    head, body = "".join(f"<th>{one}</th>" for one in headings), "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    table = f'<table class="{kind}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    return f'<div class="scrolls">{table}</div>'


def _cell(markup: object) -> str:
    return f"<td>{markup}</td>"


def _signed(change: float | None, unit: str = "", *, tinted: bool = True) -> str:
    if change is None:
        return _cell("")
    heat = 0.06 + 0.34 * min(abs(change) / _FULL_TINT, 1) if tinted else 0
    return f'<td class="{"down" if change < 0 else "up"}" style="--heat:{heat:.2f}">{_percent(change)}{unit}</td>'


def _percent(change: float) -> str:
    return f"{100 * change:z.2f}".replace("-", "\u2212")


def _day(day: date) -> str:
    return f"{day.day} {day:%b %Y}"

"""A replay as one HTML page that needs nothing else: charts, monthly returns and turnover."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from html import escape

from parline.schemas import VERSION
from parline.schemas.config import BookConfig
from parline.schemas.messages import Alert, rounded
from parline.schemas.timestamps import instant
from parline.streams.exports.pages import (
    VARIANTS,
    Line,
    cell,
    day_name,
    document,
    largest_fall,
    monthly_returns,
    percent,
    signed_cell,
    table,
)
from parline.streams.exports.pages.charts import line_chart
from parline.streams.replay.report import Report
from parline.streams.replay.turnover import Turnover

_ALERTS_SHOWN = 20


def page(config: BookConfig, report: Report) -> str:
    levels = report.levels
    lines = defaultdict[tuple[str, str], dict[str, dict[date, float]]](dict)
    for (day, index, variant, currency), level in sorted(levels.items()):
        lines[index, currency].setdefault(variant, {})[day] = level
    end = max((key[0] for key in levels), default=config.start)
    rows, sections = [], []
    for definition in (index.on(end) for index in config.indexes):
        id, name = definition.id, escape(definition.name or definition.id)
        for currency in dict.fromkeys((definition.currency, *config.currencies)):
            if "total" not in (variants := lines.get((id, currency), {})):
                continue
            anchor, changes = f"{id}-{currency}", report.turnovers.of(id) or {}
            rows.append(_overview(f'<a href="#{anchor}">{name}</a>', currency, variants["total"]))
            sections.append(
                f'<section id="{anchor}"><h2>{name}</h2><p>{id}, in {currency}</p>{_levels(variants)}'
                f"{_months(variants['total'])}{_turnover(changes) if currency == definition.currency else ''}</section>"
            )
    period = f"{day_name(config.start)} to {day_name(end)}"
    overview = table(("Index", "Currency", "Level", "Total return", "Largest fall"), rows)
    body = f"""<header><h1>Index report</h1><p>{period}</p></header>
<section>{overview}</section>{_alerts(report.alerts, config)}{"".join(sections)}
<footer><p>Calculated by Parline {VERSION}. Levels are rounded half up; returns come from the unrounded ones.
A first or last month or year may be part of one.</p></footer>"""
    return document(f"Index report, {period}", body)


def _overview(link: str, currency: str, line: Line) -> list[str]:
    levels = list(line.values())
    change = signed_cell(levels[-1] / levels[0] - 1, "%")
    fall = cell(f"{percent(largest_fall(line))}%")
    return [cell(link), cell(currency), cell(f"{rounded(levels[-1]):,.2f}"), change, fall]


def _levels(variants: Mapping[str, Line]) -> str:
    shown = {variant: variants[variant] for variant in VARIANTS if variant in variants}
    legend = "".join(
        f'<p class="{variant}"><i></i>{VARIANTS[variant]}<b>{rounded(line[max(line)]):,.2f}</b></p>'
        for variant, line in shown.items()
    )
    return f'<div class="legend">{legend}</div>{line_chart(shown)}'


def _months(line: Line) -> str:
    months = monthly_returns(line)
    return months and f"<h3>Monthly total return, %</h3>{months}"


def _turnover(changes: Mapping[date, Turnover]) -> str:
    if not changes:
        return ""
    most = max(one.bought for one in changes.values()) or 1

    def cells(day: date, one: Turnover) -> Iterator[str]:
        yield from map(cell, (day_name(day), f"{one.members:,}", f"{one.added:,}", f"{one.dropped:,}"))
        yield cell(f'<span class="bar" style="width:{160 * one.bought / most:.0f}px"></span>{one.bought:.2%}')

    rows = (cells(day, one) for day, one in changes.items())
    listed = table(("Rebalance", "Members", "Added", "Dropped", "Turnover"), rows)
    return f"<h3>Turnover</h3><p>The share of the index bought at each rebalance, reinvested cash included.</p>{listed}"


def _alerts(alerts: Sequence[Alert], config: BookConfig) -> str:
    opened = [alert for alert in alerts if alert.status == "open"]
    items = [
        f"<li>{day_name(config.cutoff.date_of(instant(alert.since)))}: {escape(alert.message)}</li>"
        for alert in opened[:_ALERTS_SHOWN]
    ]
    rest = f"<p>{len(opened) - len(items):,} more are in alerts.jsonl.</p>" if len(opened) > len(items) else ""
    return f"<section><h2>Alerts</h2><ul>{''.join(items)}</ul>{rest}</section>" if opened else ""

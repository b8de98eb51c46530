"""What replay's report and the factsheet are made of. Each is one HTML file, with no script, that needs nothing else.

Arguments are markup unless they are said to be text, so escape whatever a user or a feed has written.
"""

from calendar import month_abbr
from collections.abc import Iterable, Mapping
from datetime import date
from html import escape
from importlib.resources import files

import numpy as np

from parline.calculators.arrays import Dates, Floats
from parline.calculators.performance import drawdowns, period_returns

Line = Mapping[date, float]  # A series' closing levels, in order of date.
POLICY = "default-src 'none'; style-src 'unsafe-inline'"
VARIANTS = {"total": "Total return", "price": "Price return", "hedged": "Hedged"}
_FULL_TINT = 0.05  # The monthly return that gets the strongest tint.


def document(title: str, body: str, more_style: str = "") -> str:
    """The title is text."""
    style = (files(__package__) / "page.css").read_text(encoding="utf-8")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<title>{escape(title)}</title><style>{style}{more_style}</style></head>
<body>{body}</body></html>
"""


def table(headings: Iterable[str], rows: Iterable[Iterable[str]], kind: str = "") -> str:
    head, body = "".join(f"<th>{one}</th>" for one in headings), "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    whole = f'<table class="{kind}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    return f'<div class="scrolls">{whole}</div>'


def cell(markup: object) -> str:
    return f"<td>{markup}</td>"


def signed_cell(change: float | None, unit: str = "", *, tinted: bool = True) -> str:
    if change is None:
        return cell("")
    heat = 0.06 + 0.34 * min(abs(change) / _FULL_TINT, 1) if tinted else 0
    return f'<td class="{tone(change)}" style="--heat:{heat:.2f}">{percent(change)}{unit}</td>'


def tone(change: float) -> str:
    """The CSS class of a return. One that shows as zero is neither up nor down."""
    return "flat" if percent(change) == percent(0) else "down" if change < 0 else "up"


def number(value: float, decimals: int = 2) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "\u2212")


def percent(share: float, decimals: int = 2) -> str:
    return number(100 * share, decimals)


def day_name(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def monthly_returns(line: Line, last_years: int = 0) -> str:
    """A table with a row for each calendar year, or for the last few. It is empty until there are two closes."""
    months, years = _returns(line, 1), _returns(line, 12)
    rows = [
        [
            cell(last.year),
            *(signed_cell(months.get(last.replace(month=month))) for month in range(1, 13)),
            signed_cell(change, tinted=False),
        ]
        for last, change in years.items()
    ]
    return table(("", *month_abbr[1:], "Year"), rows[-last_years:], "months") if rows else ""


def largest_fall(line: Line) -> float:
    """From a peak to any later close; -0.01 is 1%."""
    return float(drawdowns(as_arrays(line)[1]).min(initial=0))


def as_arrays(line: Line) -> tuple[Dates, Floats]:
    return np.array(list(line), "M8[D]"), np.array(list(line.values()), float)


def _returns(line: Line, months: int) -> dict[date, float | None]:
    """By the first day of the month of each period's last close."""
    return {end.replace(day=1): change for _, end, change in period_returns(*as_arrays(line), months)}

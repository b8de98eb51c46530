"""A fund's whole file as one `holdings` event."""

import msgspec

from parline.schemas.errors import BadInput, errors_at
from parline.schemas.events import AnyEvent, parse_event
from parline.schemas.files.holdings.positions import positions_in
from parline.schemas.files.sheet import Row
from parline.schemas.timestamps import Cutoff
from parline.streams.tools.importing.sources import Source


def holdings_of(source: Source) -> list[AnyEvent]:
    """None unless `--set` names the portfolio. It also gives the date and the units that a file lacks."""
    given = Row(source.values, source.sheet.dialect, source.sheet.line)
    if not (source.mapping.holdings and (portfolio := given.text("portfolio"))):
        return []
    fund = positions_in(source.sheet, lambda warning: source.warnings.append(warning.removeprefix(f"{source.path}: ")))
    with errors_at(str(source.path)):
        day, units = given.day("date") or fund.date, given.number("units")
        units = fund.units if units is None else units
        if day is None or units is None:
            name, example = ("date", "2024-03-26") if day is None else ("units", "1000000")
            raise BadInput(f"does not give the fund's {name}; give it with --set {name}={example}")
        if not (fund.positions or fund.cash):
            raise BadInput("has no holdings under its header; add a row for each")
        held = {"positions": msgspec.to_builtins(fund.positions), "cash": dict(fund.cash), "units": units}
        event = parse_event({"type": "holdings", "ts": str(day), "id": portfolio, "date": str(day), **held}, Cutoff())
    return [event] if source.window.holds("holdings", event.ts) else []


def check_one_a_day(files: dict[str, list[AnyEvent]]) -> None:
    """`files` has the holdings of each file. Those of two funds would replace each other."""
    seen: dict[str, str] = {}
    for path, events in files.items():
        for event in events:
            if (other := seen.setdefault(event.ts, path)) != path:
                raise BadInput(f"{path} and {other} both have the portfolio's holdings of {event.ts}; import one")

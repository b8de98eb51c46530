"""The command that shows how an optimised ETF index is put together."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

from typer import Option

from parline.schemas.errors import BadInput
from parline.streams.cli.options import Paths, dated, warn
from parline.streams.cli.reading import EventReader, with_reader

if TYPE_CHECKING:
    from parline.schemas.reconstitution import Reconstitution


@with_reader
def reconstitution(
    paths: Paths,
    index: Annotated[str, Option(help="A built-in id or a TOML file.")],
    day: Annotated[date, dated("The day of the rebalance.", "--date")],
    as_json: Annotated[bool, Option("--json", help="Print a JSON object for each index.")] = False,
    *,
    reader: EventReader,
) -> None:
    """Show an optimised ETF index's weights on a day, the limits that bind, and why each other fund is out.

    Example: parline reconstitution events --index us-yield-optimized --date 2020-05-29
    """
    import msgspec

    from parline.schemas.definitions.funds import Optimiser
    from parline.streams.config import build_config
    from parline.streams.replay import Replay
    from parline.streams.replay.spool import Spool

    config = build_config([index], day, cutoff=reader.parsed_cutoff, approve_all=True)
    optimised = [rules for one in config.indexes if (rules := one.on(day)).rule(Optimiser)]
    if not optimised:
        raise BadInput(f"--index {index} has no optimiser; name one that has, as us-yield-optimized")
    with Spool[int]() as archive:
        run = Replay(config, archive)
        for _ in run.run(reader.read(paths), day):
            pass
    ledger, market = run.book.ledger, run.book.ledger.market()
    found = [ledger.kinds.of(rules).reconstitution(market.day.indexes[rules.id], market, day) for rules in optimised]
    for report, _ in filter(None, found):
        print(msgspec.json.encode(report).decode() if as_json else _table(report), flush=True)
        for alert in report.alerts:
            warn(alert)
    if not all(taken_up for _, taken_up in filter(None, found)):
        raise BadInput("no weights could be found; add what is missing to the files")


def _table(report: "Reconstitution") -> str:
    rows = {member.id: f"{member.weight:7.2%}" for member in report.members}
    rows |= {id: f"    out  {why}" for id, why in report.left_out.items()}
    lines = [f"{report.index} on {report.date}, from the data of {report.lockout}"]
    if report.members:
        lines.append(
            f"Yield {report.net_yield:.2f}% after fees; risk {report.risk:.2f}%, limit {report.risk_limit:.2f}%"
        )
        lines.append(f"Binding: {', '.join(report.binding) or 'nothing'}")
    width = max(map(len, rows), default=0)
    return "\n".join([*lines, "", *(f"{id:{width}}  {text}" for id, text in rows.items())])


COMMANDS = (reconstitution,)

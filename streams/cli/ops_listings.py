"""The commands of `parline ops` that list doubtful quotes."""

from parline.streams.cli.clients import fetch
from parline.streams.cli.options import Url, note


def exceptions(url: Url = None) -> None:
    """List held quotes and the open day's outliers, with those that matter most to an index first.

    Example: parline ops exceptions
    """
    if not (queue := fetch(url, "/api/exceptions")):
        note("No quote is held, and the open day has no outlier.")
    for one in sorted(queue, key=lambda one: -one["impact_bp"]):
        move = f"{one['last']:g} -> {one['price']:g} at {one['ts']}{_from(one.get('source'))}"
        state = "held" if one["held"] else "outlier"
        print(f"{one['impact_bp']:9.2f} bp  {state:7}  {one['id']}  {move}  {one['index'] or ''}")


def unknown_ids(url: Url = None) -> None:
    """List the ids that were quoted since the last cut-off and that no instrument has, with the most quoted first.

    Example: parline ops unknown-ids
    """
    if not (found := fetch(url, "/api/unknown-ids")):
        note("Every id that was quoted since the last cut-off is known.")
    for one in found:
        print(f"{one['quotes']:9,} quotes  {one['id']}  last {one['price']:g} at {one['ts']}{_from(one['source'])}")


def _from(source: str | None) -> str:
    return f" from {source}" if source else ""


LISTINGS = (exceptions, unknown_ids)

"""`parline ops preview`: what waits for an operator, and all that they should see before they agree to it."""

import json
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from parline.schemas.errors import BadInput, shown
from parline.streams.cli.clients import fetch, with_service
from parline.streams.cli.options import Url, note

if TYPE_CHECKING:
    from parline.schemas.decisions import DecisionPreview

_NOT_TERMS = ("type", "ts", "received", "event_id", "action", "id")


def preview(
    ref: Annotated[
        str | None, Argument(help="A restatement's ref, a waiting decision's, or an index whose closes are held.")
    ] = None,
    url: Url = None,
) -> None:
    """List the restatements, decisions and held closes that wait for an operator, or show what one would change.

    Example: parline ops preview 5f1c2ab9e07d
    """
    restatements = [one for one in fetch(url, "/api/restatements") if ref in (None, one["ref"])]
    for one in restatements:
        print(f"{one['ref']}  {len(one['changes'])} closes  {one['cause']}")
        for change in one["changes"] if ref else ():
            _print_change(*(change[name] for name in ("date", "index", "variant", "currency", "old", "new")))
    if ref and restatements:
        return
    waiting = {one["ref"]: one for one in fetch(url, "/api/decisions?status=waiting")}
    held = {one["subject"]: one["message"] for one in fetch(url, "/api/alerts") if one["kind"] == "close_held"}
    if ref is None:
        others = {ref: f"{one['by']} has decided {one['summary']}: {one['why']}" for ref, one in waiting.items()} | held
        # Programs read the restatements from standard output.
        for name, message in others.items():
            note(f"{name}  {message}")
        if not restatements:
            note("No restatement is waiting.")
    elif ref in waiting or ref in held:
        _show(url, {"action": "confirm" if ref in waiting else "release_close", "id": ref})
    else:
        mend = "`parline ops preview` lists those that are"
        raise BadInput(f"no restatement, decision or held close {shown(ref)} is waiting; {mend}")


def _show(url: str | None, decision: dict[str, object]) -> None:
    async def show(remote: Any) -> None:
        found = await remote.preview(decision)
        print(f"{decision['id']}  {found.summary}")
        if decision["action"] == "confirm":
            _print_terms(found.decision)
        _print_effect(found)
        if decision["action"] == "release_close" and (seen := found.decision.get("seen")):
            print(f"To release just these, add --date {found.decision['date']} --seen {seen}")

    with_service(show, url)


def _print_terms(decision: dict[str, Any]) -> None:
    for name, value in decision.items():
        if name not in _NOT_TERMS:
            print(f"  {name}: {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}")


def _print_effect(found: "DecisionPreview") -> None:
    if found.refusal:
        print(f"It would be refused, as {found.refusal}.")
    if found.outcome:
        largest = "" if found.largest_bp is None else f" The largest change is {found.largest_bp:+.2f} bp."
        print(f"Once it counts: {found.outcome}.{largest}")
    for heading, shifts in (
        ("Closes", found.closes),
        ("Live levels", found.levels),
        ("At the cut-off", found.at_close),
    ):
        print(f"{heading}:\n" * bool(shifts), end="")
        for one in shifts:
            _print_change(one.date, one.index, one.variant, one.currency, one.before, one.after)
    print("Closes to publish, each after the one before it:\n" * bool(found.releases), end="")
    for close in found.releases:
        _print_change(close.date, close.index, close.variant, close.currency, close.previous, close.level)
    for effect in found.effects:
        print(f"Effect on {effect.index}: {effect.id} {effect.status} for {effect.effective}, as {effect.reason}")
    for shift in found.rebalances:
        changes = f"{len(shift.changes):,} changes, with a turnover of {shift.turnover or 0:.2%}"
        print(f"Rebalance of {shift.index} on {shift.date}: {changes}")
    if found.unlisted:
        print(f"There are {found.unlisted:,} smaller changes too.")


def _print_change(day: object, index: str, variant: str, currency: str, old: float | None, new: float | None) -> None:
    size = f"{(new / old - 1) * 1e4:+.2f} bp" if old and new else ""
    print(" ", day, index, variant, currency, old, "->", new, size)

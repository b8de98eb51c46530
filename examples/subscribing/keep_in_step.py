"""Keep an index's holdings from its effects alone: python keep_in_step.py INDEX [URL]"""

import sys

from parline.streams.client import Client


def holdings(start, effects):
    """The par, or the shares, of each member of a rebalance, after the effects that have been applied since."""
    applied = sorted((one for one in effects if one.status == "applied"), key=lambda one: one.order)
    today = {}  # The id that each renamed instrument now has.
    for rename in (one for one in applied if one.action == "rename"):
        today = {old: rename.after["id"] if now == rename.id else now for old, now in today.items()}
        today[rename.id] = rename.after["id"]
    held = {today.get(one.id, one.id): one.par or one.shares for one in start.members}
    for effect in (one for one in applied if (one.rebalance or one.effective) > start.date):
        if effect.after.get("member") is False:
            held.pop(today.get(effect.id, effect.id), None)
        elif size := effect.after.get("par") or effect.after.get("shares"):
            held[today.get(effect.id, effect.id)] = size
    return held


if __name__ == "__main__":
    with Client(*sys.argv[2:3]) as client:
        official = (message for _, message in client.follow_official(sys.argv[1], after=-1))
        launch, latest = next(message for message in official if hasattr(message, "members")), {}
        print(launch.date, "launched with", len(launch.members), "holdings", flush=True)
        for _, effect in client.follow_effects(sys.argv[1], after=-1):
            latest[effect.subject] = effect  # It takes the place of the last about the same event and holding.
            if effect.status in ("applied", "cancelled"):
                held = holdings(launch, latest.values())
                print(effect.effective, effect.id, held.get(effect.id, 0), "of", len(held), "holdings", flush=True)

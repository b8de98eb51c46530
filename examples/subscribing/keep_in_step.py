"""Keep an index's holdings from its effects alone: python keep_in_step.py INDEX [URL]"""

import sys

from parline.streams.client import Client


def holdings(start, effects):
    """The par, or the shares, of each member of a rebalance, after the effects that have been applied since."""
    held = {member.id: member.par or member.shares for member in start.members}
    for effect in sorted(effects, key=lambda effect: effect.effective):
        if effect.status != "applied" or (effect.rebalance or effect.effective) <= start.date:
            continue
        if effect.after.get("member") is False:
            held.pop(effect.id, None)
        elif size := effect.after.get("par") or effect.after.get("shares"):
            held[effect.id] = size
        elif "id" in effect.after and effect.id in held:
            held[effect.after["id"]] = held.get(effect.after["id"], 0) + held.pop(effect.id)
    return held


if __name__ == "__main__":
    with Client(*sys.argv[2:3]) as client:
        official = (message for _, message in client.follow_official(sys.argv[1], after=-1))
        launch, latest = next(message for message in official if hasattr(message, "members")), {}
        for _, effect in client.follow_effects(sys.argv[1], after=-1):
            latest.pop(effect.subject, None)  # It takes the place of the last about the same event and holding.
            latest[effect.subject] = effect
            if effect.status in ("applied", "cancelled"):
                held = holdings(launch, latest.values())
                print(effect.effective, effect.id, held.get(effect.id, 0), f"of {len(held)} holdings", flush=True)

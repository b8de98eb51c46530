"""Users' own indexes, on bonds that pay no coupon, so that a bond's value is just its price."""

from support.events import bond, price

LAUNCH, MARCH, APRIL, MAY = "2024-02-29", "2024-03-31", "2024-04-30", "2024-05-31"


def own(settings="", id="mine", kind="bond", currency="USD"):
    """A definition with no rules but `settings`."""
    return f'id = "{id}"\nkind = "{kind}"\ncurrency = "{currency}"\n{settings}'


def zero(id, billions=1, at=100.0, ts=LAUNCH, **terms):
    return [bond(id, ts, coupon=0, frequency=0, amount=billions * 1e9, **terms), price(id, at, ts)]


def attribute(id, value, name="esg", ts=LAUNCH, **more):
    return {"type": "attribute", "ts": ts, "id": id, "name": name, "value": value} | more


def targets(date, ts=None, index="mine", **weights):
    event = {"type": "target_weight", "ts": ts or date, "id": index, "date": date}
    return [event | {"member": member, "weight": weight} for member, weight in weights.items()]


def messages(published, kind):
    return [alert.message for alert in published.alerts(kind)]

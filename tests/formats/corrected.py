"""The set `1-corrected`: what release 0.2.0 did, and a later one would not. Only that release can make it.

| File | Holds |
|---|---|
| `close.zip` | The bundle of 5 March, when a split that was listed in two daily files had counted twice |
| `parline.db.gz` | The service, killed with no snapshot just after it archived a correction that changed no close |
"""

from formats import stores

from support.events import action, clock, listed, price, unnamed
from support.scenario import BASKET

EVENTS = [
    *listed("A"),
    *(price(id, 50, "2024-02-29") for id in ("FUND-A", "FUND-B")),
    *(unnamed(action("FUND-A", "split", ts, "2024-03-05", ratio=2)) for ts in ("2024-03-01", "2024-03-04")),
    price("FUND-A", 25, "2024-03-05"),
    action("A", "call", "2024-03-05T20:00:00Z", "2024-03-11", price=102, received="2024-03-06T13:00:00Z"),
    clock("2024-03-06T14:00:00Z"),
]


def make(target, embedded, _):
    (basket := embedded.folder / "basket.toml").write_text(BASKET)
    process = embedded.start("--history", "--start", "2024-02-29", "--index", "us-corporate", "--index", basket)
    assert embedded.request("/api/events", EVENTS)[0] == 202
    embedded.wait(lambda: any(effect["action"] == "call" for effect in embedded.read("effects")))
    assert process.stop() == 0
    stores.alter_database(embedded, "DELETE FROM snapshot")
    stores.save_database(embedded, target)
    embedded.command("verify", *embedded.archive, "--date", "2024-03-05", "--out", target / "close.zip")

"""The embedded service in a thread of the tests' own process, and a small market whose figures are easily worked."""

import asyncio
import json
import sqlite3
import threading
from contextlib import closing
from datetime import date
from urllib.request import ProxyHandler, build_opener

from jsonschema import Draft202012Validator

from parline.schemas.timestamps import Cutoff, format_stamp
from parline.streams.client import Client
from parline.streams.deploy import embedded
from parline.streams.gateway.config import GatewayConfig
from parline.streams.service.runner import RunOptions
from support.engine import PATIENCE, config
from support.events import action, bond, clock, fx, listed, price, rating
from support.scenario import BASKET
from support.servers import listening, needs
from support.services import TOKEN, Embedded
from support.users import add_users

START = "2024-02-29"
DIRTY = 101.66  # At 100, with 166 days' interest.
SCRIPT, FORMULA = "<script>document.title='run'</script>", "=1+1"

# A and B weigh the same. The basket is worth 2,000, so its divisors start at 20.
LAUNCH = [
    *listed("A", "BBB-", issuer=SCRIPT),
    *listed("B", issuer=FORMULA),
    *listed("SMALL", amount=1e8),
    *(price(id, 50, START) for id in ("FUND-A", "FUND-B")),
    fx("EURUSD", 1.25, START, forward_1m=1.25),
]
FIRST_DAY = [
    price("A", 102, "2024-03-01T15:00:00Z"),
    price("B", 99, "2024-03-01T15:00:00Z"),
    fx("EURUSD", 1.0, "2024-03-01T15:00:00Z", forward_1m=1.0),
]
MARCH = [  # Received by the 26th, which is the day after the lock-out.
    action("FUND-A", "distribution", "2024-03-04T15:00:00Z", "2024-03-05", cash=2),
    price("FUND-A", 49, "2024-03-05T15:00:00Z"),
    bond("NEW", "2024-03-25T15:00:00Z", amount=2e9),
    rating("NEW", "AA", "2024-03-25T15:00:00Z"),
    price("NEW", 100, "2024-03-25T15:00:00Z", ask=101),
    rating("A", "BB+", "2024-03-26T15:00:00Z", event_id="late"),
    price("A", 103, "2024-03-26T15:00:00Z"),
    clock("2024-03-26T15:00:01Z"),
]


def past_cutoff(day):
    return clock(format_stamp(Cutoff().of(date.fromisoformat(day)) + 1))


class InProcess(Embedded):
    def __init__(self, folder, indexes=("us-corporate", BASKET), *, options=None, users=None, **gateway):
        """`users` gives each named user's role. Their tokens are then in `tokens`."""
        super().__init__(folder)
        if users:
            gateway["users"] = self.users = folder / "users.json"
            self.tokens = add_users(self.users, users)
        self.options = options or RunOptions(config(list(indexes), START, currencies=["EUR"]), history=True)
        self.gateway, self.thread = GatewayConfig("127.0.0.1", self.port, TOKEN, **gateway), None
        self.client = Client(self.url, TOKEN)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.client.close()
        self.stop()

    def start(self):
        needs("services")

        async def serve():
            self.loop, self.stopping = asyncio.get_running_loop(), asyncio.Event()
            await embedded.serve(self.database, self.options, self.gateway, self.stopping)

        self.thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
        self.thread.start()
        self.wait(lambda: listening(self.port) and self.request("/readyz")[0] == 200)
        return self

    def stop(self):
        if self.thread.is_alive():
            self.loop.call_soon_threadsafe(self.stopping.set)
            self.thread.join()

    def send(self, *events, through=None):
        """Post events, close the days `through` one, and wait until the gateway has heard the outcome."""
        status, reply = self.request("/api/events", [*events, *([past_cutoff(through)] if through else [])])
        assert status == 202, reply
        with closing(sqlite3.connect(self.database)) as connection:
            (last,) = connection.execute("SELECT max(position) FROM journal").fetchone()
        self.wait(lambda: self.request("/api/status")[1]["position"] >= last)
        return self


def text_of(url):
    with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE) as response:
        return response.read().decode()


def validate(document, schema, value):
    """Check a value against a schema that is part of an OpenAPI or AsyncAPI document."""
    Draft202012Validator({**schema, "components": document["components"]}).validate(value)


def sweep(service):
    """Call every route of a service that has had `MARCH`, and check each reply against the service's own OpenAPI."""
    document, replies = json.loads(text_of(f"{service.url}/openapi.json")), {}
    queries = {"membership": "?id=A"} | dict.fromkeys(("tracking", "active_risk"), "?benchmark=us-corporate")
    queries |= {"instruments": "?q=A", "instrument": "?id=A", "standings": "?id=A"}
    bodies = {
        "trades": {"size": 1e6, "holdings": {"A": 1e5}},
        "trade_list": {"positions": [{"id": "A", "par": 1e5}], "cash": 1e6},
        "what_if": {"events": [{"type": "price", "id": "B", "price": 90}]},
        "effects_of_ids": {"id": ["A"]},
        "pending_of_ids": {"id": ["A"]},
        "decision_preview": {"action": "override_price", "id": "B", "price": 98, "date": "2024-03-01"},
        "decide": {"action": "release_price", "id": "B", "by": "desk-1", "why": "nothing is held, so it is refused"},
        "events": [clock("2024-03-26T15:00:01Z")],
    }
    for path, methods in document["paths"].items():
        for operation in methods.values():
            name = operation["operationId"]
            if name == "factsheet":
                assert "<h1>US Corporate</h1>" in text_of(service.url + path.replace("{index}", "us-corporate"))
            elif path.endswith(".csv"):
                assert "," in text_of(service.url + path.replace("{index}", "us-corporate"))
            elif name not in ("stream", "stream_of_ids", "metrics"):
                url = path.replace("{index}", "us-corporate") + queries.get(name, "")
                status, replies[name] = service.request(url, bodies.get(name))
                assert status < 300, (url, replies[name])
                schema = operation["responses"][str(status)]["content"]["application/json"]["schema"]
                validate(document, schema, replies[name])
    return replies

"""`/healthz`, `/readyz` and `/metrics` for a process of any role. They show no market data, and need no token."""

import logging
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from typing import get_args

from aiohttp import web
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from parline.schemas.errors import Unavailable
from parline.streams.gateway.listening import listening
from parline.streams.runtime.health import ProcessHealth, State

log = logging.getLogger(__name__)


@asynccontextmanager
async def serving_probes(health: ProcessHealth, host: str, port: int) -> AsyncIterator[None]:
    def probe(path: str, check: Callable[[], None], status: str) -> web.RouteDef:
        async def answer(request: web.Request) -> web.Response:
            roles = {name: role.state for name, role in health.roles.items()}
            try:
                check()
            except Unavailable as error:
                return web.json_response({"error": str(error), "roles": roles}, status=503)
            return web.json_response({"status": status, "roles": roles})

        return web.get(path, answer)

    async def metrics(request: web.Request) -> web.Response:
        return as_exposition(list(role_metrics(health)))

    app = web.Application()
    app.add_routes([probe("/healthz", health.check_healthy, "ok"), probe("/readyz", health.check_ready, "ready")])
    app.add_routes([web.get("/metrics", metrics)])
    async with listening(app, host, port, "--probe-port") as address:
        log.info("the probes are at %s", address)
        yield


def role_metrics(health: ProcessHealth) -> Iterator[Metric]:
    labels = ["book", "role"]
    states = GaugeMetricFamily("parline_role_state", "1 for the state that a role is in.", labels=[*labels, "state"])
    healthy = GaugeMetricFamily("parline_role_healthy", "0 if a role cannot start, or hangs.", labels=labels)
    failures = CounterMetricFamily("parline_role_failures", "Times that a role has started again.", labels=labels)
    for name, role in health.roles.items():
        for state in get_args(State):
            states.add_metric([health.book, name, state], role.state == state)
        healthy.add_metric([health.book, name], not role.fault)
        failures.add_metric([health.book, name], role.failures)
    yield from (states, healthy, failures)


def as_exposition(metrics: list[Metric]) -> web.Response:
    body = generate_latest(_FixedCollector(metrics))
    return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})


class _FixedCollector(Collector):
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> list[Metric]:
        return self._metrics

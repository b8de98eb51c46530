"""Prometheus metrics. The book reports through its views, so any gateway gives the same figures for it."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from itertools import accumulate
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import floatToGoString

from parline.schemas.errors import Unavailable
from parline.schemas.messages import Alert
from parline.schemas.replies import Listed
from parline.streams.backends.status import BOUNDS, Latency
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.probes import role_metrics


async def all_metrics(context: GatewayContext) -> list[Metric]:
    reported: list[Metric] = []
    with suppress(Unavailable):
        reported = await _book_metrics(context)
    readable = _gauge("views_up", "Whether the book's views can be read.", bool(reported))
    return [*role_metrics(context.health), *_gateway_metrics(context), readable, *reported]


def _gateway_metrics(context: GatewayContext) -> Iterator[Metric]:
    hub, levels = context.hub, context.levels()
    yield _gauge("book_up", "Whether a book is running, and its levels are coming.", hub.live)
    yield _gauge("levels_up", "Whether levels are coming, with or without a book.", hub.has_levels)
    stale = {level.index: 1 - level.fresh for level in levels if level.status != "closed"}
    yield _gauges("stale_weight", "The share of an open index that has no price since its close.", "index", stale)
    yield _gauges("series", "Series by the status of their level.", "status", Counter(one.status for one in levels))
    subscribers = {name: channel.subscribers for name, channel in hub.channels.items()}
    yield _gauges("subscribers", "Open subscriptions to this gateway.", "stream", subscribers)
    yield CounterMetricFamily("parline_subscribers_cut_off", "Subscribers that stopped reading.", hub.cut_off)
    if context.files_owed is not None:
        yield _gauge("files_owed", "Editions of the daily files that could not be issued yet.", context.files_owed)
    if hub.channels["dead-letters"].caught_up.is_set():  # Until then, old letters would be counted as new ones.
        yield CounterMetricFamily("parline_dead_letters", "Refused messages.", hub.message_index.count("dead-letters"))


async def _book_metrics(context: GatewayContext) -> list[Metric]:
    status, present = await context.status(), time.time()
    closes = {
        one.id: datetime.combine(one.last_close, datetime.min.time(), UTC).timestamp()
        for one in await context.view("indexes", Listed)
        if one.last_close
    }
    lags = {name: present - clock.timestamp() for name, clock in status.clocks.items() if clock and not status.history}
    alerts = Counter(alert.kind for alert in await context.view("alerts", Alert))
    metrics = [
        _gauge("journal_position", "The last frame that the book has applied.", status.position),
        _gauge("waiting_events", "Events that are waiting for a clock.", status.waiting),
        _gauge("unknown_ids", "Ids quoted since the last cut-off that no instrument has.", status.unknown_ids),
        _gauges("lag_seconds", "How far the book is behind the present on an input.", "source", lags),
        _gauges("last_close_timestamp_seconds", "The date of the last close, at midnight UTC.", "index", closes),
        _gauges("open_alerts", "Open alerts.", "kind", alerts),
    ]
    if reports := await context.view("latency", Latency):  # One from each process of the `levels` role.
        counts = map(sum, zip(*(one.counts for one in reports), strict=True))
        buckets = list(zip(map(floatToGoString, BOUNDS), accumulate(counts), strict=True))
        seconds = sum(one.seconds for one in reports)
        about = "From a tick's receipt to the sending of its levels."
        metrics.append(HistogramMetricFamily("parline_tick_to_level_seconds", about, buckets, seconds))
    return metrics


def _gauge(name: str, about: str, value: float) -> Metric:
    return GaugeMetricFamily(f"parline_{name}", about, value)


def _gauges(name: str, about: str, label: str, values: Mapping[Any, float]) -> Metric:
    family = GaugeMetricFamily(f"parline_{name}", about, labels=[label])
    for key, value in sorted(values.items()):
        family.add_metric([key], value)
    return family

"""What 1,000 subscribers cost, in the worst case: the embedded service, where they share a process with the levels.

It runs the standard market on loopback, and stops by itself.
"""

import asyncio
import resource
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import orjson

from benchmarks import rig
from benchmarks.market import COUNTRIES, OPEN, START, Market, definitions
from parline.schemas.timestamps import SECOND, moment
from parline.streams.cli.remote.gateway import HttpRemote
from support.engine import write_events
from support.services import TOKEN, Embedded

RATE, BATCH, SECONDS = 5_000, 500, 20  # Ticks a second, in a request, and for how long.
OF_ONE_INDEX, OF_ALL, STALLED = 900, 50, 50
QUESTIONS = ("move", "constituents?limit=200", "proforma")  # What an open monitor asks.


async def subscriber(port, query, reads, stalled=False):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    try:
        writer.write(b"GET /api/streams/levels%b HTTP/1.0\r\n\r\n" % query.encode())
        with suppress(ConnectionError):
            while await (asyncio.sleep(3600) if stalled else reader.read(1 << 20)):
                reads.append(time.perf_counter())
    finally:
        writer.close()


def ask(service, question):
    return asyncio.to_thread(service.request, f"/api/indexes/corporate/{question}")


async def monitor(service):
    while True:
        await asyncio.gather(*(ask(service, question) for question in QUESTIONS))
        await asyncio.sleep(2)


async def phase(name, service, remote, market, batches):
    """Post ticks at a steady rate, and time each request until a level reflects its last tick."""
    waits, began, used = [], time.perf_counter(), usage(service)[0]
    for number in range(SECONDS * RATE // BATCH):
        if time.perf_counter() > began + SECONDS:
            break
        await asyncio.sleep(began + number * BATCH / RATE - time.perf_counter())
        since = OPEN + next(batches) * SECOND
        body, sent = orjson.dumps(market.ticks(BATCH, since)), time.perf_counter()
        await remote.post(body)
        while (await remote.levels("all"))[0].ts < moment(since):  # noqa: ASYNC110
            await asyncio.sleep(0.002)
        waits.append(1000 * (time.perf_counter() - sent))
    took, (cpu, megabytes) = time.perf_counter() - began, usage(service)
    print(
        f"{name}: {len(waits) * BATCH / took:,.0f} ticks/s; tick to level p50 {np.median(waits):.0f} ms, "
        f"p99 {np.percentile(waits, 99):.0f} ms; {(cpu - used) / took:.0%} of a core; {megabytes:,.0f} MB"
    )


def usage(service):
    """The service's seconds of CPU so far, and its megabytes now."""
    return rig.processor_seconds(service.processes[0]), rig.megabytes_now(service.processes[0])


async def measure(service, market):
    batches, reads = count(), [[] for _ in range(OF_ONE_INDEX + OF_ALL + STALLED)]
    async with HttpRemote(service.url, TOKEN) as remote, asyncio.timeout(600):
        await phase("no subscribers", service, remote, market, batches)
        queries = [f"?index={COUNTRIES[n % len(COUNTRIES)].lower()}" for n in range(OF_ONE_INDEX)]
        queries += [""] * (OF_ALL + STALLED)
        crowd = [
            asyncio.create_task(subscriber(service.port, query, reads[n], stalled=n >= OF_ONE_INDEX + OF_ALL))
            for n, query in enumerate(queries)
        ]
        for name in (f"{len(crowd):,} subscribers", "  and as long again"):
            await phase(name, service, remote, market, batches)
        gaps = np.concatenate([np.diff(times) for times in reads[:OF_ONE_INDEX]])
        served = sum(len(times) > SECONDS for times in reads)
        print(f"  {served} readers were served, with a median of {np.median(gaps):.2f} s between updates")
        for task in crowd:
            task.cancel()

        for question in QUESTIONS:
            times = []
            for _ in range(2):
                began = time.perf_counter()
                assert (await ask(service, question))[0] == 200
                times.append(time.perf_counter() - began)
                await asyncio.sleep(2)
            print("{}: {:.2f} s at first, then {:.2f} s".format(question.partition("?")[0], *times))
        watching = asyncio.create_task(monitor(service))
        await phase("an open monitor", service, remote, market, batches)
        watching.cancel()


def main():
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    market = Market()
    with TemporaryDirectory() as name:
        service = Embedded(folder := Path(name))
        try:
            (folder / "indexes.toml").write_text(definitions())
            service.start("--history", "--index", folder / "indexes.toml", "--start", START)
            service.publish(write_events(folder / "reference.jsonl", market.reference()), "--history", "--end", START)
            service.wait(lambda: service.request("/api/analytics?limit=1")[1], 300)
            asyncio.run(measure(service, market))
        finally:
            service.close()

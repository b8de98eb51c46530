"""The pro forma stream, which the gateway computes only while the stream has subscribers."""

import asyncio
from contextlib import suppress

from msgspec.json import encode

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.gateway.channels import ConflatedChannel
from parline.streams.queries.queries import Queries
from parline.streams.queries.replica import Replica
from parline.streams.queries.turns import Kind

_SECONDS = 0.5


async def stream_pro_formas(channel: ConflatedChannel, replica: Replica) -> None:
    last_sent: object = None

    async def update(queries: Queries) -> None:
        nonlocal last_sent
        if (pro_formas := await queries.pro_formas()) is not last_sent:
            sent = set(channel.bodies({}))
            for index in pro_formas.indexes:
                if (body := encode(await queries.outlook(index, None))) not in sent:
                    channel.put([body])
            last_sent = pro_formas

    while True:
        if channel.subscribers:
            with suppress(BadInput, Unavailable):
                await replica.ask(update, Kind.PRO_FORMA_STREAM)
        else:
            channel.clear()
            last_sent = None
        await asyncio.sleep(_SECONDS)

"""Opening a service's archive from the command line."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from parline.streams.backends.kafka.archive import Archive
    from parline.streams.backends.sqlite.backend import DatabaseArchive


@asynccontextmanager
async def open_archive(db: Path, kafka: str | None, prefix: str) -> AsyncIterator["Archive | DatabaseArchive"]:
    if kafka:
        from parline.streams.backends.kafka.archive import opened
        from parline.streams.backends.kafka.cluster import Cluster
        from parline.streams.backends.kafka.links import find

        async with opened(await find(Cluster(kafka, prefix))) as archive:
            yield archive
    else:
        from parline.streams.backends.sqlite.backend import DatabaseArchive
        from parline.streams.backends.sqlite.database import read_only

        with read_only(db) as database:
            yield DatabaseArchive(database)

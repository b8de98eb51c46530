"""Reading the whole record of decisions from an archive, with no service running."""

from collections.abc import Sequence
from typing import Protocol

from parline.streams.backends.ports import Commit
from parline.streams.book import RECORD, Entry, merged


class Archive(Protocol):
    async def last_commit(self) -> Commit | None: ...

    async def catalogue(self) -> list[tuple[int, str]]: ...

    async def archived(self, numbers: Sequence[int]) -> dict[int, bytes]: ...


async def catalogue_and_decisions(archive: Archive) -> tuple[list[tuple[int, str]], list[Entry]]:
    """The commit is read first, so that a decision that is archived meanwhile is not missed."""
    commit, catalogue = await archive.last_commit(), await archive.catalogue()
    bodies = await archive.archived([number for number, key in catalogue if key.startswith("decisions/")])
    return catalogue, merged(map(RECORD.decode, bodies.values()), (commit and commit.decisions) or ())

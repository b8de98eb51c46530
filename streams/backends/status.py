"""What a running book reports about itself, and how a gateway reads it."""

from msgspec import Struct
from msgspec.json import decode

from parline.schemas.errors import Unavailable
from parline.schemas.replies import Status
from parline.streams.backends.ports import ViewStore

HEARTBEAT_SECONDS = 5  # Every level is sent this often, changed or not.
BOUNDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, float("inf"))  # In seconds.


class Latency(Struct):
    """A histogram of the time from a tick to its level, with a count for each of `BOUNDS`."""

    counts: list[int]
    seconds: float = 0.0


async def read_status(store: ViewStore) -> Status:
    if not (stored := (await store.read("status")).get("book")):
        raise Unavailable("no book has reported yet; start one with `parline run`")
    return decode(stored, type=Status)

"""The gateway's settings. A process that only passes them on need not import the server."""

from dataclasses import dataclass, field

from parline.streams.exports.daily_folder import Folder


@dataclass(frozen=True)
class RedisStream:
    """Where the gateway copies effects to."""

    url: str = field(repr=False)
    prefix: str
    length: int  # The most effects that it keeps.


@dataclass(frozen=True)
class GatewayConfig:
    """Where the gateway listens, and whom it lets in."""

    host: str
    port: int
    token: str = field(repr=False)  # Needed to write.
    private: bool = False  # Whether the token is needed to read too.
    simulated: bool = False  # Whether to tell users that the market is simulated.
    files: Folder | None = None  # Where to write daily files.
    probe_port: int | None = None  # Where a process of any role says how it is.
    origins: frozenset[str] = frozenset()  # Other than its own, those whose pages may open a WebSocket.
    redis_stream: RedisStream | None = None

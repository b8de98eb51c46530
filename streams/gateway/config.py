"""The gateway's settings. A process that only passes them on need not import the server."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from parline.schemas.errors import BadInput, shown
from parline.streams.exports.daily_folder import Folder

_SHORTEST_SECRET = 16


@dataclass(frozen=True)
class RedisStream:
    """Where the gateway copies effects to."""

    url: str = field(repr=False)
    prefix: str
    length: int  # The most effects that it keeps.


@dataclass(frozen=True)
class SignInProxy:
    """A company's proxy, which signs users in and says who they are."""

    header: str  # The one that holds the user's name.
    secret: str = field(repr=False)  # By which the proxy is known.

    @classmethod
    def checked(cls, header: str, secret: str | None) -> Self:
        if not re.fullmatch(r"[A-Za-z0-9_-]+", header):
            raise BadInput(f"--user-header {shown(header)} is not a header's name; write it as X-Forwarded-User")
        if secret is None or len(secret) < _SHORTEST_SECRET:
            raise BadInput(
                "--user-header needs a secret that only the proxy knows; "
                f"set PARLINE_PROXY_SECRET to at least {_SHORTEST_SECRET} random characters"
            )
        return cls(header, secret)


@dataclass(frozen=True)
class GatewayConfig:
    """Where the gateway listens, and whom it lets in."""

    host: str
    port: int
    token: str = field(repr=False)  # The single token, which is an operator's.
    private: bool = False  # Whether reading needs a role too.
    simulated: bool = False  # Whether to tell users that the market is simulated.
    files: Folder | None = None  # Where to write daily files.
    probe_port: int | None = None  # Where a process of any role says how it is.
    origins: frozenset[str] = frozenset()  # Other than its own, those whose pages may open a WebSocket.
    redis_stream: RedisStream | None = None
    users: Path | None = None  # The file of named users.
    proxy: SignInProxy | None = None

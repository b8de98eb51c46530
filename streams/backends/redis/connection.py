"""From `--redis` to a client.

A transaction can use only the keys of one hash slot, so in cluster mode all of a deployment's keys share one. They are
then on one primary, as they are behind Sentinel, and the two differ only in whom we ask for its address.
"""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.asyncio import BlockingConnectionPool, Redis, SentinelConnectionPool
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.crc import key_slot
from redis.exceptions import ConnectionError, RedisError

from parline.schemas.errors import BadInput
from parline.streams.runtime.credentials import secret

Address = tuple[str, int]
Question = Callable[[Any], Awaitable[Address | None]]
TIMEOUT_SECONDS = 3
_TIMEOUTS = {"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": TIMEOUT_SECONDS}
_DEFAULT_PORTS = {"cluster": 6379, "sentinel": 26379}


def connect(url: str, prefix: str) -> Any:
    """A client of the primary that has this deployment's keys. It connects when it is first used; close it after."""
    settings = {"password": secret("PARLINE_REDIS_PASSWORD"), "timeout": TIMEOUT_SECONDS, **_TIMEOUTS}
    try:
        # The default pool raises an error, instead of waiting, when all its connections are busy.
        pool: Any = (
            _following(url, prefix, settings) if _mode(url) else BlockingConnectionPool.from_url(url, **settings)
        )
        pool.make_connection()  # This validates the URL's options, which making the pool does not.
    except (ValueError, TypeError, LookupError, RedisError):  # The URL is not quoted back, as it may hold a password.
        raise BadInput(
            "--redis is not valid; write it as redis://HOST:PORT, redis+cluster://HOST:PORT,HOST:PORT "
            "or redis+sentinel://HOST:PORT,HOST:PORT/NAME, with rediss for TLS"
        ) from None
    return Redis.from_pool(pool)


def key_prefix(url: str, prefix: str) -> str:
    """The braces are a hash tag, which gives all the keys one slot."""
    return f"{{{prefix}}}:" if _mode(url) == "cluster" else f"{prefix}:"


def _mode(url: str) -> str:
    return url.partition("://")[0].partition("+")[2]


class _FollowingPool(SentinelConnectionPool, BlockingConnectionPool):  # type: ignore[misc]
    """Asks where the primary is whenever it opens a connection, and so follows a failover."""


class _Directory:
    """The servers that know where the primary is: Sentinels, or any nodes of a cluster."""

    def __init__(self, servers: list[Address], settings: dict[str, Any], question: Question) -> None:
        self._servers, self._settings, self._question = servers, settings, question

    async def discover_master(self, name: str) -> Address:
        """The pool calls this. A server that cannot say is asked last the next time."""
        cause = ""
        for server in list(self._servers):
            host, port = server
            try:
                async with Redis(host=host, port=port, retry=Retry(NoBackoff(), 0), **self._settings) as client:
                    if primary := await self._question(client):
                        return primary[0] or host, primary[1]
                cause = f"{host}:{port} knows none"
            except (RedisError, OSError) as error:
                cause = f"{host}:{port} gave {error}"
            self._servers.sort(key=server.__eq__)
        raise ConnectionError(f"no primary was found for {name}, as {cause}")


def _following(url: str, prefix: str, settings: dict[str, Any]) -> _FollowingPool:
    parts, mode = urlsplit(url), _mode(url)
    scheme = parts.scheme.partition("+")[0]
    login, at, hosts = parts.netloc.rpartition("@")
    servers = [_address(host, _DEFAULT_PORTS[mode]) for host in hosts.split(",")]
    name, _, database = unquote(parts.path).strip("/").partition("/")
    if scheme not in ("redis", "rediss") or bool(name) != (mode == "sentinel"):
        raise ValueError
    settings = settings | parse_url(f"{scheme}://{login}{at}?{parts.query}") | {"ssl": scheme == "rediss"}
    settings.pop("connection_class", None)
    settings |= {"db": int(database)} if database else {}

    asking = {option: value for option, value in settings.items() if option.startswith(("socket_", "ssl"))}
    if mode == "sentinel":
        asking["password"] = secret("PARLINE_REDIS_SENTINEL_PASSWORD")
        question = partial(_ask_sentinel, name)
    else:
        asking |= {"username": settings.get("username"), "password": settings["password"]}
        slot = key_slot(key_prefix(url, prefix).encode())
        name, question = f"slot {slot}", partial(_ask_cluster, slot)
    return _FollowingPool(name, _Directory(servers, asking, question), **settings)  # type: ignore[no-untyped-call]


def _address(text: str, default_port: int) -> Address:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError
    return parts.hostname, parts.port or default_port


async def _ask_sentinel(name: str, sentinel: Any) -> Address | None:
    found = await sentinel.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)
    return (found[0].decode(), int(found[1])) if found else None


async def _ask_cluster(slot: int, node: Any) -> Address | None:
    """An empty host stands for that of the node that was asked."""
    for first, last, (host, port, *_), *_ in await node.execute_command("CLUSTER", "SLOTS"):
        if first <= slot <= last:
            return (host or b"").decode(), port
    return None

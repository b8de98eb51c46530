"""Whether Redis can be reached, will take our writes, and will keep them."""

from contextlib import suppress
from typing import Any

from redis.asyncio import Redis
from redis.exceptions import NoPermissionError, OutOfMemoryError, ReadOnlyError, ResponseError

from parline.schemas.errors import Unavailable
from parline.streams.backends.findings import Finding, Severity
from parline.streams.backends.redis.hashes import Hashes

_REDIS = ("Redis",)
# Each command that the service sends inside a transaction or beside one, and what follows its key.
_COMMANDS = {
    **dict.fromkeys(("HGETALL", "HKEYS", "SMEMBERS", "EXISTS", "DEL"), ()),
    **dict.fromkeys(("HMGET", "HSTRLEN", "HDEL", "SADD", "SREM"), ("field",)),
    "HSET": ("field", "value"),
    "XADD": ("*", "field", "value"),
    "XTRIM": ("MAXLEN", "1"),
}


async def check_redis(url: str, prefix: str) -> list[Finding]:
    hashes, findings = Hashes(url, prefix), list[Finding]()
    try:
        async with hashes.pipeline() as pipe:
            connection = await pipe.connection_pool.get_connection()  # First, or a refusal would be blamed on INFO.
            findings += await _check_eviction(Redis(connection_pool=pipe.connection_pool))
            findings += await _check_writes(connection, hashes)
    except Unavailable as error:
        findings.append(Finding(Severity.ERROR, "redis", (), str(error)))
    finally:
        await hashes.close()
    return findings


async def _check_writes(connection: Any, hashes: Hashes) -> list[Finding]:
    """Redis refuses a command as it is queued, and we hang up on the transaction, so none is carried out."""

    async def send(*command: str) -> None:
        await connection.send_command(*command)
        await connection.read_response()

    key = hashes.key("doctor")
    try:
        for command in (("WATCH", key, hashes.key("head")), ("UNWATCH",), ("MULTI",)):
            await send(*command)
        for name, arguments in _COMMANDS.items():
            await send(name, key, *arguments)
        await send("XINFO", "STREAM", key)
    except NoPermissionError as error:
        rules = f"~{hashes.key('*')} +@read +@write +@transaction +@connection +info"
        fault, mend = f"denies this user access ({error})", f"give it these rules with ACL SETUSER: {rules}"
    except ReadOnlyError:
        fault, mend = "is a replica, and takes no writes", "name its primary in --redis"
    except OutOfMemoryError:
        fault, mend = "is full, and takes no writes", "raise its maxmemory"
    else:
        return []
    finally:
        await connection.disconnect()
    return [Finding(Severity.ERROR, "redis", _REDIS, fault, mend)]


async def _check_eviction(redis: Any) -> list[Finding]:
    """Our keys never expire, so only a policy for all keys can drop them. Managed servers allow INFO, not CONFIG."""
    memory, mend = {}, "set maxmemory-policy to noeviction, or to one that begins volatile-"
    with suppress(ResponseError):
        memory = await redis.info("memory")
    if not (policy := memory.get("maxmemory_policy")):
        return [Finding(Severity.WARNING, "eviction", _REDIS, "does not show its eviction policy", mend)]
    severity = Severity.WARNING if memory.get("maxmemory") == 0 else Severity.UNSAFE
    fault = f"has maxmemory-policy {policy}, and so drops our keys once it reaches a maxmemory"
    return [Finding(severity, "eviction", _REDIS, fault, mend)] if policy.startswith("allkeys") else []

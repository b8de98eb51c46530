"""aiokafka's errors as ours, which say what happened and how to mend it."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiokafka import errors

from parline.schemas.errors import Unavailable
from parline.streams.runtime import logs

_NO_ANSWER = (
    TimeoutError,
    errors.KafkaConnectionError,
    errors.KafkaTimeoutError,
    errors.NodeNotReadyError,
    errors.RequestTimedOutError,
)
logs.expect(errors.KafkaError)


class Unreachable(Unavailable):
    """Kafka cannot be reached now, but a retry may succeed."""


class Denied(Unavailable):
    """A permission is missing, so no retry can succeed until an administrator has granted it."""


class _ReadDenied(errors.TopicAuthorizationFailedError):  # type: ignore[misc]
    """aiokafka raises the same error for a read as for a write."""


@contextmanager
def reading() -> Iterator[None]:
    """A topic that is refused in this block was to be read."""
    try:
        yield
    except errors.TopicAuthorizationFailedError as error:
        raise _ReadDenied(*error.args) from None


def explained(error: BaseException, brokers: str, connection_failure: str | None) -> Unavailable:
    """`connection_failure` says why a connection to one of the brokers last failed, if one did."""
    while type(error) is errors.KafkaError and error.__cause__:  # aiokafka wraps what its own tasks did not expect.
        error = error.__cause__
    if denied := denial(error, brokers):
        return denied
    if isinstance(error, errors.ProducerFenced | errors.InvalidProducerEpoch):
        return Unreachable(
            "Kafka has fenced this process, as another has taken the book or a transaction took too long; "
            "nothing is lost or repeated"
        )
    if isinstance(error, _NO_ANSWER) and connection_failure:
        return Unreachable(connection_failure)
    reason = "it did not answer in time" if isinstance(error, TimeoutError) else error
    return Unreachable(f"Kafka failed at {brokers} ({reason}); try again, as nothing is lost and a repeat does no harm")


def denial(error: BaseException, brokers: str) -> Denied | None:
    """The permission that an error shows to be missing, if it does. Its argument is a name, or a set of them."""
    names = error.args[0] if error.args else "that it asked for"
    name = " and the topic ".join(sorted(names)) if isinstance(names, set) else names
    if isinstance(error, errors.TopicAuthorizationFailedError):
        lack = f"{'Read' if isinstance(error, _ReadDenied) else 'Write'} on the topic {name}"
    elif isinstance(error, errors.GroupAuthorizationFailedError):
        lack = f"Read on the group {name}"
    elif isinstance(error, errors.TransactionalIdAuthorizationFailed):
        lack = f"Write on the transactional id {name}"
    elif isinstance(error, errors.ClusterAuthorizationFailedError):  # A producer that may write nowhere cannot start.
        lack = "Write on every topic, and needs it on those that it sends to"
    else:
        return None
    return Denied(f"permission denied by Kafka at {brokers}: this user lacks {lack}; have an administrator grant it")

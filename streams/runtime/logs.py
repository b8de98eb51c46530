"""The service's log: lines of text for people, or of JSON for machines."""

import json
import logging
import threading
from dataclasses import dataclass
from datetime import UTC, datetime
from time import monotonic

from parline.schemas.errors import BadInput, Unavailable

_STANDARD = {*vars(logging.makeLogRecord({})), "message"}
settings = {"quiet": True, "json_logs": False}  # As they were last set up, for a child process to log alike.
QUIET_SECONDS = 60
_expected: list[type[BaseException]] = [BadInput, Unavailable]


def expect(*errors: type[BaseException]) -> None:
    """These come from a server or a user and not from a bug, so they are logged with no traceback."""
    _expected.extend(errors)


@dataclass
class _Run:
    said: object
    until: float
    left_out: int = 0


class Condenser(logging.Filter):
    """Keeps a fault to a few lines, however often it is met. Only a bug keeps its traceback.

    A line that repeats its logger's last one is logged once a minute, with a count. A library logs each of its retries
    in several ways, so all its lines count as one line, unless they are about a bug.
    """

    def __init__(self) -> None:
        self._runs, self._lock = dict[str, _Run](), threading.Lock()

    def filter(self, record: logging.LogRecord) -> bool:
        try:
            message = record.getMessage()
        except (TypeError, ValueError):  # The handler reports a call with the wrong arguments, and does not raise.
            return True
        bug = record.exc_info[1] if record.exc_info else None
        if bug and _is_expected(bug):
            if message.startswith("Future exception was never retrieved"):  # A copy of one that failed a whole batch.
                return False
            first_line = message.partition("\n")[0]
            message = f"{first_line} ({bug})"
            record.exc_info = record.exc_text = bug = None
        package = record.name.partition(".")[0]
        if package == "parline" or bug:
            left_out = self._count(record.name, (message, repr(bug)))
        else:
            left_out = self._count(f"{package}.*", None)
            record.levelno, record.levelname = logging.WARNING, "WARNING"  # What it cannot get over, it raises.
        record.msg, record.args = f"{message} [and {left_out} like it since the last]" if left_out else message, None
        return left_out is not None

    def _count(self, source: str, said: object) -> int | None:
        """How many like this line were left out before it, or None if it is to be left out too."""
        with self._lock:
            last = self._runs.get(source)
            if last and last.said == said and monotonic() < last.until:
                last.left_out += 1
                return None
            self._runs[source] = _Run(said, monotonic() + QUIET_SECONDS)
            return last.left_out if last and last.said == said else 0


def _is_expected(error: BaseException) -> bool:
    """A library may wrap a bug in an error of its own, so the first cause decides."""
    if error.__cause__ and not isinstance(error.__cause__, OSError | EOFError):
        return _is_expected(error.__cause__)
    return isinstance(error, tuple(_expected))


class JsonLines(logging.Formatter):
    """Formats a record as one line of JSON, in which each key of its `extra` is a field."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "ts": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD},
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def condense_warnings() -> None:
    """For a command, which sets up no log, so that Python prints each warning as it is."""
    assert logging.lastResort
    logging.lastResort.addFilter(Condenser())


def set_up(*, quiet: bool, as_json: bool) -> None:
    settings.update(quiet=quiet, json_logs=as_json)
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s")
    handler.setFormatter(JsonLines() if as_json else text)
    handler.addFilter(Condenser())
    logging.basicConfig(handlers=[handler], level=logging.ERROR)
    logging.getLogger("parline").setLevel(logging.ERROR if quiet else logging.INFO)

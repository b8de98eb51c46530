"""The service's log: lines of text for people, or of JSON for machines."""

import json
import logging
from datetime import UTC, datetime

_STANDARD = {*vars(logging.makeLogRecord({})), "message"}
settings = {"quiet": True, "json_logs": False}  # As they were last set up, for a child process to log alike.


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


def set_up(*, quiet: bool, as_json: bool) -> None:
    settings.update(quiet=quiet, json_logs=as_json)
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s")
    handler.setFormatter(JsonLines() if as_json else text)
    logging.basicConfig(handlers=[handler], level=logging.ERROR)
    logging.getLogger("parline").setLevel(logging.ERROR if quiet else logging.INFO)

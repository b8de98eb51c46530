"""Publishing alerts: each when it opens, and again when it clears."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from parline.schemas.messages import Alert
from parline.schemas.timestamps import Instant
from parline.streams.book.market import Problem


class Alerts(Struct, forbid_unknown_fields=True):
    open: dict[str, Alert] = {}

    def update(self, problems: Iterable[Problem], now: Instant) -> list[Alert]:
        """Take all that is wrong now, and return what has opened, changed or cleared."""
        current = {f"{problem.kind} {problem.subject}": problem.alert(now) for problem in sorted(problems)}
        changes = [replace(old, status="cleared") for key, old in self.open.items() if key not in current]
        for key, new in current.items():
            old = self.open.get(key)
            current[key] = replace(new, since=old.since) if old else new
            if current[key] != old:
                changes.append(current[key])
        self.open = current
        return changes

"""Publishing alerts: each when it opens, and again when it clears."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from parline.schemas.messages import Alert
from parline.schemas.timestamps import Instant
from parline.streams.book.market import Problem
from parline.streams.book.market.problems import MOST_NAMED


class Alerts(Struct, forbid_unknown_fields=True):
    open: dict[str, Alert] = {}
    causes: dict[str, str] = {}  # Of the open alerts that have one.

    @classmethod
    def left_open(cls, published: Iterable[Alert]) -> "Alerts":
        """Those whose last message did not clear them."""
        latest = {_key(alert): alert for alert in published}
        return cls({key: alert for key, alert in latest.items() if alert.status == "open"})

    def update(self, problems: Iterable[Problem], now: Instant) -> list[Alert]:
        """Take all that is wrong now, and return what has opened, changed or cleared."""
        found = {_key(problem): problem for problem in sorted(self._most_important(problems))}
        changes = [replace(old, status="cleared") for key, old in self.open.items() if key not in found]
        current = {}
        for key, problem in found.items():
            old, new = self.open.get(key), problem.alert(now)
            same_cause = problem.cause and problem.cause == self.causes.get(key)
            current[key] = new if old is None else old if same_cause else replace(new, since=old.since)
            if current[key] != old:
                changes.append(current[key])
        self.open, self.causes = current, {key: problem.cause for key, problem in found.items() if problem.cause}
        return changes

    def problems(self) -> list[Problem]:
        """What the open alerts say is wrong. Given these again, `update` changes nothing."""
        return [
            Problem(one.kind, one.subject, one.message, one.action, self.causes.get(key, ""))
            for key, one in self.open.items()
        ]

    def _most_important(self, problems: Iterable[Problem]) -> list[Problem]:
        """An instrument has one alert of a kind, for the index that it moves most. Those already open come first."""
        kept, by_kind = [], defaultdict[str, dict[str, Problem]](dict)
        for problem in problems:
            if not problem.cause:
                kept.append(problem)
            elif _size(problem) >= _size(by_kind[problem.kind].get(problem.subject, problem)):
                by_kind[problem.kind][problem.subject] = problem
        for kind, found in by_kind.items():
            ranked = sorted(found.values(), key=lambda one: (_key(one) not in self.open, -one.impact_bp, one.subject))
            kept += ranked[:MOST_NAMED]
            if len(ranked) > MOST_NAMED:
                message = f"more instruments have the alert {kind} than the {MOST_NAMED} that are named"
                action = "Look for one cause in the feed. Each is named as another clears."
                kept.append(Problem(kind, "others", message, action))
        return kept


def _key(problem: Problem | Alert) -> str:
    return f"{problem.kind} {problem.subject}"


def _size(problem: Problem) -> tuple[float, Problem]:
    return problem.impact_bp, problem

"""What a check finds wrong with a deployment's servers, and how to mend it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum

_MOST_NAMED = 7  # In one sentence. The inputs and the journal are seven.


class Severity(Enum):
    """The worst comes first."""

    ERROR = "error"  # The service cannot run, or would be wrong if it did.
    UNSAFE = "unsafe"  # It can run, and can lose data.
    WARNING = "warning"


@dataclass(frozen=True)
class Finding:
    severity: Severity
    subject: str  # What was checked, such as a setting's name.
    names: tuple[str, ...]  # Of the topics, groups or servers that it is true of.
    fault: str  # The rest of a sentence that begins with one of the names, or with none a whole sentence.
    mend: str = ""  # What to do, where the fault does not say.
    commands: tuple[str, ...] = ()  # Lines of shell that do it.

    def __str__(self) -> str:
        few = self.names if len(self.names) <= _MOST_NAMED else (*self.names[:3], f"{len(self.names) - 3} more")
        names = [f"each of {listed(few)}"] if len(few) > 1 else few
        return " ".join([*names, self.fault]) + (f"; {self.mend}" if self.mend else "")


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def merged(findings: Iterable[Finding]) -> list[Finding]:
    """One for each fault, however many names it is true of, and the worst first."""
    by_fault: dict[Finding, Finding] = {}
    for one in findings:
        fault = replace(one, names=(), commands=())
        known = by_fault.get(fault, fault)
        by_fault[fault] = replace(one, names=known.names + one.names, commands=known.commands + one.commands)
    return sorted(by_fault.values(), key=lambda one: list(Severity).index(one.severity))

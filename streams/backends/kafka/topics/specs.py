"""Each topic's name, partitions and settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import inf

from aiokafka.admin import NewTopic

from parline.streams.backends.findings import Severity
from parline.streams.backends.kafka.cluster import MAX_RECORD_BYTES, Cluster
from parline.streams.backends.ports import INTRADAY_KEPT, SHARES

TICKS = ("prices", "fx")
EVENT_TOPICS = ("actions", "ratings", "reference", "control")
INPUTS = (*TICKS, *EVENT_TOPICS)
SHARED = (*INPUTS, "journal", "dead-letters")  # The topics that all the books on one journal share.
REPLICAS = 3  # So that two have each message even while a broker is down.
_DAY_MS = 86_400_000

Settings = Iterable[tuple[str, str]]


@dataclass(frozen=True)
class Rule:
    """A setting must have this value. If that is a number it may have a greater one, and -1 is the greatest."""

    setting: str
    value: str
    severity: Severity
    harm: str  # What comes of breaking it.
    is_given: bool = True  # If not, a new topic takes the broker's default, unless that is unsafe.

    def allows(self, found: str) -> bool:
        try:
            return _amount(found) >= _amount(self.value)
        except ValueError:
            return found == self.value


def _amount(text: str) -> float:
    return inf if int(text) < 0 else int(text)


def _kept_for_ever(severity: Severity, harm: str) -> tuple[Rule, ...]:
    return tuple(Rule(setting, "-1", severity, harm) for setting in ("retention.ms", "retention.bytes"))


_UNCOMPACTED = Rule("cleanup.policy", "delete", Severity.ERROR, "compaction keeps only one message for each key")
_STAMPED = Rule("message.timestamp.type", "LogAppendTime", Severity.ERROR, "a feed's clock decides its events' days")
_LARGE = Rule("max.message.bytes", "1000000", Severity.ERROR, "the largest messages are refused")
_LARGE_BY_DEFAULT = replace(_LARGE, severity=Severity.UNSAFE, is_given=False)
_OUTLASTS_A_DAY = Rule(
    "retention.ms", str(_DAY_MS), Severity.UNSAFE, "a day's events expire before they are archived", is_given=False
)
_OUTLASTS_A_WEEKEND = tuple(
    Rule(setting, value, Severity.WARNING, "events can expire unread in an outage", is_given=False)
    for setting, value in (("retention.ms", str(3 * _DAY_MS)), ("retention.bytes", "-1"))
)
_FOR_CONSUMERS = _kept_for_ever(Severity.WARNING, "its consumers cannot read old messages")
_LATEST_PLAN = Rule("retention.ms", "-1", Severity.WARNING, "the latest plan can expire while the book is idle")

TWO_COPIES = Rule("min.insync.replicas", "2", Severity.UNSAFE, "one broker's failure can lose messages")
_CLEAN_ELECTION = Rule(
    "unclean.leader.election.enable", "false", Severity.UNSAFE, "a replica that lacks messages can take over"
)


@dataclass(frozen=True)
class Spec:
    rules: tuple[Rule, ...]
    preferred: dict[str, str] = field(default_factory=dict)  # A new topic is given these too, and none is checked.
    partitions: int = 1
    if_allowed: dict[str, str] = field(default_factory=dict)  # Many clusters refuse these, so no script asks for them.
    is_durable: bool = True  # If not, its messages are soon out of date, and are sent without waiting for replicas.

    def all_rules(self, *, is_replicated: bool) -> tuple[Rule, ...]:
        return (*self.rules, TWO_COPIES, _CLEAN_ELECTION) if self.is_durable and is_replicated else self.rules

    def settings(self, replicas: int, defaults: Mapping[str, str] = {}) -> list[tuple[str, str]]:
        """Those of a new topic, the most needed first. One that comes again replaces its earlier value."""
        broken = [rule for rule in self.rules if not rule.allows(defaults.get(rule.setting, rule.value))]
        unsafe = {rule.setting for rule in broken if rule.severity is Severity.UNSAFE}
        rules = [rule for rule in self.all_rules(is_replicated=replicas > 1) if rule.is_given or rule.setting in unsafe]
        if replicas < REPLICAS:  # Or no write would be taken while a broker was down.
            rules = [rule for rule in rules if rule != TWO_COPIES]
        return [*((rule.setting, rule.value) for rule in rules), *self.preferred.items()]


def _broadcast(kept_ms: int) -> Spec:
    return Spec((_LARGE_BY_DEFAULT,), {"retention.ms": str(kept_ms)}, is_durable=False)


_INPUT = Spec((_UNCOMPACTED, _STAMPED, replace(_LARGE_BY_DEFAULT, severity=Severity.WARNING), *_OUTLASTS_A_WEEKEND))
SPECS = {
    **dict.fromkeys(INPUTS, _INPUT),
    "journal": Spec((_UNCOMPACTED, _LARGE, _OUTLASTS_A_DAY, *_OUTLASTS_A_WEEKEND)),
    "archive": Spec((_UNCOMPACTED, _LARGE, *_kept_for_ever(Severity.UNSAFE, "the book's history expires"))),
    "plans": Spec(
        (_UNCOMPACTED, _LARGE_BY_DEFAULT, _LATEST_PLAN),
        {"retention.bytes": str(128 * 2**20), "segment.bytes": str(64 * 2**20)},
        partitions=1 + len(SHARES),
    ),
    "official": Spec((_UNCOMPACTED, _LARGE, *_FOR_CONSUMERS), if_allowed={"max.message.bytes": str(MAX_RECORD_BYTES)}),
    "effects": Spec((_UNCOMPACTED, _LARGE_BY_DEFAULT, *_FOR_CONSUMERS)),
    "alerts": Spec((_LARGE_BY_DEFAULT,)),
    "dead-letters": Spec((_UNCOMPACTED, _LARGE, *_FOR_CONSUMERS)),
    **dict.fromkeys(("levels", "returns", "analytics"), _broadcast(_DAY_MS)),
    "intraday": _broadcast(INTRADAY_KEPT // 1000),
}


def named(cluster: Cluster, name: str) -> str:
    return (cluster.first if name in SHARED else cluster).name(name)


def own(cluster: Cluster) -> list[str]:
    """The short names of the topics that are this deployment's to create."""
    return [name for name in SPECS if not (cluster.link and name in SHARED)]


def new_topic(cluster: Cluster, name: str, price_partitions: int, replicas: int, settings: Settings) -> NewTopic:
    partitions = price_partitions if name == "prices" else SPECS[name].partitions
    return NewTopic(cluster.name(name), partitions, replicas, topic_configs=dict(settings))

"""The mappings of users' topics: which topic one is for, and how its messages are written."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

import msgspec

from parline.schemas.errors import BadInput, shown
from parline.schemas.events import TYPES, Clock, ControlEvent
from parline.schemas.files.cell_formats import Dialect
from parline.schemas.files.text import read_text
from parline.schemas.timestamps import Cutoff, Instant, is_date, parse_stamp
from parline.schemas.validation import suggest
from parline.streams.mappings.cells import for_a_feed
from parline.streams.mappings.language import PLACEHOLDER, BaseMapping, Rule, parse_mapping
from parline.streams.runtime.process import now

Format = Literal["json", "avro", "protobuf", "text"]
KEY, HEADERS, TIMESTAMP, VALUE = _PARTS = "$key", "$headers", "$timestamp", "$value"  # Of a Kafka record.


class Feed(BaseMapping, frozen=True, kw_only=True):
    topic: str
    format: Format = "json"
    key_format: Format = "text"
    registry: str | None = None
    since: Any = None  # A date or a time. The first reading leaves out the records from before it.
    generation: int = 0  # Raised by an operator to say that the topic has been made afresh.

    @property
    def names(self) -> list[str]:
        """The fields that its rules read, and the other parts of a record."""
        return list(dict.fromkeys(name for rule in self.event for name in filter(None, (rule.each, *rule.names))))

    @property
    def start(self) -> Instant | None:
        """A bare date stands for its first moment, in the mapping's zone or else in UTC."""
        if self.since is None:
            return None
        text = str(self.since)
        stamp = parse_stamp(Dialect(self.cell_format, lambda: [text]).stamp(text, "since"), "since")
        cutoff = Cutoff(zone=self.zone or "UTC")
        return cutoff.local(cutoff.date_of(cutoff.resolve(stamp))) if is_date(stamp) else stamp

    def check(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,195}", self.topic):
            raise BadInput(f"topic {shown(self.topic)} is not valid; name one topic, as marketdata.bonds")
        if not self.event:
            raise BadInput("there is no [[event]]; add one for each type of event that a message gives")
        super().check()
        self._check_registry()
        try:
            if (start := self.start) is not None and not 0 <= start <= now():
                raise BadInput(f"since {self.since} is in the future, or before 1970; give a time that has passed")
        except BadInput as error:
            raise for_a_feed(error) from None
        for rule in self.event:
            _check_rule(rule)
        for name in self.names:
            if name.startswith("$") and (part := name.partition(".")[0]) not in _PARTS:
                raise BadInput(f"{shown(part)} is no part of a record; {suggest(part, _PARTS)}")
            if name.startswith(f"{KEY}.") and self.key_format == "text":
                raise BadInput(f'{name} needs a key with fields; add its format, as key_format = "json"')

    def _check_registry(self) -> None:
        if self.registry is None:
            for format in {self.format, self.key_format} & {"avro", "protobuf"}:
                raise BadInput(f'{format} needs a schema registry; add registry = "http://HOST:PORT"')
            return
        if "@" in self.registry:
            raise BadInput("registry holds a password; set PARLINE_REGISTRY_USER and PARLINE_REGISTRY_PASSWORD instead")
        for url in self.registry.split(","):
            if not re.fullmatch(r"https?://[\w.\-\[\]:]+(/\S*)?", url.strip()) or not _has_valid_port(url.strip()):
                raise BadInput(f"registry {shown(url)} is not valid; write it as http://HOST:PORT")


def load_feeds(paths: Sequence[Path]) -> list[Feed]:
    feeds = [parse_mapping(read_text(path), str(path), Feed) for path in paths]
    for topic, count in Counter(feed.topic for feed in feeds).items():
        if count > 1:
            raise BadInput(f"{count} feeds read {topic}, and would count it twice; put all its [[event]]s in one file")
    return feeds


def _has_valid_port(url: str) -> bool:
    try:
        return urlsplit(url).port != 0
    except ValueError:
        return False


def _check_rule(rule: Rule) -> None:
    kind, given = TYPES[rule.type], rule.values.keys() | rule.constants.keys()
    if issubclass(kind, Clock | ControlEvent):
        raise BadInput(f"a feed cannot give {rule.type} events, which steer the engine; remove that [[event]]")
    if "received" in given:
        raise BadInput("a feed's event is received when its record is; remove received")
    for template in (template for value in rule.values.values() for template in value.source):
        if re.search(r"[{}]|^\$", PLACEHOLDER.sub("", template)):
            raise BadInput(f'{shown(template)} has a stray brace or $; name a field as "{{isin}}" or "{{$key}}"')
    for name in required(rule):
        if name not in given:
            example = f'ts = "{{{TIMESTAMP}}}" for the record\'s own time' if name == "ts" else f'{name} = "{{FIELD}}"'
            raise BadInput(f"the {rule.type} event has no {name}; add it, as {example}")


def required(rule: Rule) -> list[str]:
    return [field.encode_name for field in msgspec.structs.fields(TYPES[rule.type]) if field.required]

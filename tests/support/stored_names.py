"""Every name that Parline stores, found by walking the type of each format. No name of a Python class is among them.

After adding a stored field, add it to tests/formats/names.txt with `make surface`.
"""

import re
import sys
from collections import defaultdict
from pathlib import Path

from msgspec import inspect

from parline.schemas.frames import FRAME
from parline.schemas.quotes import ROW
from parline.streams.backends.kafka.frame_pieces import PIECE
from parline.streams.backends.kafka.links import LINK
from parline.streams.backends.kafka.plans import CONTENTS
from parline.streams.backends.ports import COMMIT
from parline.streams.book import BACK_TEST, CHECKPOINT, DAY, INDEX_PLAN, PLAN, RECOVERY_POINT
from parline.streams.book.snapshot import OPTIONAL, PARTS
from parline.streams.exports import daily_folder
from parline.streams.queries.open_day_views import ARCHIVE_INDEX, EVENTS, HEAD, TAPE
from parline.streams.tools import audit
from support.surface import NEEDS, breaks

RECORD = Path(__file__).parents[1] / "formats/names.txt"
OPEN_DAY = HEAD, ARCHIVE_INDEX, EVENTS, TAPE
PLANS = PLAN, INDEX_PLAN, CONTENTS
ON_KAFKA = LINK, PIECE
FORMATS = {
    one.name: one for one in (FRAME, DAY, BACK_TEST, CHECKPOINT, RECOVERY_POINT, COMMIT, *ON_KAFKA, *OPEN_DAY, *PLANS)
} | PARTS
JSON_FILES = {
    "bundle-manifest": audit.Manifest,
    "bundle-inputs": audit._Inputs,
    "daily-manifest": daily_folder.Manifest,
    "daily-progress": daily_folder.Progress,
}


def pinned():
    """Without the versions that a migration has since replaced, which only their stored samples can test."""
    replaced = {f"{name}/{old}" for name, one in FORMATS.items() for old in range(1, one.version)}
    lines = (line.partition(":") for line in RECORD.read_text().splitlines())
    return {path: set(names.split()) for path, _, names in lines if re.match(r"[^/]*/?\d*", path)[0] not in replaced}


def current():
    kinds = {f"{name}/{one.version}": one.kind for name, one in FORMATS.items()} | JSON_FILES
    columns = {f"{name}={ROW[name].str}" for name in ROW.names}
    return names_in(kinds) | {"snapshot": {*PARTS, *OPTIONAL}, "quote-columns": columns}


def names_in(kinds):
    """The names at each path. A field that is stored by its place in an array is given as `0=event`."""
    found = defaultdict(set)
    for path, kind in (pair for name, root in kinds.items() for pair in walk(name, inspect.type_info(root))):
        if getattr(kind, "tag", None):
            found[path].add(kind.tag)
        if isinstance(kind, inspect.LiteralType):
            found[path].update(map(str, kind.values))
        if examples := (getattr(kind, "extra_json_schema", None) or {}).get("examples"):  # Words that text may hold.
            found[path].update(examples)
        by_place = isinstance(kind, inspect.NamedTupleType) or getattr(kind, "array_like", False)
        for place, one in enumerate(getattr(kind, "fields", ())):
            found[_own_path(path, kind)].add(f"{place}={one.encode_name}" if by_place else one.encode_name)
            found[_own_path(path, kind) + NEEDS].update([one.encode_name] if one.required else [])
    return dict(found)


def walk(path, kind, within=()):
    """A type and every type inside it, each with its path."""
    yield path, kind
    if (path := _own_path(path, kind)) in within:
        return
    for one in getattr(kind, "fields", ()):
        yield from walk(f"{path}.{one.encode_name}", one.type, (*within, path))
    parts = [getattr(kind, name) for name in ("type", "item_type", "key_type", "value_type") if hasattr(kind, name)]
    for part in (*parts, *getattr(kind, "types", ()), *getattr(kind, "item_types", ())):
        yield from walk(path, part, within)


def _own_path(path, kind):
    """Events and definitions are found at many paths, so they are listed once, under their tags."""
    return f"{kind.tag_field}={kind.tag}" if getattr(kind, "tag", None) else path


if __name__ == "__main__":
    names = current()
    if broken := list(breaks(pinned() if RECORD.exists() else {}, names)):
        sys.exit("\n".join(broken))
    RECORD.write_text("".join(" ".join([f"{path}:", *sorted(names[path])]) + "\n" for path in sorted(names)))

"""Running `parline import` within a test's own process."""

import msgspec

from parline.schemas.files import read_events
from parline.schemas.timestamps import Cutoff
from parline.streams.cli.importing import import_


def imported(out, *paths, **options):
    """The events that were written, read back as `replay` would, and as plain dictionaries."""
    import_(list(paths), out, **options)
    events = read_events([out], Cutoff(), warn=lambda _: None)
    return msgspec.json.decode(msgspec.json.encode([*events.reference_events, *events.quotes.events()]))


def picked(events, *names, **wanted):
    return [tuple(event.get(name) for name in names) for event in events if wanted.items() <= event.items()]

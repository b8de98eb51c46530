"""The seeded market as vendors would send it: resent, renamed, split among sources and delayed."""

import random
from datetime import date, timedelta

from parline.schemas.timestamps import SECOND, Cutoff, format_stamp, parse_stamp
from support import scenario
from support.events import action, unnamed

SOURCES = 'sources = ["first", "second"]\n'
INDEXES = [
    *(f'id = "my-{id}"\nextends = "{id}"\n{SOURCES}' for id in ("us-corporate", "us-high-yield", "uk-gilt")),
    SOURCES + scenario.BASKET,
]
CUTOFF = Cutoff()


def clean_market(seed, days):
    """No instrument's first quote is a slip of units, which only a second source would put right."""
    events, quoted = [], set()
    for event in scenario.market(seed, days):
        if event["type"] == "price" and not _is_slip(event):
            quoted.add(event["id"])
        if not _is_slip(event) or event["id"] in quoted:
            events.append(event)
    return events


def as_vendors_send(events, seed, days):
    rng, calendar = random.Random(seed), [date.fromisoformat(scenario.last_day(count)) for count in range(days + 1)]
    events = _split(rng, events)
    return _renamed(rng, [*_delayed(rng, events), *_resent(rng, events, calendar)], calendar)


def _time(event, field="ts"):
    return CUTOFF.resolve(parse_stamp(event.get(field, event["ts"])))


def _is_slip(event):
    return event["type"] == "price" and not 50 < event["price"] < 200


def _is_midweek(day):
    """Away from Easter and the month-end too, so that the day and the next each have a close of their own."""
    return day.weekday() in (1, 2, 3) and 2 < day.day < 27


def _split(rng, events):
    """The first source is down for some instruments on some days. While it is up, the others quote a little away."""
    is_down, sent = {}, []
    for event in events:
        if event["type"] not in ("price", "fx"):
            sent.append(event)
            continue
        day, figure = CUTOFF.day_of(_time(event)), "price" if "price" in event else "spot"
        key = event.get("id", event.get("pair")), day
        if _is_slip(event):  # From a second source, it would confirm the first's.
            sent.append(event | {"source": "first"})
        elif is_down.setdefault(key, _is_midweek(day) and rng.random() < 0.3):
            sent.append(event | {"source": "second"})
        else:
            others = rng.sample(["second", "unlisted"], rng.randint(0, 2))
            sent.append(event | {"source": "first"})
            sent += [event | {"source": other, figure: event[figure] * rng.uniform(0.998, 1.002)} for other in others]
    return sent


def _delayed(rng, events):
    """Anything may come later that day. Closes, fixings and news may come the next morning."""
    for event in events:
        cutoff = CUTOFF.of(day := CUTOFF.day_of(_time(event)))
        overnight = _is_midweek(day) and (event["type"] != "price" or event.get("close")) and rng.random() < 0.1
        late = cutoff + 12 * 3600 * SECOND if overnight else rng.randint(_time(event), cutoff)
        is_revised = event.get("action") == "distribution"  # An original must not overtake its revision's close.
        yield event if "received" in event or is_revised else event | {"received": format_stamp(late)}


def _resent(rng, events, calendar):
    """Each morning's file has all that stands: terms with today's amounts, ratings and actions, with no event ids."""
    news = sorted((one for one in events if one["type"] not in ("price", "fx")), key=_time)
    for day in calendar[1:]:
        ts, standing = f"{day}T11:00:00Z", {}
        for event in (one for one in news if _time(one, "received") < parse_stamp(ts)):
            key = event["type"], event["id"], event.get("agency"), event.get("action"), event.get("effective")
            standing[key] = {
                name: value for name, value in unnamed(event).items() if name not in ("received", "revision")
            }
            if event.get("action") == "tender":
                standing["bond", event["id"], None, None, None]["amount"] = event["amount"]
        yield from (event | {"ts": ts} for event in standing.values() if rng.random() < 0.8)


def _renamed(rng, events, calendar):
    """Some instruments take a new id, and some bonds have a second one. Events use either."""
    ids = sorted({event["id"] for event in events if event["type"] == "price"})
    rng.shuffle(ids)
    renamed, with_alias = {id: rng.choice(calendar[3:]) for id in ids[:8]}, set(ids[8:14]) - {"FUND-A", "FUND-B"}
    sent = [action(id, "rename", str(day - timedelta(2)), str(day), into=f"{id} NEW") for id, day in renamed.items()]
    for event in events:
        if (id := event.get("id")) in renamed and event["ts"] >= str(renamed[id]) and rng.random() < 0.8:
            event = event | {"id": f"{id} NEW"}
        elif id in with_alias and event["type"] == "bond":
            event = event | {"identifiers": [f"{id} CUSIP"]}
        elif id in with_alias and rng.random() < 0.5:
            event = event | {"id": f"{id} CUSIP"}
        sent.append(event)
    return sent

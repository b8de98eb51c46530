"""The quick ways to make a column give what the general code gives for each of its cells."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from parline.schemas.frames import FeedStatus
from parline.schemas.timestamps import Cutoff, parse_stamp
from parline.streams.intake import Intake
from parline.streams.mappings import mapper
from parline.streams.mappings.framing import Framer
from support.feeds import Record, feed

PRESENT = parse_stamp("2100-01-01T00:00:00Z")
FIGURES = st.floats(-1, 1e13) | st.integers(-1, 2**63 - 1) | st.sampled_from([0, 0.0, 99, 99.0])
TEXTS = st.from_regex(r"-?[0-9]{1,5}([.,\n][0-9]{1,4})?", fullmatch=True) | st.sampled_from(
    ["0", "0.0", "99", "5.", ".5", "5-", "-", "99-16", "1.2.3"]
)
ODD = st.sampled_from([None, True, "", "N/A", [], "1e3", " 5", "\u0665"])
COUNTS = st.integers(0, 2**63 - 1) | st.integers(0, 9).flatmap(lambda n: st.integers(10 ** (9 + n), 4 * 10 ** (9 + n)))
TIMES = st.from_regex(r"20[0-9]{2}-0[1-3]-[0-3][0-9]T[0-2][0-4]:00:00(\.[0-9]{1,9})?(Z|\+01:00)?", fullmatch=True)


def columns(*kinds):
    return st.sampled_from([*kinds, st.one_of(*kinds, ODD)]).flatmap(
        lambda kind: st.lists(kind, min_size=1, max_size=4)
    )


def outcome(mapping, cells):
    intake = Intake(0, history=False, cutoff=Cutoff())
    records = [Record({"x": cell}, timestamp=None, offset=offset) for offset, cell in enumerate(cells)]
    frames, letters = Framer(FeedStatus("vendor"), 0, mapper.Mapper(mapping), intake, -1).pack(records, PRESENT)
    return [event for frame in frames for event in frame.quotes.events()], [letter.offset for letter in letters]


def agree(settings, fields, cells):
    fields = {"ts": '"2024-03-01"', "id": '"A"', "price": "1"} | fields
    mapping = feed(f'{settings}\n[[event]]\ntype = "price"\n' + "\n".join(f"{k} = {v}" for k, v in fields.items()))
    quick = outcome(mapping, cells)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mapper, "shortcut", lambda *_: None)
        assert quick == outcome(mapping, cells)


@given(
    columns(FIGURES, TEXTS),
    st.sampled_from(["", 'decimal = "comma"', 'missing = ["0"]']),
    st.sampled_from(["price", "ask"]),
    st.sampled_from(['"{x}"', '{ from = "{x}", missing = [99] }', '{ from = "{x}", missing = ["99"] }']),
)
def test_figures(cells, settings, field, value):
    agree(settings, {field: value}, cells)


@given(
    columns(COUNTS, COUNTS.map(str), TIMES),
    st.sampled_from(["", 'zone = "Asia/Tokyo"']),
    st.sampled_from(["", *(f', unit = "epoch_{unit}"' for unit in ("s", "ms", "us", "ns"))]),
)
def test_times(cells, settings, unit):
    agree(settings, {"ts": f'{{ from = "{{x}}"{unit} }}'}, cells)


@given(
    columns(st.text("aN-_.1 E+\u00e9", max_size=4), st.sampled_from(["NA", "null", "--", "1E+5"])),
    st.sampled_from(["id", "source"]),
)
def test_names(cells, field):
    agree("", {field: '"{x}"'}, cells)


NAMES = st.sampled_from(["a", "b", "0", "a.b", "b.a"])
VALUES = st.recursive(
    st.integers(1, 9) | st.none(), lambda one: st.dictionaries(NAMES, one) | st.lists(one, max_size=2)
)


@given(st.lists(st.dictionaries(NAMES, VALUES), min_size=1, max_size=2), *[st.lists(NAMES, min_size=1, max_size=3)] * 2)
def test_decoding_only_the_named_fields_changes_nothing(messages, first, second):
    fields = f'price = "{{{".".join(first)}}}"\nask = "{{{".".join(second)}}}"\nskip_without = ["price"]'
    reader = mapper.Mapper(feed(f'[[event]]\ntype = "price"\nts = "2024-03-01"\nid = "A"\n{fields}'))
    quick, whole = (read([Record(one) for one in messages]) for read in (reader.map, reader.map_whole))
    assert (quick.messages, quick.errors.keys()) == (whole.messages, whole.errors.keys())

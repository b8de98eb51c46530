"""A program that was written against a release keeps working."""

import re
from importlib import import_module
from inspect import signature

from support import surface
from support.engine import ROOT


def test_nothing_that_was_released_is_gone_or_asks_for_more():
    broken = list(surface.breaks(surface.released(), surface.current()))
    assert not broken, "this would break users' programs; keep the old form working beside the new"


def test_a_lost_name_a_lost_flag_and_a_new_demand_are_each_a_break():
    old = {"parline a": {"--x"}, "parline b": {"--x", "--y"}, "parline b needs": {"--x"}}
    new = {"parline b": {"--x", "--z"}, "parline b needs": {"--z"}, "parline c": set()}
    assert list(surface.breaks(old, new)) == [
        "parline a is gone",
        "parline b has lost --y",
        "parline b needs --z, which it did not",
    ]


def test_the_manual_lists_exactly_the_public_names():
    rows = re.findall(r"^\| `(parline[\w.]+)` \| (.*) \|$", (ROOT / "docs/python.md").read_text(), re.MULTILINE)
    listed = {module: set(re.findall(r"`(\w+)`", names)) for module, names in rows}
    assert listed == {module: set(import_module(module).__all__) for module in surface.MODULES}


def test_the_simulated_market_is_where_the_manual_says():
    module, name = re.search(r"`(parline[\w.]+)\.(simulate)\(", (ROOT / "docs/bond-events.md").read_text()).groups()
    parameters = signature(getattr(import_module(module), name)).parameters
    assert (module, list(parameters)) == ("parline.streams.simulation", ["bonds", "start", "days", "seed"])

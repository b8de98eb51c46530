"""Definitions of weights, schedules and blends: what is refused, how they change, and dictionaries."""

import re
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from parline.schemas.catalogue.catalogue import Catalogue
from parline.schemas.errors import BadInput
from support.engine import config
from support.own import LAUNCH, own

FIXED = 'weighting = { scheme = "fixed", by = "industry", targets = { financial = 0.4, industrial = 0.6 } }\n'
THREE = "weights = { A = 0.5, B = 0.3, C = 0.2 }\n"


def change(settings, since="2024-06-01"):
    return f"[[changes]]\nsince = {since}\n{settings}\n"


def last(*indexes):
    return config(indexes, LAUNCH).indexes[-1].versions[-1][1]


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        ("bond", 'weighting.scheme = "equals"', "did you mean equal?"),
        ("bond", 'weighting.scheme = "tilt"', "weighting.attribute is missing"),
        ("bond", 'weighting = { scheme = "tilt", attribute = "a", by = "issuer" }', "weighting.by means nothing"),
        ("bond", FIXED.replace("0.6", "0.5"), "weighting.targets sum to 0.9"),
        ("bond", FIXED.replace("0.4", "40").replace("0.6", "60"), "a fraction from 0 to 1"),
        ("bond", FIXED.replace("financial", "financials"), "did you mean financial?"),
        ("bond", FIXED.replace("industrial", "FINANCIAL"), "in two spellings"),
        ("bond", 'weighting = { scheme = "fixed", by = "rating", targets = { Baa3 = 1 } }', "as BBB-"),
        ("bond", 'weighting = { scheme = "fixed", by = "country", targets = { US = 1 } }', "is no country"),
        ("bond", "rebalance_months = []", "a list of months"),
        ("bond", "rebalance_months = [13]", "from 1 to 12"),
        ("bond", "base_value = 0", "above zero"),
        ("bond", 'price = "mid"\nentrants_at = "bid"', "give ask or mid"),
        ("bond", 'agencies = ["sp", "moody"]', "did you mean moodys?"),
        ("bond", "eligibility = { matures_from = 2030-01-01, matures_before = 2030-01-01 }", "is not after"),
        ("bond", 'eligibility.attributes = [{ name = "a", at_least = 2, at_most = 1 }]', "swap them"),
        ("bond", 'eligibility.attributes = [{ name = "a", one_of = [1], none_of = ["1"] }]', "in both"),
        ("etf", THREE + "shares = { A = 1 }", "shares and weights are both given"),
        ("etf", THREE + 'universe.ids = ["A"]', "weights fixes the members"),
        ("etf", "shares = { A = 1 }\nrebalance_months = [3]", "give weights in place of shares"),
        ("etf", 'weighting.scheme = "equal"\nuniverse.volume_above = 5', "only for an optimiser"),
        ("etf", 'weighting.scheme = "market_value"', "a fund has no market value"),
        ("portfolio", "base_value = 10", "base_value would do nothing"),
        ("blend", "weights = { us-treasury = 0.6, us-corporate = 0.6 }", "weights sum to 1.2"),
        ("blend", "weights = { us-tresury = 1 }", 'weights: there is no index "us-tresury"; did you mean us-treasury?'),
        ("blend", "weights = { us-treasury-excess = 1 }", "an excess return has closes alone"),
        ("blend", "weights = { mine = 1 }", "mine blends mine; break the circle"),
        ("blend", 'weights = { us-treasury = 1 }\nhedged = ["uk-gilt"]', "which weights does not"),
        ("blend", "weights = { us-treasury = 1 }\nhedge.ratio = 0.5", "hedge would do nothing"),
    ],
)
def test_a_setting_that_cannot_be_meant_is_refused_with_its_cause(kind, settings, cause):
    with pytest.raises(BadInput, match=re.escape(cause)):
        last(own(settings, kind=kind))


def test_a_cycle_through_a_later_change_and_a_blend_of_a_portfolio_are_refused():
    first = own("weights = { us-treasury = 1 }\n" + change("weights = { us-treasury = 0, two = 1 }"), "one", "blend")
    with pytest.raises(BadInput, match="one blends two blends one; break the circle"):
        last(first, own("weights = { one = 1 }", "two", "blend"))
    with pytest.raises(BadInput, match="fund is a portfolio"):
        last(own(id="fund", kind="portfolio"), own("weights = { fund = 1 }", kind="blend"))


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        ("etf", THREE + change("weights = { A = 0.6, B = 0.4 }"), "weights sum to 1 without C, which may be meant"),
        ("etf", THREE + change("weights = { A = 0.6 }"), "the change of 2024-06-01: weights sum to 1.1"),
        ("etf", "shares = { A = 1 }\n" + change(THREE), "shares and weights are both given"),
        ("bond", FIXED + change("weighting.targets = { utility = 1 }"), "sum to 1 without financial, industrial"),
        ("bond", FIXED + change('weighting = { scheme = "equal" }'), "or still by industry"),
        ("bond", change("lockout_days = 2") + change("lockout_days = 4"), "give lockout_days different values"),
        ("bond", change("base_value = 1000"), "changes.base_value would make it another index"),
        ("bond", change('price = "mid"'), "changes.price would make it another index"),
    ],
)
def test_a_change_that_can_be_read_two_ways_is_refused(kind, settings, cause):
    with pytest.raises(BadInput, match=re.escape(cause)):
        last(own(settings, kind=kind))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ('weighting = { scheme = "equal", by = false }', ("equal", None, None)),
        ('weighting = { scheme = "equal", by = "industry" }', ("equal", "industry", None)),
        ('weighting = { scheme = "given" }', ("given", None, None)),
        ('weighting = { by = "currency", targets = { USD = 1 } }', ("fixed", "currency", {"USD": 1})),
        (
            "weighting.targets = { financial = false, utility = 0.4 }",
            ("fixed", "industry", {"industrial": 0.6, "utility": 0.4}),
        ),
    ],
)
def test_a_change_that_has_one_reading_is_made(settings, expected):
    weighting = last(own(FIXED + change(settings))).weighting
    assert (weighting.scheme, weighting.by, weighting.targets) == expected


def test_a_dictionary_is_read_as_the_same_file_is():
    text = (
        'id = "mine"\nextends = "us-high-yield"\ncap = false\nrebalance_months = [6, 12]\nbase_value = 1000\n'
        'eligibility = { matures_from = 2030-01-01, matures_before = 2031-01-01, exclude_ids = ["A", "B"] }\n'
    )
    given = {
        "id": "mine",
        "extends": "us-high-yield",
        "cap": None,
        "name": None,
        "rebalance_months": np.array([6, 12]),
        "base_value": np.float64(1000),
        "eligibility": {"matures_from": datetime.fromisoformat("2030-01-01T00:00"), "exclude_ids": {"B", "A"}},
        "eligibility.matures_before": "2031-01-01",
        "changes": ({"since": date(2024, 6, 1), "lockout_days": 2},),
    }
    assert Catalogue().select([given]) == config(text + change("lockout_days = 2"), LAUNCH).indexes


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (7, "definition 2: 7 is no definition"),
        ({"id": "mine", "shares": pd.Series([1, 5], ["HYG", "HYG"])}, "is given more than once"),
        ({"kind": "bond"}, "definition 2: id is missing"),
        ({"id": "mine", "extends": "us-treasury", "weighing": {}}, "did you mean weighting?"),
    ],
)
def test_a_bad_dictionary_is_named_by_its_place(given, cause):
    with pytest.raises(BadInput, match=re.escape(cause)):
        Catalogue().select(["us-treasury", given])

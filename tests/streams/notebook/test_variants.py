import pickle

import numpy as np
import pytest

from parline.streams.api import BadInput, replay, variants
from parline.streams.replay import job
from parline.streams.tables import to_polars
from support.events import action, daily, listed, price, rating

BASKET = {"id": "pair", "kind": "etf", "currency": "USD", "shares": {"BRK.B": 1, "TLT": 2}}
DAYS = {"start": "2024-02-29", "end": "2024-04-03"}
EVENTS = [
    *listed("A", "AA", amount=4e9),
    *listed("B", "A"),
    *listed("C", "BBB", amount=2e9),
    *daily("A", 101, "2024-03-01", "2024-04-03"),
    *daily("C", 98, "2024-03-11", "2024-04-03"),
    rating("B", "BBB", "2024-03-12"),
    price("B", 103, "2024-03-05", received="2024-03-20", close=True),
    *daily("TLT", 90, "2024-02-29", "2024-04-03"),
    price("BRK.B", 400, "2024-02-29"),
    price("BRK.B", 410, "2024-03-14"),
    action("TLT", "distribution", "2024-03-01", "2024-03-04", cash=0.3),
]
SWEEP = [
    *variants(
        "us-corporate", {"cap": [None, {"by": "issuer", "limit": 0.5}], "eligibility.worst_rating": ["A", "BBB"]}
    ),
    *variants(BASKET, {"shares.BRK.B": np.arange(1, 3)}),
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_there_is_a_variant_for_each_combination_named_by_its_settings():
    assert [(one["id"], one["name"]) for one in SWEEP[:2]] == [
        ("us-corporate-v1", "cap = None, eligibility.worst_rating = A"),
        ("us-corporate-v2", "cap = None, eligibility.worst_rating = BBB"),
    ]
    assert [one["shares"] for one in SWEEP[4:]] == [{"BRK.B": 1, "TLT": 2}, {"BRK.B": 2, "TLT": 2}]
    assert variants(BASKET, {"shares": [{"HYG": 1}]})[0]["shares"] == {"HYG": 1}
    assert variants(BASKET, {"shares.BF.B": [3]})[0]["shares"]["BF.B"] == 3
    assert variants(BASKET, {"base_value": range(1, 11)})[0]["id"] == "pair-v01"


def test_a_file_can_be_varied(tmp_path):
    (file := tmp_path / "mine.toml").write_text('id = "mine"\nextends = "us-corporate"\ncap.by = "issuer"')
    assert variants(file, {"cap.limit": [0.1]})[0]["cap"] == {"by": "issuer", "limit": 0.1}


@pytest.mark.parametrize("values", [0.02, "BBB", [], {"by": "issuer"}])
def test_a_setting_needs_a_list_of_values(values):
    with pytest.raises(BadInput, match="give a list of the values to try"):
        variants("us-corporate", {"cap": values})


def test_the_settings_are_a_dictionary():
    with pytest.raises(BadInput, match="give a dictionary"):
        variants("us-corporate", [("lockout_days", [1])])


def test_each_variant_has_the_results_of_its_own_replay():
    swept = replay(EVENTS, index=SWEEP, **DAYS)
    assert swept.restatements
    assert to_polars(swept.levels).filter(variant="total")["level"][-6:].n_unique() == 6
    for definition in SWEEP:
        alone = replay(EVENTS, index=definition, **DAYS)
        for name in ("closes", "rebalances", "constituents", "turnover", "effects"):
            own = to_polars(getattr(swept, name)).filter(index=definition["id"])
            assert own.to_dicts() == to_polars(getattr(alone, name)).to_dicts()


def test_a_sweep_reads_its_events_once_even_if_its_constituents_are_listed_later(monkeypatch):
    swept = replay(iter(EVENTS), index=SWEEP, **DAYS)
    monkeypatch.setattr(job, "stream_events", None)
    assert set(pickle.loads(pickle.dumps(swept)).constituents["index"]) == {one["id"] for one in SWEEP}
    assert swept.constituents is swept.constituents

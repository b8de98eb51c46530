"""Rules that turn on who the issuer is, or on what has happened to it."""

import pytest

from support.engine import replay
from support.events import action, listed

NEW = {"ts": "2024-03-12", "dated_date": "2024-03-15"}


@pytest.mark.parametrize(("features", "members"), [([], {"A"}), (["restructured"], {"A", "NEW"})])
def test_an_issuers_default_bars_its_later_bonds_unless_they_are_restructured(features, members):
    later = listed("NEW", issuer="Fallen", features=features, **NEW)
    events = [*listed("A"), *later, action("Fallen", "default", "2024-03-05", "2024-03-05")]
    assert replay(events, "us-corporate").members("2024-03-31") == members


def test_a_yen_agency_bond_is_seasoned_as_a_treasury_is():
    events = listed("NEW", sector="agency", country="JPN", currency="JPY", amount=1e11, **NEW)
    run = replay(events, "japan-government-related", end="2024-04-30")
    assert (run.members("2024-03-31"), run.members("2024-04-30")) == (set(), {"NEW"})


def test_canada_liquid_takes_a_bank_bond_that_is_callable_when_it_starts_to_float():
    events = listed("BANK", country="CAN", currency="CAD", first_call="2027-03-15", floats_from="2027-03-15")
    run = replay(events, ["canada-liquid", "canada-corporate"], end="2024-02-29")
    assert (run.members("2024-02-29", "canada-liquid"), run.members("2024-02-29", "canada-corporate")) == (
        {"BANK"},
        set(),
    )

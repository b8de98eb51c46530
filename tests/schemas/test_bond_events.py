import pytest

from parline.schemas.errors import BadInput
from parline.schemas.events import parse_event
from parline.schemas.timestamps import Cutoff
from support.bonds import event
from support.events import bond

DAY = "2024-03-01"


@pytest.mark.parametrize(
    ("fields", "told"),
    [
        (bond("A", maturity="2019-01-01"), "maturity 2019-01-01 is not after dated_date"),
        (bond("A", frequency=0), "frequency 0 is for bonds with no coupon"),
        (bond("A", domicile="UKK"), 'domicile "UKK" is no country'),
        (bond("A", calls=[{"date": "2040-01-01", "price": 100}]), "calls 2040-01-01 is outside the bond's life"),
        (bond("A", calls=[{"date": "2030-01-01"}]), "calls.price is missing"),
        (bond("A", puts=[{"date": "2030-01-01", "price": 100}] * 2), "puts is out of order"),
        (bond("A", sinking=[{"date": f"203{n}-01-01", "share": 0.6} for n in (0, 1)]), "more than the par"),
        (bond("A", features=["reg_s", "144a"]), "each tranche as a bond with its own id"),
        (bond("A", ex_dividend_days=7, record_days=8), "keep the one that its market uses"),
        (bond("A", sector="agency", industry="utility"), "industry is for corporate bonds"),
        (bond("A", base_index=250), "inflation_index is missing"),
        (bond("A", sector="mbs", settlement_class="A"), "with a payment_day"),
        (event("pool", "A", DAY, effective=DAY, factor=85), "factor 85 is not valid"),
        (event("pool", "A", DAY, effective=DAY, factor=0.9, written_down=0.2), "sum to more than 1"),
        (event("pool", "A", DAY, effective=DAY, factor=0.9, wac=6), "wac, wam and cpr go together"),
        (event("settlement", "A", DAY, settles="2024-03-13", roll="2024-03-14", funding="X"), "roll 2024-03-14"),
        (event("money_rate", "X", DAY, rate=4, bid=5), "swap them"),
        (event("inflation", "CPI", DAY, month="2024-13", value=300), "a month, as 2023-07"),
        (event("gni", "WLD", DAY, year=2023, value=13000), 'id "WLD" is no country'),
        (event("country_list", "BRA", DAY, list="frontier", member=True, effective=DAY), "emerging"),
        (
            event("sanction", "BRA", DAY, measure="block", effective=DAY, price=0),
            "price is for a measure that is divest",
        ),
    ],
)
def test_a_bad_event_is_refused_with_its_field_and_a_mend(fields, told):
    with pytest.raises(BadInput) as refusal:
        parse_event(fields, Cutoff())
    assert told in str(refusal.value)

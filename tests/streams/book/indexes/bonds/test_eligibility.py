"""Each rule, on each side of its boundary, at the rebalance of 31 March 2024."""

from functools import cache

import pytest

from support.bonds import event, issue, next_choice
from support.engine import replay
from support.events import fx

LAUNCH, LATER, IN = "2024-03-20", "2024-03-21", None
NEW = {"ts": LATER}  # An entrant. The others are members from the launch, if they qualify.
GOVERNMENT, JUNK = {"sector": "treasury", "amount": 1e13}, {"grade": "BB"}
BRAZILIAN = {"country": "BRA", "currency": "BRL", "coupon": 0, "day_count": "BUS/252"}
LINKED = {"inflation_index": "CPI", "base_index": 100}
DEAL = {"deal_size": 5e8, "frequency": 12, "pool": {"deal_outstanding": 5e7, "last_cash_flow": "2024-05-01"}}
MORTGAGES = {"sector": "mbs", "original_term": 30, "amount": 5e9, "pool": {"wac": 6, "wam": 340, "cpr": 8}}


def has(*features):
    return {"features": features}


def excluded(*features):
    return [(has(feature), f"excludes {feature}") for feature in features]


def floats(call, **more):
    return {"floats_from": "2027-03-15", "first_call": call} | more


def perpetual(call=None, **more):
    return has("perpetual") | {"maturity": "2099-03-15", "first_call": call} | more


def pool(base, **figures):
    return {"pool": base["pool"] | figures}


EVERYWHERE = excluded("loan", "sukuk", "contingent_capital", "floating", "fixed_to_variable", "step_up", "pik")
EVERYWHERE += excluded("convertible", "equity_linked", "preferred", "securitized", "strip")

# By index: what its bonds have in common, then what differs and part of the reason for which that bond is out.
RULES = {
    "us-corporate": ({}, [
        ({}, IN), *EVERYWHERE,
        *excluded("puttable", "perpetual", "zero_coupon", "fixed_to_floating", "amortizing", "subordinated"),
        *excluded("capital_security", "reg_s"), (has("144a"), IN),
        ({"coupon": 0}, "zero_coupon"), ({"puts": [{"date": "2030-03-15", "price": 100}]}, "puttable"),
        ({"sinking": [{"date": "2030-03-15", "share": 0.5}]}, "amortizing"),
        ({"currency": "EUR"}, "currency"), ({"sector": "agency"}, "sector"), ({"country": "BRA"}, IN),
        (LINKED, "linked to inflation"),
        ({"grade": "BBB-"}, IN), ({"grade": "BB+"}, "below BBB-"), ({"grade": None}, "unrated"),
        ({"amount": 5e8}, IN), ({"amount": 5e8 - 1}, "amount"),
        ({"maturity": "2025-04-01"}, IN), ({"maturity": "2025-03-31"}, "less than 12 months"),
        (NEW | {"maturity": "2026-03-31"}, IN), (NEW | {"maturity": "2026-03-30"}, "24 months"),
        (NEW | {"dated_date": "2024-03-31"}, IN), (NEW | {"dated_date": "2024-04-01"}, "not yet issued"),
        ({"first_call": "2031-03-15"}, IN), ({"first_call": "2031-03-14"}, "can be called"),
        ({"calls": [{"date": "2031-03-14", "price": 100}]}, "can be called"),
        (has("callable"), "can be called"), (has("callable", "make_whole"), IN),
    ]),
    "us-corporate-1-3": ({}, [({"maturity": "2027-03-31"}, IN), ({"maturity": "2027-04-01"}, "36 months or more")]),
    "us-corporate-5-10": ({}, [
        ({"maturity": "2029-04-01"}, IN), ({"maturity": "2029-03-31"}, "less than 60 months"),
        ({"maturity": "2034-03-31"}, IN), ({"maturity": "2034-04-01"}, "120 months or more"),
    ]),
    "us-treasury": (GOVERNMENT, [({"coupon": 0}, IN), *excluded("bill", "strip"), (LINKED, "linked to inflation")]),
    "japan-treasury": (GOVERNMENT | {"currency": "JPY"}, [
        (NEW | {"issue_date": "2024-02-29"}, IN), (NEW | {"issue_date": "2024-03-01"}, "too recently"),
        *excluded("unlisted"),
    ]),
    "japan-government-related": (GOVERNMENT | {"sector": "agency", "currency": "JPY"}, [
        ({}, IN), *excluded("unlisted"),
    ]),
    "us-government-related": ({"sector": "agency"}, [
        *(({"sector": name}, IN) for name in ("sovereign", "guaranteed", "local_authority", "supranational")),
        ({"sector": "municipal"}, IN), ({"sector": "treasury"}, "sector"), *excluded("tax_exempt", "reg_s"),
    ]),
    "us-tips": (GOVERNMENT, [
        (LINKED, IN), ({}, "not linked"), (LINKED | {"grade": "BB+"}, "below BBB-"),
        (LINKED | {"amount": 1e10}, IN), (LINKED | {"amount": 1e10 - 1}, "amount"),  # Its ratio of 3 is no help.
        ({"inflation_index": "CPI"}, "lacks base_index"), (LINKED | {"inflation_index": "RPI"}, "lacks RPI for"),
    ]),
    "canada-liquid-corporate": ({"currency": "CAD", "country": "CAN"}, [
        (has("subordinated"), IN), (floats("2027-03-15", **has("make_whole")), IN),
        (floats(None), IN), (floats("2028-03-15"), IN), (floats(None, **has("callable")), "lacks a call date"),
        (floats(None, floats_from="2025-04-01"), IN), (floats(None, floats_from="2025-03-31"), "less than 12 months"),
        ({"domicile": "USA"}, "domicile"), ({"country": "USA", "domicile": "CAN"}, IN),
        ({"amount": 2.5e8}, IN), ({"amount": 2.5e8 - 1}, "amount"),
    ]),
    "canada-liquid": ({"currency": "CAD", "country": "CAN"}, [(floats(None), IN)]),
    "canada-liquid-government": ({"currency": "CAD", "country": "CAN"}, [
        ({"sector": "local_authority"}, IN), ({"sector": "supranational"}, "sector"),
    ]),
    "us-mbs": (MORTGAGES, [
        ({}, IN), ({"original_term": 15}, IN), ({"original_term": 20}, "term is not"),
        ({"original_term": None}, "lacks original_term"), ({"pool": None}, "lacks a pool factor"),
        (pool(MORTGAGES, wac=None, wam=None, cpr=None), "lacks wac"), *excluded("non_agency"),
        (pool(MORTGAGES, factor=0.999), "less than 5,000,000,000"), (pool(MORTGAGES, factor=0), "none of it"),
        ({"issuer": "Agency", "amount": 3e9}, IN),
        ({"issuer": "Agency", "amount": 5e8, "dated_date": "2021-01-01"}, IN),
        ({"issuer": "Agency", "amount": 5e8, "dated_date": "2021-12-01"}, IN),
        ({"issuer": "Agency", "amount": 1e9 - 1, "dated_date": "2022-01-01"}, "less than 1,000,000,000"),
        ({"issuer": "Agency", "amount": 1, "dated_date": "2020-06-01"}, IN),
        ({"issuer": "Agency", "amount": 4e9, "coupon": 4}, "less than 5,000,000,000"),
        ({"issuer": "Agency", "amount": 4e9, "original_term": 15}, "less than 5,000,000,000"),
        (NEW | {"maturity": "2025-04-01"}, IN), (NEW | {"maturity": "2025-03-31"}, "less than 12 months"),
        ({"settlement_class": "A", "payment_day": 25}, "lacks the settlement of class A for 2024-03"),
    ]),
    "us-mbs-1-5": (MORTGAGES, [
        (pool(MORTGAGES, average_life=1), IN), (pool(MORTGAGES, average_life=0.99), "less than 12 months"),
        (pool(MORTGAGES, average_life=4.99), IN), (pool(MORTGAGES, average_life=5), "60 months or more"),
        (pool(MORTGAGES, cpr=30), IN), ({}, "60 months or more"),
    ]),
    "us-core-10-plus": (MORTGAGES, [(pool(MORTGAGES, average_life=14) | {"maturity": "2054-01-01"}, "120 months")]),
    "us-cmbs": (DEAL | {"sector": "cmbs"}, [
        ({}, IN), (has("144a", "callable", "puttable", "amortizing"), IN),
        *excluded("subordinated", "interest_only", "principal_only", "resecuritized", "fixed_to_floating"),
        ({"deal_size": 5e8 - 1}, "deal was smaller"), ({"deal_size": None}, "lacks deal_size"),
        (pool(DEAL, deal_outstanding=5e7 - 1), "less than 10%"), (pool(DEAL, deal_outstanding=None), "lacks deal_out"),
        (pool(DEAL, last_cash_flow="2024-04-30"), "last cash flow"), (pool(DEAL, last_cash_flow=None), "lacks last"),
        (pool(DEAL, factor=0.15), IN), (pool(DEAL, factor=0.149), "amount"),
    ]),
    "us-abs": (DEAL | {"sector": "abs"}, [
        ({}, IN), *excluded("home_equity", "manufactured_housing", "utility_receivables"),
    ]),
    "us-abs-5-10": (DEAL | {"sector": "abs"}, [  # The report is 31 days old on 1 April.
        (pool(DEAL, average_life=5.09), IN), (pool(DEAL, average_life=5.08), "less than 60 months"),
        (pool(DEAL, average_life=12), IN), ({}, "lacks average_life"),
    ]),
    "eurozone-covered": ({"sector": "covered", "currency": "EUR"}, [
        (has("extendible", "callable", "puttable"), IN), ({"sector": "abs"}, IN),
        *excluded("subordinated", "zero_coupon"), ({"amount": 1e9 - 1}, "its issuer has less"),
        ({"issuer": "Bank", "amount": 5e8}, IN), ({"issuer": "Bank", "amount": 5e8, "coupon": 2}, IN),
        ({"issuer": "Bank", "amount": 5e8 - 1, "coupon": 1}, "its amount"),
    ]),
    "us-high-yield": (JUNK, [
        *EVERYWHERE, *excluded("zero_coupon", "amortizing"), (has("callable", "puttable", "subordinated"), IN),
        ({"grade": "BB+"}, IN), ({"grade": "BBB-"}, "above BB+"), ({"grade": "C"}, IN), ({"grade": None}, "unrated"),
        (NEW | {"grade": "CCC"}, IN), (NEW | {"grade": "CCC-"}, "too low to enter"),
        ({"country": "SGP"}, IN), ({"country": "CYM"}, IN), ({"country": "BRA"}, "country"),
        ({"country": "BRA", "guarantor_country": "DEU"}, IN), ({"collateral_country": "BRA"}, "country"),
        (has("reg_s") | {"issue_date": "2024-02-20"}, IN), (has("reg_s") | {"issue_date": "2024-02-21"}, "recently"),
        (floats("2025-04-01"), IN), (floats("2025-03-31"), "less than 12 months"),
        (floats("2024-06-15", calls=[{"date": day, "price": 100} for day in ("2026-03-15", "2028-03-15")]), IN),
        (floats("2027-03-16"), "cannot be called before"), (has("fixed_to_floating"), "lacks floats_from"),
        (perpetual("2027-03-15"), "no final maturity"), (perpetual("2027-03-15", floats_from="2027-03-15"), IN),
        ({"issuer": "Twin"} | has("144a"), IN), ({"issuer": "Twin"} | has("reg_s"), "another tranche"),
    ]),
    "global-high-yield": (JUNK, [  # Its first call has passed, and its last before it floats is three years off.
        (perpetual("2023-03-15", floats_from="2027-03-15", calls=[{"date": "2027-03-15", "price": 100}]), IN),
    ]),
    "em-sovereign": ({"sector": "sovereign", "country": "BRA"}, [
        *EVERYWHERE, *excluded("subordinated", "development_bank", "fixed_to_floating", "zero_coupon"),
        (NEW | {"grade": "C"}, IN), ({"grade": None}, "unrated"), ({"sector": "corporate"}, "sector"),
        ({"country": "SAU"}, IN), ({"country": "KAZ"}, IN), ({"country": "SGP"}, "country"),
        (JUNK | {"amount": 5e8}, IN), (JUNK | {"amount": 5e8 - 1}, "amount"),
        (NEW | {"maturity": "2026-09-30"}, IN), (NEW | {"maturity": "2026-09-29"}, "30 months"),
        (has("callable", "puttable"), IN), (has("amortizing"), "lacks a sinking schedule"),
        ({"sinking": [{"date": "2024-04-01", "share": 0.5}]}, IN),
        ({"sinking": [{"date": "2024-04-01", "share": 0.51}]}, "amount"),
        ({"sinking": [{"date": "2023-03-15", "share": 0.6}]}, IN),  # Its amount is what was left when we heard.
    ]),
    "em-corporate": ({"country": "BRA"}, [
        ({"grade": "BBB-", "amount": 5e8}, IN), ({"grade": "BBB-", "amount": 5e8 - 1}, "below 500"),
        ({"grade": "BB+", "amount": 3e8}, IN), ({"grade": "BB+", "amount": 3e8 - 1}, "below 300"),
        (NEW | {"grade": "CCC"}, IN), (NEW | {"grade": "CCC-"}, "too low to enter"), (has("subordinated"), IN),
        ({"sector": "agency"}, "sector"), ({"sector": "sovereign"}, "sector"),
        (perpetual("2025-04-01"), IN), (perpetual("2025-03-31"), "less than 12 months"),
        (perpetual(), "cannot be called"), (perpetual(**has("perpetual", "callable")), "lacks a call date"),
        (NEW | has("144a") | {"dated_date": "2024-03-21"}, IN),
        (NEW | has("144a") | {"issuer": "New", "dated_date": "2024-03-21"}, "another tranche"),
        (NEW | has("reg_s") | {"issuer": "New", "dated_date": "2024-03-21"}, "too recently"),
        ({"issuer": "Old"} | has("144a"), "another tranche"), ({"issuer": "Old"} | has("reg_s"), IN),
        ({"issuer": "Old", "coupon": 4} | has("144a"), IN),
    ]),
    "em-high-yield": ({"country": "BRA"}, [({"grade": "BB+"}, IN), ({"grade": "BBB-"}, "above BB+")]),
    "asia-usd-sovereign": ({"sector": "sovereign", "country": "IDN"}, [
        *EVERYWHERE, *excluded("subordinated", "development_bank", "zero_coupon"),
        (NEW | {"grade": "C"}, IN), ({"grade": None}, "unrated"), ({"currency": "EUR"}, "currency"),
        (JUNK | {"amount": 5e8}, IN), (JUNK | {"amount": 5e8 - 1}, "amount"),
        ({"country": "KAZ"}, "country"), ({"country": "QAT"}, "country"),
    ]),
    "asia-usd-corporate": ({"country": "CHN"}, [
        ({"amount": 5e8 - 1}, "below 500"), (JUNK | {"amount": 3e8}, IN), (JUNK | {"amount": 3e8 - 1}, "below 300"),
        (NEW | {"grade": "CCC"}, IN), (NEW | {"grade": "CCC-"}, "too low to enter"), ({"grade": "C"}, IN),
        (NEW | {"maturity": "2026-09-30"}, IN), (NEW | {"maturity": "2026-09-29"}, "30 months"),
        (has("callable", "puttable", "subordinated") | {"sinking": [{"date": "2030-03-15", "share": 0.5}]}, IN),
        (has("reg_s") | {"issue_date": "2024-02-20"}, IN), (has("reg_s") | {"issue_date": "2024-02-21"}, "recently"),
        ({"sector": "municipal"}, "sector"), (perpetual("2025-04-01"), IN),
        ({"country": "HKG"}, IN), ({"country": "SGP"}, IN), ({"country": "JPN"}, "country"),
        ({"country": "BRA"}, "country"), ({"country": "MNG"}, "country"), ({"sector": "agency"}, IN),
        *excluded("development_bank"), (floats("2025-04-01"), IN), (floats("2025-03-31"), "less than 12 months"),
        (perpetual("2025-03-31", floats_from="2030-03-15", calls=[{"date": "2030-03-15", "price": 100}]), "first call"),
    ]),
    "china-usd": ({}, [({"country": "CHN"}, IN), ({"country": "HKG"}, "country")]),
    "em-local-government": (GOVERNMENT | {"country": "MEX", "currency": "MXN"}, [
        ({}, IN), *excluded("retail", "strip", "bill", "floating", "sukuk"), (LINKED, "linked to inflation"),
        ({"currency": "EUR"}, "excludes its currency"), ({"sector": "sovereign"}, "sector"),
        ({"amount": 2e10}, IN), ({"amount": 2e10 - 1}, "below USD 1,000,000,000"),
        (NEW | {"grade": "B-", "amount": 2e10}, IN), (NEW | {"grade": "CCC+", "amount": 2e10}, "too low to enter"),
        ({"grade": "CCC+", "amount": 2e10}, IN),
        (NEW | {"issue_date": "2023-10-01", "maturity": "2025-04-01"}, IN),
        (NEW | {"issue_date": "2023-10-02", "maturity": "2025-04-01"}, "18 months"),
        (NEW | {"maturity": "2025-03-31"}, "less than 12 months"),
        (perpetual("2025-04-01"), IN), (perpetual(), "cannot be called"), (floats("2025-04-01"), IN),
        ({"country": "IND", "currency": "INR"} | has("far"), IN), ({"country": "IND", "currency": "INR"}, "only far"),
        (BRAZILIAN | has("bill") | {"issue_date": "2024-01-02", "maturity": "2025-04-01"}, IN),
        (BRAZILIAN | {"issue_date": "2024-01-02", "maturity": "2025-04-01"}, "18 months"),
        (BRAZILIAN | has("bill") | {"issue_date": "2024-04-01", "maturity": "2025-04-01"}, IN),
        (BRAZILIAN | has("bill") | {"issue_date": "2024-04-02", "maturity": "2025-04-01"}, "12 months to run when"),
        ({"country": "PER", "currency": "PEN"}, "lacks a review of PER, as there is no fixing"),
        ({"country": "ZAF", "currency": "ZAR"}, "lacks a review of ZAF, as there is no market_access"),
    ]),
    "us-cash-t-bill": (GOVERNMENT | has("bill") | {"coupon": 0}, [  # 56 days on is 26 May.
        ({"maturity": "2024-05-24"}, IN), ({"maturity": "2024-05-28"}, "nearer"),
        ({"maturity": "2024-05-23"}, "nearer"), ({"maturity": "2024-05-26", "features": []}, "only bill"),
    ]),
}  # fmt: skip
BACKGROUND = [
    *(event("inflation", "CPI", LAUNCH, month=month, value=300) for month in ("2023-12", "2024-01")),
    *(fx(f"USD{code}", 20, LAUNCH) for code in ("MXN", "INR", "BRL", "ZAR")),
    *(event("market_access", code, LAUNCH, accessible=True) for code in ("MEX", "IND", "BRA", "PER")),
    *(event("gni", code, LAUNCH, year=2011, value=9000) for code in ("MEX", "IND", "BRA", "PER", "ZAF")),
]


@cache
def choice(index):
    common, rows = RULES[index]
    events = list(BACKGROUND)
    for place, (differs, _) in enumerate(rows):
        fields = {"ts": LAUNCH} | common | differs
        if report := fields.pop("pool", None):
            events.append(event("pool", f"B{place}", LAUNCH, effective="2024-03-01", **{"factor": 1} | report))
        events += issue(f"B{place}", **fields)
    return next_choice(replay(events, index, start=LAUNCH, end=LATER), index)


@pytest.mark.parametrize(("index", "place"), [(id, n) for id, (_, rows) in RULES.items() for n in range(len(rows))])
def test_a_bond_is_in_or_is_out_for_the_right_reason(index, place):
    differs, expected = RULES[index][1][place]
    reason = choice(index).why_out(f"B{place}")
    assert reason is IN if expected is IN else expected in str(reason), (differs, reason)


@pytest.mark.parametrize(
    ("index", "fields", "held"),
    [
        ("sectors = ['financial']", [{"industry": "financial"}, {"industry": "utility"}, {}], {"B0"}),
        ("sectors = ['collateralized']", [{"sector": "covered"}, {"sector": "agency"}], {"B0"}),
        ("countries = ['SNT']", [{"sector": "supranational"}, {}], {"B0"}),
        ("paired = ['registered', '144a', 'reg_s']", [{"issuer": "A"}, {"issuer": "A"} | has("144a")], {"B0"}),
        ("paired = ['registered', '144a', 'reg_s']", [{"issuer": "A"}, {"issuer": "A"}], {"B0", "B1"}),
    ],
)
def test_a_users_index_can_use_the_sector_tree_and_the_other_rules(index, fields, held):
    events = [one for place, differs in enumerate(fields) for one in issue(f"B{place}", LAUNCH, **differs)]
    mine = f'id = "mine"\nkind = "bond"\ncurrency = "USD"\n[eligibility]\n{index}'
    assert replay(events, mine, start=LAUNCH, end=LAUNCH).members(LAUNCH) == held

"""Who is in after a month-end, and at what weight. March 2024's lock-out is the 25th."""

import pytest

from support.bonds import event, issue
from support.engine import replay
from support.events import action, bond, price, rating

START, MARCH, APRIL, MAY, JUNE = "2024-02-29", "2024-03-31", "2024-04-30", "2024-05-31", "2024-06-30"
IN_TIME, TOO_LATE = "2024-03-25T23:59:59-04:00", "2024-03-26T00:00:00-04:00"
ANCHOR = issue("Z", START)
FLAT = {"coupon": 1e-12}  # Nothing to speak of accrues, so weights are par x price.


def members(events, index="us-corporate", days=(MARCH, APRIL)):
    published = replay(events, index, end=days[-1])
    return [published.members(day) - {"Z"} for day in days]


@pytest.mark.parametrize(("ts", "after_march"), [(IN_TIME, set()), (TOO_LATE, {"A"})])
@pytest.mark.parametrize(
    "news",
    [
        lambda ts: rating("A", "BB+", ts),
        lambda ts: action("A", "tender", ts, "2024-06-01", amount=1e8),
        lambda ts: action("A", "default", ts, "2024-03-20"),
        lambda ts: action("A Inc", "default", ts, "2024-03-20"),
    ],
)
def test_bad_news_counts_at_the_first_month_end_whose_lock_out_it_meets(news, ts, after_march):
    assert members([*ANCHOR, *issue("A", START), news(ts)]) == [after_march, set()]


@pytest.mark.parametrize(("ts", "after_march"), [(IN_TIME, {"A"}), (TOO_LATE, set())])
def test_a_new_issue_enters_at_the_first_month_end_whose_lock_out_it_meets(ts, after_march):
    assert members([*ANCHOR, *issue("A", ts)]) == [after_march, {"A"}]


@pytest.mark.parametrize(("received", "after_march"), [("2024-03-30", set()), ("2024-04-01", {"A"})])
def test_news_that_was_announced_in_time_counts_if_it_is_received_by_the_month_end(received, after_march):
    assert members([*ANCHOR, *issue("A", START), rating("A", "BB", IN_TIME, received=received)])[0] == after_march


@pytest.mark.parametrize(
    ("setting", "enters"),
    [("", True), ("lockout_days = 4", False), ("eligibility.count_entry_from_next_day = true", False)],
)
def test_settings_move_the_lock_out_and_the_day_that_entry_counts_from(setting, enters):
    mine = f'id = "mine"\nextends = "us-corporate"\n{setting}'
    assert members(issue("A", IN_TIME, maturity="2026-03-31"), mine, [MARCH]) == [{"A"} if enters else set()]


def test_a_month_end_that_is_a_holiday_closes_and_rebalances_on_what_prices_there_are():
    shut = f'id = "shut"\nextends = "us-corporate"\nadd_holidays = [{APRIL}]'
    events = [*issue("OPEN", MARCH, **FLAT), *issue("SHUT", MARCH, **FLAT), price("OPEN", 104, APRIL)]
    published = replay(events, shut, MARCH, APRIL)
    assert published.level(APRIL) == pytest.approx(102)
    assert published.weights(APRIL) == pytest.approx({"OPEN": 104 / 204, "SHUT": 100 / 204})


def test_a_new_issue_waits_for_its_first_price():
    events = [*ANCHOR, bond("A", "2024-03-05"), rating("A", "A", "2024-03-05"), price("A", 100, "2024-04-02")]
    assert members(events) == [set(), {"A"}]


def test_a_default_bars_entry_even_after_the_lock_out():
    assert members([*ANCHOR, *issue("A", "2024-03-05"), action("A", "default", TOO_LATE, "2024-03-26")])[0] == set()


def test_a_bonds_default_spares_its_issuers_other_bonds():
    events = [*issue("A", START, issuer="X"), *issue("B", START, issuer="X"), action("A", "default", IN_TIME, START)]
    assert members(events)[0] == {"B"}


@pytest.mark.parametrize(("effective", "after_march"), [("2024-03-31", set()), ("2024-04-01", {"A"})])
def test_a_called_bond_leaves_after_its_call_date_whenever_that_was_announced(effective, after_march):
    events = [*ANCHOR, *issue("A", START), action("A", "call", TOO_LATE, effective, price=100)]
    assert members(events) == [after_march, set()]


def test_a_bonds_own_rating_overrides_its_issuers_agency_by_agency():
    issuer = [rating("X", "BBB", agency="sp"), rating("X", "Ba1", agency="moodys")]  # 9 and 11 make 10.
    bonds = [one for id in "ABC" for one in issue(id, START, None, issuer="X")]
    assert members([*issuer, *bonds, rating("B", "BBB-"), rating("C", "WR")], days=[START]) == [{"A"}]


def test_a_fallen_angel_is_an_entrant_and_a_bond_that_changes_slice_is_not():
    events = [
        *issue("SHORT", START, maturity="2026-03-15"),
        *issue("LONG", START),
        *issue("AGEING", START, maturity="2029-03-15", **FLAT),
        *issue("YOUNG", START, maturity="2027-03-15", **FLAT),
        *(rating(id, "BB", IN_TIME) for id in ("SHORT", "LONG")),
        price("AGEING", 100, "2024-03-28", ask=110),
    ]
    published = replay(events, ["us-high-yield", "us-corporate-1-5"])
    assert published.members(MARCH, "us-high-yield") == {"LONG"}
    assert published.members(START, "us-corporate-1-5") == {"SHORT", "YOUNG"}
    assert published.weights(MARCH, "us-corporate-1-5") == pytest.approx({"AGEING": 0.5, "YOUNG": 0.5})


def test_a_registered_bond_displaces_its_144a_twin_once_it_is_priced():
    twin = [bond("REG", "2024-03-05", issuer="X"), rating("REG", "A", "2024-03-05"), price("REG", 100, "2024-04-02")]
    published = replay([*issue("144A", START, issuer="X", features=["144a"]), *twin], "us-corporate", end=APRIL)
    assert [published.members(day) for day in (MARCH, APRIL)] == [{"144A"}, {"REG"}]
    (left,) = published.effects(id="144A", action="new_issue", status="applied")
    assert (left["effective"], left["after"]["member"]) == (APRIL, False)


def test_the_effect_of_a_new_issue_allows_for_its_issuers_other_bonds():
    covered = {"issuer": "Bank", "sector": "covered", "currency": "EUR", "amount": 6e8}
    published = replay([*issue("A", START, **covered), *issue("B", "2024-03-05", **covered)], "eurozone-covered")
    assert (published.members(START), published.members(MARCH)) == (set(), {"A", "B"})
    told = [(one["id"], one["action"], one["after"]["member"]) for one in published.effects(status="applied")]
    assert told == [("B", "new_issue", True), ("B", "rating", True), ("A", "rebalance", True)]


@pytest.mark.parametrize(
    ("index", "currency", "amount", "last_in", "first_out"),
    [
        ("us-high-yield", "USD", 1e8, "2016-07-31", "2016-08-31"),
        ("eurozone-high-yield", "EUR", 5e7, "2004-11-30", "2004-12-31"),
        ("eurozone-high-yield", "EUR", 1e8, "2016-08-31", "2016-09-30"),
        ("uk-high-yield", "GBP", 5e7, "2016-08-31", "2016-09-30"),
        ("canada-high-yield", "CAD", 5e7, "2004-11-30", "2004-12-31"),
    ],
)
def test_high_yield_minimums_rise_on_their_dates(index, currency, amount, last_in, first_out):
    events = issue("A", last_in, "BB", currency=currency, amount=amount, dated_date="2000-03-15")
    published = replay(events, index, start=last_in, end=first_out)
    assert (published.members(last_in), published.members(first_out)) == ({"A"}, set())


@pytest.mark.parametrize(
    ("country", "last_out", "first_in"), [("HRV", "2022-12-31", "2023-01-31"), ("BGR", "2025-12-31", "2026-01-31")]
)
def test_a_country_that_joins_the_euro_joins_high_yield_but_its_dollar_bonds_stay_emerging(country, last_out, first_in):
    events = [
        one
        for code in ("EUR", "USD")
        for one in issue(code, last_out, "BB", country=country, currency=code, issuer=code, **FLAT)
    ]
    events += issue("GERMAN", last_out, "BB", country="DEU", currency="EUR", amount=3e9, **FLAT)
    published = replay(events, ["eurozone-high-yield", "us-high-yield", "em-corporate"], last_out, first_in)
    assert published.members(last_out, "eurozone-high-yield") == {"GERMAN"}
    assert published.weights(first_in, "eurozone-high-yield") == pytest.approx({"EUR": 0.25, "GERMAN": 0.75})
    assert [published.members(first_in, id) for id in ("us-high-yield", "em-corporate")] == [set(), {"USD"}]


def test_saudi_arabia_leaves_the_emerging_markets_in_june_2025():
    events = issue("A", "2025-05-31", sector="sovereign", country="SAU")
    published = replay(events, "em-sovereign", start="2025-05-31", end="2025-06-30")
    assert (published.members("2025-05-31"), published.members("2025-06-30")) == ({"A"}, set())


def test_an_event_changes_a_list_of_countries_from_its_date():
    events = [one for code in ("BRA", "MNG", "PER") for one in issue(code, START, sector="sovereign", country=code)]
    events += [
        event("country_list", "MNG", START, list="emerging", member=True, effective="2024-04-01"),
        event("country_list", "BRA", IN_TIME, list="emerging", member=False, effective=MARCH),
        event("country_list", "PER", IN_TIME, list="developed", member=False, effective=MARCH),
    ]
    assert members(events, "em-sovereign") == [{"PER"}, {"PER", "MNG"}]


def test_the_issuer_cap_shares_the_excess_by_par_and_keeps_an_issuers_proportions():
    # Worth 30 + 10, and thirty issuers each of 1.2 and 0.8: 100 in all. The 38 of excess is 0.6333 an issuer.
    events = [
        *issue("A1", START, "BB", issuer="A", amount=3e10, **FLAT),
        *issue("A2", START, "BB", issuer="A", amount=1e10, **FLAT),
    ]
    events += [one for n in range(60) for one in issue(f"B{n}", START, "BB", 120 if n < 30 else 80, **FLAT)]
    published = replay(events, ["us-high-yield", "global-high-yield"], end=START)
    weights = published.weights(START, "us-high-yield")
    expected = [0.015, 0.005, 0.012 + 0.38 / 60, 0.008 + 0.38 / 60]
    assert [weights[id] for id in ("A1", "A2", "B0", "B59")] == pytest.approx(expected)
    assert published.weights(START, "global-high-yield")["A1"] == pytest.approx(0.3)


def test_too_few_issuers_for_a_cap_weigh_equally_with_an_alert():
    published = replay([*issue("A", START, "BB", amount=9e9), *issue("B", START, "BB")], "us-high-yield", end=START)
    assert published.weights(START) == pytest.approx({"A": 0.5, "B": 0.5})
    assert "too few names" in published.alerts("cap_not_met")[0].message


@pytest.mark.parametrize(
    ("government", "expected"),
    [(3.5e9, [0.25, 0.25, 0.3, 0.2]), (1e9, [0.2, 0.2, 0.4, 0.2])],
)
def test_canada_liquid_caps_its_governments_together_and_never_raises_them(government, expected):
    canadian = {"currency": "CAD", "country": "CAN", **FLAT}
    events = [
        *issue("A", START, sector="treasury", amount=government, **canadian),
        *issue("B", START, sector="local_authority", amount=government, **canadian),
        *issue("C", START, at=200, **canadian),
        *issue("D", START, **canadian),
    ]
    assert list(replay(events, "canada-liquid", end=START).weights(START).values()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("index", "fields", "fault"),
    [
        ("canada-liquid", {"sector": "treasury", "currency": "CAD", "country": "CAN"}, "excess over its 50.00% sector"),
        ("em-corporate", {"country": "BRA"}, "too few families to hold the small ones to 4.75%"),
    ],
)
def test_an_alert_names_the_limit_that_cannot_be_met(index, fields, fault):
    published = replay(issue("A", START, **fields), index, end=START)
    assert published.weights(START) == {"A": 1}
    assert fault in published.alerts("cap_not_met")[0].message


def test_the_country_cap_takes_a_countrys_issuers_together_and_shares_the_excess_by_market_value():
    # Brazil's 20 + 20 of 100 become 15. The other 60 grow to 85, though each is a sixth of the rest by par.
    sovereign = {"sector": "sovereign", **FLAT}
    events = [one for id in ("BANK", "STATE") for one in issue(id, START, country="BRA", amount=2e10, **sovereign)]
    for code, at in {"CHL": 105, "COL": 95, "MEX": 100, "PAN": 100, "PER": 100, "URY": 100}.items():
        events += issue(code, START, at=at, country=code, amount=1e10, **sovereign)
    weights = replay(events, "em-sovereign", end=START).weights(START)
    assert [weights[id] for id in ("BANK", "STATE", "CHL", "COL")] == pytest.approx(
        [0.075, 0.075, 0.105 * 85 / 60, 0.095 * 85 / 60]
    )


def test_a_government_and_its_companies_are_one_family_under_the_limits():
    # The state's 10 and its company's 10 become 15 together. Forty of 2 share the other 85.
    chinese = {"country": "CHN", **FLAT}
    events = [
        *issue("STATE", START, "BB", issuer="China", sector="sovereign", amount=1e10, **chinese),
        *issue("OIL", START, "BB", family="China", amount=1e10, **chinese),
        *(one for n in range(40) for one in issue(f"S{n}", START, "BB", amount=2e9, **chinese)),
    ]
    indexes = ["em-composite", "em-high-yield", "asia-usd", "china-usd"]
    published = replay(events, indexes, end=START)
    for index in indexes:
        weights = published.weights(START, index)
        assert [weights[id] for id in ("STATE", "OIL", "S0")] == pytest.approx([0.075, 0.075, 0.85 / 40]), index


def emerging(grade, amount=3e9):
    """Thirty small high-yield issuers of 1 each, and a family of two bonds."""
    small = [one for n in range(30) for one in issue(f"S{n}", START, "BB", country="BRA", **FLAT)]
    family = {"country": "BRA", "family": "F", "amount": amount / 2, **FLAT}
    return [*small, *issue("F1", START, grade, **family), *issue("F2", START, grade, **family)]


def family_weights(events, index="em-high-yield"):
    published = replay(events, index, end=JUNE)
    return [2 * published.weights(day).get("F1", 0) for day in (MARCH, APRIL, MAY, JUNE)], published


def regraded(grade, ts=IN_TIME):
    return [rating(id, grade, ts) for id in ("F1", "F2")]


def test_a_downgraded_family_of_nine_percent_comes_in_by_thirds_at_the_bid():
    weights, published = family_weights(
        [*emerging("BBB", 4.5e9), *regraded("BB"), price("F1", 100, "2024-03-28", ask=105)]
    )
    # Two thirds are 3 of 33. One third is 1.5 of 31.5, or 4.76%, which the limit on small families trims.
    assert weights == pytest.approx([0.0475, 3 / 33, 4.5 / 34.5, 4.5 / 34.5])
    assert "1 of 3 steps" in published.effects(id="F1", status="applied")[0]["reason"]


def test_an_upgraded_family_of_nine_percent_goes_out_by_thirds():
    assert family_weights([*emerging("BB"), *regraded("BBB")])[0] == pytest.approx([2 / 32, 1 / 31, 0, 0])


def test_a_family_far_above_its_cap_moves_by_thirds_of_what_the_cap_allows():
    # Capped at 15%, it holds 3 to the others' 17. A third of that is 1 in 18, and two thirds 2 in 19.
    assert family_weights([*emerging("BBB", 3e10), *regraded("BB")])[0] == pytest.approx([1 / 18, 2 / 19, 0.15, 0.15])
    assert family_weights([*emerging("BB", 3e10), *regraded("BBB")])[0] == pytest.approx([2 / 19, 1 / 18, 0, 0])


def test_thirds_can_be_taken_before_the_cap():
    mine = 'id = "mine"\nextends = "em-high-yield"\nrating_phasing.after_caps = false'
    assert family_weights([*emerging("BBB", 3e10), *regraded("BB")], mine)[0] == pytest.approx([0.15] * 4)


def test_a_family_below_nine_percent_moves_at_once():
    assert family_weights([*emerging("BBB", 2.9e9), *regraded("BB")])[0] == pytest.approx([2.9 / 32.9] * 4)
    assert family_weights([*emerging("BB", 2.9e9), *regraded("BBB")])[0] == [0] * 4


def test_a_phase_out_turns_round_when_the_rating_does():
    events = [*emerging("BB"), *regraded("BBB"), *regraded("BB", "2024-05-02")]
    assert family_weights(events)[0] == pytest.approx([2 / 32, 1 / 31, 2 / 32, 3 / 33])


def test_a_bond_that_fails_another_rule_is_not_phased_out():
    events = [*emerging("BB"), *regraded("BBB"), action("F1", "default", "2024-04-02", "2024-04-02")]
    assert family_weights(events)[0] == pytest.approx([2 / 32, 0, 0, 0])


def test_a_composite_names_what_its_unpublished_component_lacks():
    published = replay([*ANCHOR, *issue("POOL", START, sector="mbs")], "us-core", end=START)
    assert published.members(START) == {"Z"}
    assert [one.message for one in published.alerts("left_out")] == ["us-mbs leaves out POOL for want of a pool factor"]

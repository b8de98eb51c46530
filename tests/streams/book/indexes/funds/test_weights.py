"""Each band and cap of the built-in index decides a weight, and what cannot be solved says why."""

import pytest

from parline.calculators.optimiser import Unsolved
from support.cases import check_replay
from support.events import action
from support.funds import BEST, FUNDS, LAUNCH, market, prices, reconstitution, run, without

RICH = {"yield": 9}


def near(weights):
    return pytest.approx({id: weight for id, weight in weights.items() if weight}, abs=1e-7)


def said(published, kind):
    (alert,) = published.alerts(kind)
    return alert.message


def test_real_funds_give_the_independently_computed_weights_and_levels(tmp_path):
    check_replay("etf-optimized", tmp_path)


def test_with_risk_to_spare_the_bands_decide():
    published = run(market())
    report = reconstitution(published)
    assert published.weights(LAUNCH) == near(BEST)
    assert report.binding == [
        "government floor", "securitized floor", "investment_grade cap", "high_yield cap", "emerging cap", "IG1 cap",
    ]  # fmt: skip
    assert report.net_yield == pytest.approx(0.2 * 6 + 0.1 * 5 + 0.3 * 3.1 + 0.2 * 3 + 0.1 * 2.1 + 0.1 * 1.1)
    year = (12 * 36 / 35) ** 0.5  # The squared weights sum to 0.2, and the swings are 1% and AGG's 2%.
    assert (report.risk, report.risk_limit) == pytest.approx((0.2**0.5 * year, 2 * year))
    assert report.left_out["GOV2"] == "it is eligible, but the optimiser gives it no weight"
    assert not published.alerts()


@pytest.mark.parametrize(
    ("changes", "weights", "binding"),
    [
        (
            {"GOV1": RICH, "GOV2": {"yield": 8}},
            {"GOV1": 0.3, "GOV2": 0.2, "IG1": 0.1, "IG2": 0},
            {"government cap", "investment_grade floor", "GOV1 cap"},
        ),
        ({"MBS1": RICH, "MBS2": {"yield": 8}}, {"MBS1": 0.3, "MBS2": 0.2, "IG1": 0.1, "IG2": 0}, {"securitized cap"}),
        ({"TIP": RICH | {"sector": "tips"}}, {"TIP": 0.1, "GOV1": 0}, {"tips cap", "government floor"}),
        (
            {"FRN": RICH | {"sector": "floating_rate"}},
            {"FRN": 0.1, "IG2": 0.1},
            {"floating_rate cap", "investment_grade cap"},
        ),
        ({"IG1": {"assets": 499_999_999}}, {"IG1": 0.1, "IG2": 0.3, "MBS1": 0.2}, {"IG1 cap", "IG2 cap"}),
        ({"IG1": {"assets": 500_000_000}}, {}, {"IG1 cap"}),
        ({"IG1": {"expense_ratio": 0.3}}, {"IG1": 0.2, "IG2": 0.3}, {"IG2 cap"}),
    ],
    ids=["government", "securitized", "tips", "floating rate", "small fund", "not small", "fees"],
)
def test_a_limit_decides_the_weights(changes, weights, binding):
    published = run(market(**changes))
    assert published.weights(LAUNCH) == near(BEST | weights)
    assert binding <= set(reconstitution(published).binding)


def test_the_risk_limit_decides_the_weight_of_the_one_risky_fund():
    # HY swings 5% and AGG 0.75%, and the others next to nothing: HY gets 15%, and the best that has room the rest.
    published = run(market(risk=0.0075, **{id: {"swing": 0.05 if id == "HY" else 1e-6} for id in FUNDS}))
    assert published.weights(LAUNCH) == near(BEST | {"HY": 0.15, "MBS1": 0.15})
    assert reconstitution(published).binding[0] == "risk limit"
    assert not published.alerts()


def test_when_no_portfolio_meets_the_risk_limit_the_least_risky_is_used():
    # Equal weights would be least risky, but EM stops at 10%. Its risk is (0.01 + 0.81 / 7)^0.5 x (12 x 36 / 35)^0.5.
    published = run(market(risk=0.001))
    assert published.weights(LAUNCH) == near(dict.fromkeys(FUNDS, 0.9 / 7) | {"EM": 0.1})
    assert "AGG's risk of 0.35%, so the least risky is used, at 1.25%" in said(published, "risk_limit_not_met")


def test_a_singular_covariance_is_reported_and_still_solved():
    published = run(market(IG2={"wave": 5}))
    assert published.weights(LAUNCH) == near(BEST)
    assert "singular, as the returns of IG1, IG2 are" in said(published, "singular_covariance")


def test_as_many_funds_as_months_is_singular_too():
    published = run(market(), index='id = "own"\nextends = "us-yield-optimized"\noptimiser.risk_months = 8')
    assert "8 funds have only 8 monthly returns" in said(published, "singular_covariance")


@pytest.mark.parametrize(
    ("changes", "kind", "why"),
    [
        ({"MBS1": None, "MBS2": None}, "infeasible", "securitized needs 10.00%, and its eligible funds can hold 0.00%"),
        (dict.fromkeys(FUNDS), "infeasible", "no fund is eligible"),
        ({"AGG": {"since": "2021-02"}}, "short_history", "AGG cannot set the risk limit (it has 35 of 36 monthly"),
    ],
)
def test_an_index_without_weights_does_not_launch(changes, kind, why):
    published = run(market(**changes))
    assert why in said(published, kind)
    assert why in said(published, "suspended")
    assert not published.output.official


def test_a_solver_that_fails_gives_an_alert_and_no_weights(monkeypatch):
    def fail(*_, **__):
        raise Unsolved("the solver stopped with NumericalError")

    monkeypatch.setattr("parline.calculators.optimiser._solve", fail)
    published = run(market())
    assert "NumericalError" in said(published, "solver_failed")
    assert not published.output.official


YOUNG = {"inception": "2022-07-29", "since": "2022-07"}


def test_a_young_fund_borrows_only_the_months_that_it_lacks():
    # HY's own 18 months swing 1% and the 18 borrowed ones 7%, so its variance is (1 + 49) / 2, or a swing of 5%.
    changes = {id: {"swing": 1e-6} for id in FUNDS} | {"HY": YOUNG | {"wave": 10, "benchmark": "HY-INDEX"}}
    published = run([*market(risk=0.0075, **changes), *prices("HY-INDEX", wave=10, swing=0.07)])
    assert published.weights(LAUNCH)["HY"] == pytest.approx(0.15, abs=1e-5)  # The others' 1e-6 is correlated.
    assert not published.alerts()


@pytest.mark.parametrize(
    ("facts", "why"), [({}, "and no benchmark"), ({"benchmark": "X"}, "and its benchmark X lacks some of the rest")]
)
def test_a_young_fund_with_nothing_to_borrow_is_left_out(facts, why):
    published = run(market(HY=YOUNG | facts))
    assert "HY" not in published.members(LAUNCH)
    assert reconstitution(published).left_out["HY"] == f"it has 18 of 36 monthly returns to 2024-01-31, {why}"
    assert "HY is left out" in said(published, "short_history")


def test_months_without_a_price_are_carried_and_reported():
    published = run(without(market(), id="HY", ts=["2022-03-31", "2022-04-29"]))
    assert "HY has no price in 2 of the months from 2022-03 to 2022-04" in said(published, "short_history")
    assert "HY" in published.members(LAUNCH)


def test_splits_and_distributions_in_the_history_are_no_risk():
    """HY splits, and pays a fifth of its price, and its total returns are what they were."""
    events, ex_date = market(), "2022-06-01"
    own = [event for event in events if event["id"] == "HY" and event["type"] == "price"]
    before_close = next(event["price"] for event in own if event["ts"] == "2022-05-31")
    for event in (event for event in own if event["ts"] > ex_date):
        event["price"] *= 0.5 * 0.8
    events += [action("HY", "split", ex_date, ex_date, ratio=2)]
    events += [action("HY", "distribution", ex_date, ex_date, cash=before_close / 10, event_id="large")]
    assert reconstitution(run(events)).risk == pytest.approx((0.2 * 12 * 36 / 35) ** 0.5)


def test_a_distribution_as_large_as_the_price_leaves_the_fund_out():
    absurd = action("HY", "distribution", "2022-06-01", "2022-06-01", cash=500, event_id="absurd")
    assert reconstitution(run([*market(), absurd])).left_out["HY"] == "a distribution is as large as its price"


def test_emerging_markets_and_the_floors_come_in_with_the_rebalance_of_august_2016():
    published = run(market("2016-07-29", "2016-08-31"), "2016-07-29", "2016-08-31")
    assert published.weights("2016-07-29") == near({"HY": 0.2, "IG1": 0.3, "IG2": 0.2, "MBS1": 0.3})
    assert published.weights("2016-08-31") == near(BEST)


def test_the_earlier_floors_are_a_setting():
    own = 'id = "own"\nextends = "us-yield-optimized"\noptimiser.bands.government.floor = 0.25'
    published = run(market("2016-07-29"), "2016-07-29", index=own)
    assert published.weights("2016-07-29") == near({"HY": 0.2, "IG1": 0.3, "IG2": 0.2, "MBS1": 0.05, "GOV1": 0.25})

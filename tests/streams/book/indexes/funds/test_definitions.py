import json
import re

import pytest

from parline.schemas.errors import BadInput
from parline.schemas.events import parse_event
from parline.schemas.timestamps import Cutoff
from support.engine import config, parline, write_events
from support.funds import BEST, INDEX, LAUNCH, fund, market, run

BARE, OWN = 'id = "own"\nkind = "etf"\ncurrency = "USD"\n', f'id = "own"\nextends = "{INDEX}"\n'


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (BARE, "shares is missing"),
        (OWN + "shares.HYG = 1", "shares fixes the members"),
        (BARE + "shares.HYG = 1\nuniverse.minimum_assets = 5", "shares fixes the members"),
        (BARE + "optimiser = {rebalance_months = [3], risk_months = 12}", "optimiser.risk_benchmark is missing"),
        (OWN + "optimiser.risk_months = 61", "optimiser.risk_months 61 is not valid; give a number from 2 to 60"),
        (OWN + "optimiser.fund_cap = 30", "optimiser.fund_cap 30 is not valid; give a fraction"),
        (OWN + "optimiser.bands.tips.floor = 0.2", "optimiser.bands.tips.floor is above its cap"),
        (OWN + "optimiser.bands.tips.cap = 10", "each must be a band, as {sectors"),
        (OWN + 'universe.sectors.remove = ["securitized"]', "optimiser.bands.securitized has a floor, but no sector"),
        (OWN + 'universe.listed_in = ["XYZ"]', 'universe.listed_in "XYZ" is no country'),
    ],
)
def test_a_bad_definition_is_refused(text, fault):
    with pytest.raises(BadInput, match=re.escape(fault)):
        config(text, LAUNCH)


@pytest.mark.parametrize("facts", [{"expense_ratio": -0.1}, {"benchmark": "HY"}, {"listed_in": "XYZ"}])
def test_a_bad_fund_is_refused(facts):
    with pytest.raises(BadInput, match=f"^{next(iter(facts))}"):
        parse_event(fund("HY", **facts), Cutoff())


def test_an_index_with_no_rules_but_the_risk_limit_holds_the_fund_that_yields_most():
    own = BARE + 'optimiser = {rebalance_months = [3], risk_benchmark = "AGG", risk_months = 24}'
    assert run(market(), index=own).weights(LAUNCH) == {"HY": 1}


def show(folder, events, *more):
    path = write_events(folder / "events.jsonl", events)
    return parline("reconstitution", path, "--index", INDEX, "--date", LAUNCH, *more)


def test_the_command_shows_weights_binding_limits_and_reasons(tmp_path):
    shown = show(tmp_path, market()).stdout
    assert re.search(r"^HY +20.00%$", shown, re.MULTILINE)
    assert re.search(r"^AGG +out  its sector is other$", shown, re.MULTILINE)
    assert "Binding: government floor, securitized floor," in shown


def test_the_command_gives_the_reasons_when_there_are_no_weights_too(tmp_path):
    done = show(tmp_path, market(MBS1={"assets": 1}, MBS2=None), "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["members"]) == (2, [])
    assert report["left_out"].keys() > BEST.keys()
    assert report["left_out"]["MBS1"] == "its assets of 1 are below 100,000,000"
    assert "securitized needs 10.00%" in done.stderr

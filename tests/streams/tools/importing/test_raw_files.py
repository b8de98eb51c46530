"""From publishers' files alone to levels that were computed independently."""

from datetime import date

import pytest

from parline.streams.api import replay
from parline.streams.cli.importing import import_
from parline.streams.tools.reconciling import reconcile
from parline.streams.tools.reconciling.sides import Layout
from support.cases import Case
from support.engine import read_csv, shared

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RATING = "type,ts,id,agency,rating\nrating,2023-08-31,US Treasury,sp,AA+\n"


def test_an_etf_basket(tmp_path):
    case, funds = Case("etf-2018"), ("IGSB", "USIG", "MBB", "HYG", "TLT")
    files = [shared("data", "etf", f"{fund}.csv.gz") for fund in funds]
    import_(files, tmp_path / "events", since=date(2018, 5, 31), until=date(2018, 12, 31))
    replay(tmp_path / "events", index=case.folder / "basket.toml", start="2018-05-31", end="2018-12-31", out=tmp_path)
    case.check_levels(read_csv(tmp_path / "levels.csv"))


def treasury(folder, *patterns):
    prices = ["fedinvest/2023-08-31*", "fedinvest/2023-09-29*", "fedinvest/2023-10-31*"]
    files = [file for pattern in (*prices, *patterns) for file in shared("data", "us-treasury").glob(pattern)]
    import_(files, folder / "events", until=date(2023, 10, 31))
    (folder / "events/rating.csv").write_text(RATING)


def against_the_case(folder, start="2023-08-31"):
    """The gaps at the month-ends, which are the only days with prices here, and the reconciliation."""
    replay(folder / "events", index="us-treasury", start=start, end="2023-10-31", out=folder / "out")
    found = reconcile(folder / "out", Case("treasury-2023").folder.glob("expected-*"), Layout(), 0.001, lambda _: None)
    ends = (date(2023, 9, 30), date(2023, 10, 31))
    return [gap.bp for one in found.levels for gap in one.gaps if gap.day in ends], found


def test_the_treasury_index_and_a_takeover_of_it(tmp_path):
    treasury(tmp_path, "MSPD*", "Auctions*", "treasury_auctions*")
    gaps, found = against_the_case(tmp_path)
    assert gaps == pytest.approx([0] * 4, abs=1e-6)
    assert [one.differs for one in found.overlaps] == [False] * 3

    day = date(2023, 9, 30)
    import_(list(Case("treasury-2023").folder.glob("expected-*")), tmp_path / "events", since=day, until=day)
    gaps, found = against_the_case(tmp_path, day)
    assert gaps == pytest.approx([0] * 2, abs=1e-6)
    assert [ours for ours, _ in (one.first for one in found.levels)] == [one.first[1] for one in found.levels]


def test_without_the_auctions_the_gap_is_septembers_new_note_and_three_reopenings(tmp_path):
    treasury(tmp_path, "MSPD*")
    _, found = against_the_case(tmp_path)
    causes = {(cause.id, cause.field) for cause in found.traces[-1].causes if abs(cause.bp) > 1e-4}
    reopened = {(id, "weight") for id in ("91282CHT1", "912810TT5", "912810TU2")}
    assert causes == {("91282CHY0", "membership, implied"), *reopened}

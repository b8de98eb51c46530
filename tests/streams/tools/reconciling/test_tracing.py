"""Two calculators that differ in one thing. Both are replays here, and each expected gap is worked by hand."""

import csv

import pytest

from parline.schemas.errors import BadInput
from parline.streams.api import replay
from parline.streams.tools.reconciling import reconcile
from parline.streams.tools.reconciling.printing import as_text
from parline.streams.tools.reconciling.sides import Layout
from support.engine import parline, read_csv, write_events
from support.events import action, bond, fx, price

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BONDS = 'id = "mine"\nkind = "bond"\ncurrency = "USD"\n'
BASE, DAY = "2024-02-29", "2024-03-01"


def market(**changes):
    """Three bonds of equal par that open at 96 with their interest. In a day A gains 1, and each accrues 0.01."""
    events = {f"{id} terms": bond(id) for id in "ABC"} | {f"{id} opens": price(id, 94.34, BASE) for id in "ABC"}
    events |= {f"{id} closes": price(id, 95.34 if id == "A" else 94.34, DAY) for id in "ABC"}
    return list(filter(None, (events | {name.replace("_", " "): event for name, event in changes.items()}).values()))


@pytest.fixture
def run(tmp_path):
    def run(name, events, definition=BONDS, end=DAY):
        (tmp_path / "index.toml").write_text(definition)
        files = write_events(tmp_path / f"{name}.jsonl", events)
        replay(files, index=tmp_path / "index.toml", start=BASE, end=end, out=tmp_path / name)
        return tmp_path / name

    return run


def compare(ours, *theirs, **layout):
    return reconcile(ours, theirs, Layout(**layout), 0.001, lambda _: None)


def causes(found):
    trace = found.traces[-1]
    assert trace.unexplained == pytest.approx(0, abs=1e-7)
    return {(cause.id, cause.field): cause.bp for cause in trace.causes if abs(cause.bp) > 1e-7}


def rewrite(path, columns, change=lambda row: row, **style):
    rows = [change(row) for row in read_csv(path)]
    with path.open("w", newline="") as file:
        csv.writer(file, **style).writerows([columns.values(), *([row[name] for name in columns] for row in rows)])
    return path


def only(*names):
    return dict(zip(names, names, strict=True))


def test_the_same_events_agree(run):
    found = compare(run("ours", market()), run("theirs", market()))
    assert (found.agrees, found.closes, len(found.levels), len(found.overlaps)) == (True, 2, 2, 1)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"B_closes": price("B", 94.10, DAY)}, {("B", "price"): 0.24 / 96 / 3}),
        # We have A at 1/3, and they at 1/2. It beat the others by 1/96.
        ({"A_terms": bond("A", amount=2e9)}, {("A", "par"): (1 / 3 - 1 / 2) / 96}),
        ({"A_terms": None}, {("A", "membership"): 1 / 3 / 96}),
        # They drop B's 1.67 of accrued interest.
        ({"default": action("B", "default", DAY, DAY)}, {("B", "accrued"): 1.67 / 96 / 3}),
    ],
)
def test_a_gap_is_traced_to_the_bond_and_the_field(run, changes, expected):
    found = compare(run("ours", market()), run("theirs", market(**changes)))
    assert causes(found) == pytest.approx({key: 1e4 * gap for key, gap in expected.items()})
    assert not found.agrees


def test_a_coupon_that_they_did_not_receive(run):
    theirs = run("theirs", market(default=action("B", "default", "2024-03-14", "2024-03-14")), end="2024-03-14")
    found = compare(run("ours", market(), end="2024-03-14"), theirs)
    assert causes(found) == pytest.approx({("B", "cash"): 1e4 * 1.8 / 96 / 3})


def test_an_exchange_rate(run):
    euros = market(C_terms=bond("C", currency="EUR"), opening=fx("EURUSD", 1, BASE))
    found = compare(run("ours", [*euros, fx("EURUSD", 1.02, DAY)]), run("theirs", [*euros, fx("EURUSD", 1.01, DAY)]))
    assert causes(found) == pytest.approx({("C", "fx"): 1e4 * 0.01 * 96.01 / 96 / 3})


@pytest.mark.parametrize("columns", [("par", "price", "accrued", "mtd_return"), ("par", "price")])
def test_an_opening_price_is_found_from_their_return_or_their_month_end(run, columns):
    ours, theirs = run("ours", market()), run("theirs", market(B_opens=price("B", 94.10, BASE)))
    files = rewrite(theirs / "constituents.csv", only("date", "id", *columns)), theirs / "levels.csv"
    assert causes(compare(ours, *files)) == pytest.approx(
        {("B", "opening price"): 1e4 * (289.03 / 288 - 289.03 / 287.76)}
    )


def test_errors_that_cancel_are_still_reported(run):
    theirs = run("theirs", market(A_closes=price("A", 94.34, DAY), B_closes=price("B", 95.34, DAY)))
    found = compare(run("ours", market()), theirs)
    assert causes(found) == pytest.approx({("A", "price"): 1e4 / 96 / 3, ("B", "price"): -1e4 / 96 / 3})


def test_with_weights_alone_a_bond_that_we_lack_is_implied(run):
    ours, theirs = run("ours", market(A_terms=None)), run("theirs", market())
    found = compare(ours, theirs / "levels.csv", theirs / "rebalances.csv")
    assert causes(found) == pytest.approx({("A", "membership, implied"): -1e4 / 96 / 3})
    assert found.overlaps[0].only_theirs == ["A"]


def test_what_their_files_do_not_show_is_unexplained(run):
    ours, theirs = run("ours", market()), run("theirs", market(B_closes=price("B", 94.10, DAY)))
    found = compare(ours, theirs / "levels.csv", theirs / "rebalances.csv")
    assert found.traces[0].unexplained == pytest.approx(1e4 * 0.24 / 96 / 3)
    assert "add their constituents" in "".join(as_text(compare(ours, theirs / "levels.csv")))


def test_a_funds_price(run):
    basket = 'id = "mine"\nkind = "etf"\ncurrency = "USD"\nshares = { A = 1, B = 3 }'
    opens = [price("A", 100, BASE), price("B", 100, BASE), price("A", 101, DAY)]
    ours, theirs = (run(name, [*opens, price("B", at, DAY)], basket) for name, at in (("ours", 100), ("theirs", 99)))
    assert causes(compare(ours, theirs)) == pytest.approx({("B", "price"): 75})


def test_a_distribution_that_we_missed(run):
    basket = 'id = "mine"\nkind = "etf"\ncurrency = "USD"\nshares = { A = 1 }'
    prices, paid = [price("A", 100, BASE), price("A", 99, DAY)], action("A", "distribution", BASE, DAY, cash=1)
    found = compare(run("ours", prices, basket), run("theirs", [*prices, paid], basket))
    assert causes(found) == pytest.approx({("A", "cash"): -100})


def test_their_own_headings_names_units_and_base(run):
    ours, theirs = run("ours", market()), run("theirs", market(A_terms=bond("A", amount=2e9)))

    def foreign(row):
        figures = {"level": 25 * float(row.get("level", 0)), "par": float(row.get("par", 0)) / 1e6}
        row |= figures | {"index": "UST", "date": ".".join(reversed(row["date"].split("-")))}
        return {name: cell if name == "date" else str(cell).replace(".", ",") for name, cell in row.items()}

    common = {"date": "As of", "index": "Index Name"}
    levels = rewrite(theirs / "levels.csv", common | {"variant": "Variant", "level": "Wert"}, foreign, delimiter=";")
    held = common | {"id": "CUSIP", "par": "Face Value", "price": "Clean Price"}
    members = rewrite(theirs / "constituents.csv", held, foreign, delimiter=";")
    found = compare(ours, levels, members, columns={"level": "Wert"}, aliases={"UST": "mine"})
    assert causes(found) == pytest.approx({("A", "par"): -1e4 / 6 / 96})
    with pytest.raises(BadInput, match="nothing can be compared: we have mine, and they have ust"):
        compare(ours, members)


@pytest.mark.parametrize(("level", "agrees"), [("100.36", True), ("100.38", False), ("100.360000", False)])
def test_their_rounding_is_allowed_for(run, tmp_path, level, agrees):
    (tmp_path / "theirs.csv").write_text(f"date,level\n{BASE},100.00\n{DAY},{level}\n")  # Ours is 100.3576.
    assert compare(run("ours", market()), tmp_path / "theirs.csv").agrees == agrees


def test_the_command(run, tmp_path):
    ours, theirs = run("ours", market()), run("theirs", market(B_closes=price("B", 94.10, DAY)))
    done = parline("reconcile", ours, theirs, "--strict", "--out", tmp_path / "gaps.csv")
    assert (done.returncode, "+8.3333  B  price: ours 94.34, theirs 94.1" in done.stdout) == (1, True)
    assert [(row["id"], row["field"]) for row in read_csv(tmp_path / "gaps.csv")] == [
        ("B", "price"),
        ("", "unexplained"),
    ]


def test_their_daily_files_may_be_joined_each_with_its_header(run, tmp_path):
    (joined := tmp_path / "joined.csv").write_text(f"As Of,Index Level\n{BASE},100\nAs Of,Index Level\n{DAY},100\n")

    ((gap,),) = (one.gaps for one in compare(run("ours", market()), joined).levels)
    assert gap.bp == pytest.approx(10_000 * 1.03 / 288)

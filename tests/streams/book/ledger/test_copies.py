"""Copies of a ledger share what is frozen. That must never show."""

from datetime import date
from types import SimpleNamespace

import pytest

from parline.schemas.files import read_events
from parline.streams.book import CHECKPOINT, DAY
from parline.streams.queries.pro_formas import ProFormas
from parline.streams.replay import Replay
from support import funds, scenario
from support.engine import config, write_events


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    book_config = config(scenario.INDEXES, scenario.START, currencies=["EUR"], approve_all=True)
    path = write_events(tmp_path_factory.mktemp("market") / "events.jsonl", scenario.market(seed=1, days=33))
    replay = Replay(book_config, archive := {})
    list(
        replay.run(read_events([path], book_config.cutoff, warn=pytest.fail), date.fromisoformat(scenario.last_day(33)))
    )
    checkpoint, *days = (archive[number] for number in replay.book.archive_index.numbers(book_config.start))
    return SimpleNamespace(book=replay.book, checkpoint=checkpoint, days=list(map(DAY.decode, days)))


def test_whatever_a_copy_lives_through_its_original_is_unchanged(run):
    ledger = CHECKPOINT.decode(run.checkpoint)
    for day in run.days:
        before, copy = CHECKPOINT.encode(ledger), ledger.copy()
        copy.load_day(day)

        assert [one.level for one in copy.close().closes] == [one.level for one in day.closes]
        assert CHECKPOINT.encode(ledger) == before
        ledger = copy
    assert len(run.days) > 30


def test_a_decoded_ledger_holds_each_fact_and_each_bonds_terms_no_second_time(run):
    held = run.book.ledger.facts
    ledger = CHECKPOINT.decode(CHECKPOINT.encode(run.book.ledger))
    stored = CHECKPOINT.encode(ledger)
    ledger.share(held)

    terms = [bond for table in ledger.kinds.bonds.tables.values() for bond in table.bonds]
    assert terms and all(bond is held.by_key[bond.key()].event for bond in terms)
    assert all(fact is held.by_key[key] for key, fact in ledger.facts.by_key.items())
    assert CHECKPOINT.encode(ledger) == stored


def test_pro_formas_of_bonds_and_of_funds_come_out_of_their_columns_as_they_went_in(run):
    for book in (run.book, funds.run(funds.market()).book):
        kept, whole = ProFormas(book.ledger), list(book.ledger.pro_formas(2))

        assert whole and [kept.get(one.index, one.date) for one in whole] == whole


@pytest.mark.parametrize("index", ["us-corporate-5-10", "us-high-yield"])
def test_one_indexs_pro_formas_are_the_same_when_the_others_are_left_out(run, index):
    own = [one for one in run.book.ledger.pro_formas(2) if one.index == index]

    assert [len(one.members) > 0 for one in own] == [True, True]
    assert list(run.book.ledger.pro_formas(2, only=[index])) == own

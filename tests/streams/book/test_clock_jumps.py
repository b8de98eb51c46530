"""A live book whose host's clock jumps. Each test begins at noon in New York on Friday 1 March."""

from parline.schemas.events.market import SCHEDULER
from parline.schemas.timestamps import SECOND, format_stamp, parse_stamp
from parline.streams.intake import Batch, Intake
from support.events import clock, decision, listed, price, rating
from support.live import Live, encoded

TEN_DAYS = 864_000 * SECOND


class Host(Live):
    """It has the true time, and a clock that may be set ahead of it."""

    def __init__(self):
        super().__init__(start="2024-03-01")
        self.intake = Intake(1, history=False, cutoff=self.cutoff)
        self.time, self.ahead, self.scheduler, self.lead = parse_stamp("2024-03-01T17:00:00Z"), 0, 0, 0
        self.send(*listed("A")).tick()

    @property
    def shown(self):
        return format_stamp(self.time + self.ahead)

    def pack(self, partition, follows, messages):
        offsets, appended = range(follows + 1, follows + 1 + len(messages)), [self.time + self.ahead] * len(messages)
        frames, letters = self.intake.pack(Batch(partition, follows, offsets, appended, list(map(encoded, messages))))
        assert not letters
        return frames

    def tick(self, times=3, every=SECOND):
        for _ in range(times):
            self.time += every
            self.send(clock(format_stamp(self.time + self.lead)) | {"event_id": f"{SCHEDULER}{self.scheduler}"})
        return self

    def set_ahead(self, by):
        self.ahead = by
        return self

    def restart_scheduler(self):
        self.scheduler, self.lead = self.scheduler + 1, self.ahead
        return self

    @property
    def last_close(self):
        return max((day for day, *_ in self.levels), default=None)

    @property
    def jumps(self):
        return [alert.status for alert in self.output.alerts if alert.kind == "clock_jump"]


def test_a_jump_closes_nothing_and_all_goes_on_once_it_is_undone():
    host = Host().set_ahead(TEN_DAYS).tick()
    assert (host.last_close, host.jumps) == (None, ["open"])
    host.set_ahead(0).tick().tick(1, 6 * 3600 * SECOND)
    assert (host.last_close, host.jumps) == ("2024-03-01", ["open", "cleared"])


def test_what_came_during_the_jump_counts_on_the_true_day():
    host = Host().send(*listed("B")).set_ahead(TEN_DAYS).tick()
    host.send(price("A", 110, host.shown), *listed("C", ts=host.shown), rating("B", "BB", host.shown))
    weights = host.set_ahead(0).tick().tick(1, 6 * 3600 * SECOND).weights("2024-03-01")
    assert weights.keys() == {"A", "C"} and weights["A"] > weights["C"]


def test_a_restart_during_the_jump_does_not_make_it_true():
    host = Host().tick(1, 6 * 3600 * SECOND).set_ahead(TEN_DAYS).tick().rebuild().restart_scheduler().tick()
    assert host.last_close == "2024-03-01"
    host.set_ahead(0).tick().tick(3, 86_400 * SECOND)
    assert (host.last_close, host.jumps) == ("2024-03-04", ["open", "cleared"])


def test_an_operator_can_accept_the_new_time():
    host = Host().set_ahead(TEN_DAYS).tick()
    host.send(decision("accept_clock", "clock", host.shown)).tick()
    assert (host.last_close, host.jumps) == ("2024-03-08", ["open", "cleared"])
    assert len(host.alerts("decision")) == 1
    assert host.rebuild().tick(1, 86_400 * SECOND).last_close == "2024-03-11"


def test_after_a_real_outage_it_catches_up_by_itself():
    for host in (Host().tick(1, TEN_DAYS), Host().tick(1, 0).restart_scheduler().tick(1, TEN_DAYS)):
        assert (host.last_close, host.jumps) == ("2024-03-08", [])


def test_one_clock_that_was_slow_to_arrive_raises_no_alert():
    host = Host()
    host.time += 600 * SECOND
    host.send(clock(format_stamp(host.time - 599 * SECOND)) | {"event_id": f"{SCHEDULER}0"})
    assert host.tick().jumps == [] and host.book.sequencer.watermark == host.time


def test_a_feeds_own_clock_does_not_vouch_for_a_jump():
    host = Host().set_ahead(TEN_DAYS)
    assert host.send(clock(host.shown)).tick().last_close is None


def test_a_tick_from_a_few_hours_ahead_does_not_beat_the_true_ones_that_follow():
    host = Host().send(*listed("B")).set_ahead(3 * 3600 * SECOND).tick()
    host.send(price("A", 110, host.shown)).set_ahead(0).tick()
    host.send(price("A", 100, host.shown)).tick(1, 6 * 3600 * SECOND)
    assert host.weights("2024-03-01") == {"A": 0.5, "B": 0.5}

"""Wall clocks that step, or are not set."""

import math
from itertools import pairwise

import pytest

from pvedge.daemon import timekeeping
from pvedge.daemon.timekeeping import ClockGuard, Schedule
from pvedge_sim.simulator import site_simulator
from pvedge_sim.timing import DrivenClock
from tests.support.daemon import is_gapless, stored
from tests.support.environment import wait_for
from tests.support.sites import SUMMER_NOON, running_daemon, small_site, write_site

YEAR = 365 * 86400.0


class WrongClock(DrivenClock):
    """The gateway's: `truth` goes on evenly, and `errors` says by how much this one is off from each minute on."""

    def __init__(self, minutes, errors):
        super().__init__(SUMMER_NOON, math.inf)
        self.truth, self._errors = DrivenClock(SUMMER_NOON, SUMMER_NOON + 60 * minutes), errors

    def now(self):
        since = max(minute for minute in {0, *self._errors} if 60 * minute <= self.monotonic())
        return self.truth.now() + self._errors.get(since, 0.0)

    def monotonic(self):
        return self.truth.monotonic()

    def sleep(self, seconds, interrupt):
        self.truth.sleep(seconds, interrupt)


@pytest.mark.parametrize(
    "errors",
    [{0: -SUMMER_NOON, 30: 0}, {20: YEAR + 43200, 24: 0}, {20: -6 * 3600, 40: 0}, {20: -600}],
    ids=["boots in 1970", "leaps ahead", "falls far back", "is set back ten minutes"],
)
def test_a_wrong_clock_spoils_no_statistics_and_raises_no_alarm(tmp_path, broker, subscriber, errors):
    file = write_site(tmp_path, small_site(1, sample_interval="1min", mqtt=broker.url))
    clock = WrongClock(60, errors)
    with site_simulator(file, clock.truth), running_daemon(file, clock):
        assert clock.truth.finished.wait(60)
        records = stored(file)
        subscriber.wait_for_last("pvedge/test/record/a1", seq=len(records))
        hours = sum(record.state == "ok" for record in records) / 60
        wait_for(lambda: subscriber.json("pvedge/test/drift/a1")[-1]["windows"]["30d"]["hours"] == round(hours, 3))
    times = [record["time"] for record in subscriber.json("pvedge/test/record/a1")]
    assert is_gapless(subscriber.json("pvedge/test/record/a1"))
    assert all(earlier < later for earlier, later in pairwise(times))
    assert "2025-06-21T19:00" < times[0] < times[-1] <= "2025-06-21T20:00:00Z"
    assert 30 <= len(records) <= 56
    assert hours > 0.3
    assert not stored(file, "events")


def test_a_jump_that_the_light_refutes_is_blamed_on_the_clock_and_not_on_a_sensor(tmp_path):
    file = write_site(tmp_path, small_site(1, sample_interval="5min", record_interval="5min"))
    clock = WrongClock(180, {20: 12 * 3600, 150: 0})
    with site_simulator(file, clock.truth), running_daemon(file, clock):
        assert clock.truth.finished.wait(60)
    assert [(e.cause, e.event) for e in stored(file, "events")] == [
        ("clock_jumped", "raised"),
        ("clock_jumped", "cleared"),
    ]
    assert max(record.time.timestamp() for record in stored(file)) == SUMMER_NOON + 180 * 60


def test_a_jump_to_the_right_time_is_believed(tmp_path):
    file = write_site(tmp_path, small_site(1, sample_interval="5min", record_interval="5min"))
    clock = WrongClock(60, {0: -12 * 3600, 10: 0})
    with site_simulator(file, clock.truth), running_daemon(file, clock):
        assert clock.truth.finished.wait(60)
    assert (stored(file)[-1].time.timestamp(), stored(file)[-1].state) == (SUMMER_NOON + 3600, "ok")
    assert not stored(file, "events")


def test_a_clock_that_stays_unset_is_flagged_and_live_values_go_on(tmp_path, broker, subscriber):
    file = write_site(tmp_path, small_site(1, sample_interval="10min", record_interval="10min", mqtt=broker.url))
    clock = WrongClock(240, {0: -SUMMER_NOON})
    with site_simulator(file, clock.truth), running_daemon(file, clock):
        subscriber.wait_for_last("pvedge/test/alarm/time/system", cause="clock_not_set", active=True)
        subscriber.wait_for_last("pvedge/test/status", clock_trusted=False)
        wait_for(lambda: [live for live in subscriber.json("pvedge/test/live/a1") if live["measured_w"]])
    assert not stored(file)


def minutes_until_trusted(clock, guard, last_recorded):
    for minute in range(1000):
        if guard.admits(clock.now(), last_recorded):
            return minute
        clock.sleep(60, None)
    return None


@pytest.mark.parametrize(("step", "minutes"), [(30, 0), (YEAR, 5), (-600, 11), (-YEAR, 60), (-SUMMER_NOON, None)])
def test_a_step_is_believed_once_it_has_lasted(step, minutes):
    clock = DrivenClock(SUMMER_NOON, math.inf)
    guard = ClockGuard(clock)
    assert guard.admits(SUMMER_NOON, 0.0)
    clock.step(step)
    assert minutes_until_trusted(clock, guard, SUMMER_NOON) == minutes


@pytest.mark.parametrize(("synchronised", "minutes"), [(False, 4), (True, 0)])
def test_after_a_boot_the_saved_time_waits_for_a_time_server(monkeypatch, synchronised, minutes):
    monkeypatch.setattr(ClockGuard, "_is_synchronised", lambda _: synchronised)
    clock = DrivenClock(SUMMER_NOON, math.inf)
    assert minutes_until_trusted(clock, ClockGuard(clock, await_time_server=240), SUMMER_NOON - 5) == minutes


def test_only_a_fresh_boot_without_a_hardware_clock_waits(tmp_path, monkeypatch):
    monkeypatch.setattr(timekeeping.time, "monotonic", lambda: 40.0)
    monkeypatch.setattr(timekeeping, "HARDWARE_CLOCK", tmp_path / "rtc0")
    assert [timekeeping.wait_after_boot(last) for last in (b"another", timekeeping.boot_id(), b"")] == [260, 0, 0]
    (tmp_path / "rtc0").touch()
    assert timekeeping.wait_after_boot(b"another") == 0


@pytest.mark.parametrize("step", [-YEAR, -7.0, 7.0, YEAR])
def test_a_step_does_not_stretch_the_wait_and_ticks_stay_on_the_grid(step):
    clock = DrivenClock(SUMMER_NOON + 3, math.inf)
    schedule = Schedule(clock, 10.0)
    clock.step(step)
    assert schedule.remaining == 7
    for _ in range(2):
        clock.sleep(schedule.remaining, None)
        tick = schedule.take()
        assert 0 < schedule.remaining <= 15
    assert tick == clock.now()
    assert tick % 10 == 0

"""Dead units, darkness, refusals and stale values."""

import logging
import threading
import time

import pytest

from pvedge.core.clock import utc
from pvedge.sources.modbus.device import Reading
from tests.devices.fakes import Fake, block, exception, inverter_103, serving, sunspec
from tests.devices.harness import polling, spec, write_profile
from tests.support.environment import free_port, wait_for

CELL = block(0, [8000, 0, 0, 0, 0, 0, 0, 300, 0])


def cells(url, units, timeout):
    return [spec(url, "imt-si-rs485", f"d{unit}", unit=unit, timeout=timeout) for unit in units]


@pytest.mark.parametrize("scheme", ["tcp", "rtu"])
def test_a_unit_that_is_off_costs_only_its_own_values(tmp_path, scheme):
    with (
        Fake(serving({1: CELL, 3: CELL}), scheme, tmp_path / "bus") as fake,
        polling(cells(fake.url, (1, 2, 3), 0.2), "d1.irradiance", "d2.irradiance", "d3.irradiance") as poll,
    ):
        assert [list(poll().values()) for _ in range(2)] == [[800, None, 800, 1, 0, 1]] * 2
        assert "no reply from unit 2" in poll.health("d2").last_error


def test_dead_units_are_backed_off_from_and_still_come_back():
    units = {1: CELL}
    with (
        Fake(serving(units)) as fake,
        polling(cells(fake.url, [1], 5) + cells(fake.url, [2], 0.02), "d1.irradiance", "d2.irradiance") as poll,
    ):
        assert all(poll()["d1.irradiance"] == 800 for _ in range(200))
        assert 8 <= sum(asked.unit == 2 for asked in fake.asked) <= 15
        units[2] = CELL
        wait_for(lambda: poll(after=30)["d2.irradiance"] == 800)


def test_dead_units_whose_timeouts_outlast_the_cycle_do_not_starve_their_bus():
    with (
        Fake(serving({5: CELL})) as fake,
        polling(cells(fake.url, range(1, 5), 0.15) + cells(fake.url, [5], 5)) as poll,
    ):

        def cycle(seconds=0.05):
            ends = time.monotonic() + seconds
            poll(0.8 * seconds, after=seconds)
            time.sleep(max(ends - time.monotonic(), 0))

        while any(poll.health(f"d{unit}").errors < 2 for unit in range(1, 5)):
            cycle()
        before = len(fake.asked)
        for _ in range(15):
            cycle()
        units = [asked.unit for asked in fake.asked[before:]]
    assert units.count(5) >= 7
    assert len(units) - units.count(5) <= 1


def test_an_error_of_our_own_ends_neither_the_poller_nor_the_device(monkeypatch, caplog):
    with Fake(serving({1: CELL})) as fake, polling(cells(fake.url, [1], 5), "d1.irradiance") as poll:
        with monkeypatch.context() as broken:
            broken.setattr(Reading, "trusted", lambda _: 1 / 0)
            assert [poll() for _ in range(2)] == [{"d1.irradiance": None, "d1.online": 0}] * 2
        assert poll()["d1.irradiance"] == 800
    assert sum(record.levelno == logging.ERROR for record in caplog.records) == 1


def test_a_device_that_is_absent_at_the_start_is_picked_up_and_logged_once(caplog):
    caplog.set_level(logging.INFO)
    port = free_port()
    with polling(spec(f"tcp://127.0.0.1:{port}", "sunspec"), "device.dc_power") as poll:
        assert {poll(after=600)["device.online"] for _ in range(50)} == {0}
        with Fake(serving({1: sunspec(inverter_103())}), port=port):
            assert poll(after=30) == {"device.dc_power": 5000, "device.online": 1}
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]


def test_a_silent_inverter_sleeps_in_the_dark_but_a_silent_sensor_has_failed(caplog):
    caplog.set_level(logging.INFO)
    url = f"tcp://127.0.0.1:{free_port()}"
    with polling([spec(url, "sunspec"), *cells(url, [2], 1)], "device.dc_power", "d2.irradiance") as poll:
        poll.poller.dark = True
        assert {poll(after=60)["device.online"] for _ in range(10)} == {0}
        assert (poll.health().state, poll.health().errors, poll.health("d2").state) == ("asleep", 0, "offline")
        assert [message.partition(":")[0] for message in caplog.messages] == ["d2"]
        poll.poller.dark = False
        poll(after=60)
        assert poll.health().state == "offline"
        assert [message.partition(":")[0] for message in caplog.messages] == ["d2", "device"]


def test_a_missing_adapter_is_no_sleep(tmp_path):
    with polling(spec(f"rtu://{tmp_path}/none", "sunspec"), "device.dc_power") as poll:
        poll.poller.dark = True
        poll()
        assert poll.health().state == "offline"


@pytest.fixture
def three_points(tmp_path):
    points = {"irradiance": {"address": 0}, "wind_speed": {"address": 4}, "air_temperature": {"address": 8}}
    return lambda **keys: write_profile(tmp_path, points, **keys)


NAMES = "device.irradiance", "device.wind_speed", "device.air_temperature"


@pytest.mark.parametrize(
    ("settings", "requests"),
    [
        ({}, [(0, 1), (4, 1), (8, 1)]),
        ({"largest_gap": 3}, [(0, 9)]),
        ({"largest_gap": 3, "largest_request": 5}, [(0, 5), (8, 1)]),
    ],
)
def test_gaps_are_bridged_only_on_request_and_within_the_devices_limit(three_points, settings, requests):
    with Fake(serving({1: CELL})) as fake, polling(spec(fake.url, three_points(), **settings), *NAMES) as poll:
        poll()
    assert [(asked.address, asked.count) for asked in fake.asked] == requests


def test_a_missing_register_costs_only_its_point_and_is_named(three_points):
    with (
        Fake(serving({1: {0: 700, 8: 21}})) as fake,
        polling(spec(fake.url, three_points(largest_gap=3)), *NAMES) as poll,
    ):
        assert [list(poll().values()) for _ in range(3)] == [[700, None, 21, 1]] * 3
        assert "exception 2 for holding register 4" in poll.health().last_error
        before = len(fake.asked)
        poll()
        assert len(fake.asked) - before == 3


def test_a_block_that_stays_silent_is_rested_so_that_the_others_are_read(three_points):
    respond = serving({1: CELL})
    with Fake(lambda asked: None if asked.address == 4 else respond(asked)) as fake:
        with polling(spec(fake.url, three_points(timeout=0.2)), *NAMES) as poll:
            assert [list(poll().values()) for _ in range(5)][3:] == [[8000, None, 0, 1]] * 2
        assert sum(asked.address == 4 for asked in fake.asked) == 3


@pytest.mark.parametrize("code", [1, 2, 4, 6, 11])
def test_an_error_reply_never_gives_a_number(code):
    respond = serving({1: CELL})
    with (
        Fake(lambda asked: exception(asked, code) if fake.asked[1:] else respond(asked)) as fake,
        polling(cells(fake.url, [1], 5), "d1.irradiance") as poll,
    ):
        assert [poll(), poll()] == [{"d1.irradiance": 800, "d1.online": 1}, {"d1.irradiance": None, "d1.online": 0}]


def test_an_energy_counter_that_resets_changes_nothing():
    registers = sunspec(inverter_103())
    with Fake(serving({1: registers})) as fake, polling(spec(fake.url, "sunspec"), "device.dc_power") as poll:
        for high_word in (9, 0, 0xFFFF, 9):
            registers[40069 + 24] = high_word
            assert poll() == {"device.dc_power": 5000, "device.online": 1}


def test_a_dead_device_never_looks_steady():
    units = {1: CELL}
    with Fake(serving(units)) as fake, polling(cells(fake.url, [1], 0.2), "d1.irradiance") as poll:
        assert poll()["d1.irradiance"] == 800
        seen = utc(poll.clock.now())
        units.clear()
        assert [poll(), poll()] == [{"d1.irradiance": None, "d1.online": 0}] * 2
        assert (poll.health("d1").state, poll.health("d1").last_seen) == ("offline", seen)


@pytest.mark.parametrize(("budget", "given"), [(0.5, 800), (1e-6, None)])
def test_a_reading_that_misses_its_cycle_is_given_once_and_only_while_fresh(budget, given):
    gate, respond = threading.Semaphore(0), serving({1: CELL})
    with Fake(lambda asked: respond(asked) if gate.acquire(timeout=5) else None) as fake:
        with polling(cells(fake.url, [1], 20), "d1.irradiance") as poll:
            assert poll(0.01) == {"d1.irradiance": None, "d1.online": None}
            gate.release()
            wait_for(lambda: poll.health("d1").state == "online")
            assert [poll(budget)["d1.irradiance"], poll(0.01)["d1.irradiance"]] == [given, None]
        gate.release(5)


def test_the_site_files_rating_takes_the_place_of_the_devices():
    with Fake(serving({1: sunspec(inverter_103(), (121, 30, {2: 6000}))})) as fake:
        specs = [spec(fake.url, "sunspec", "own"), spec(fake.url, "sunspec", "told", rated_power=5500)]
        with polling(specs, "own.rated_power", "told.rated_power") as poll:
            assert list(poll().values()) == [6000, 5500, 1, 1]


def test_a_sample_does_not_wait_out_the_timeout_of_a_device_that_is_known_to_fail():
    with (
        Fake(lambda asked: None if dead.asked[1:] else exception(asked, 11)) as dead,
        Fake(serving({1: CELL})) as sound,
        polling(cells(dead.url, [2], 60) + cells(sound.url, [1], 5), "d1.irradiance") as poll,
    ):
        started = time.monotonic()
        assert [list(poll(30).values()) for _ in range(3)] == [[800, 0, 1]] * 3
        assert time.monotonic() - started < 30

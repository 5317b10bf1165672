"""Fault schedules, playback and `pvedge simulate`."""

import math
import signal
import subprocess

import numpy as np
import pytest
from click.testing import CliRunner
from pymodbus.client import ModbusTcpClient

from pvedge.cli import pvedge
from pvedge.core.errors import InputError
from pvedge_sim.playback import Playback
from pvedge_sim.schedule import load_faults
from pvedge_sim.simulator import polled_channels
from tests.support.environment import pvedge_command
from tests.support.sites import SUMMER_NOON as NOON
from tests.support.sites import small_site, write_site

LOGGED = {"cell.irradiance": "g", "pyranometer.irradiance": "g", "cell.external_temperature": "t"}
LOGGED |= {"inverter.input1.dc_power": "p"}


@pytest.fixture
def file(tmp_path):
    return write_site(tmp_path, small_site(1, log={"time": {"timezone": "UTC"}, "channels": LOGGED}))


def schedule(file, *entries):
    path = file.path.with_name("faults.yaml")
    path.write_text("faults:\n" + "".join(f"  - {{{entry}}}\n" for entry in entries))
    return path


def test_starts_are_delays_or_times_in_the_sites_zone(file):
    path = schedule(
        file,
        "kind: outage",
        "kind: slide, start: -30d, size: 2 %",
        "kind: open_string, target: a1, start: 2025-06-21 14:00, duration: 90min, size: 2",
        "kind: snow, start: 2025-06-21T20:00Z",
    )
    faults = load_faults(path, file.site, polled_channels(file), NOON)
    assert [(fault.start - NOON, fault.end - NOON, fault.size) for fault in faults] == [
        (0, math.inf, None),
        (-30 * 86400, math.inf, 0.02),
        (3600, 9000, 2),  # 14:00 in Denver's summer is 20:00 UTC
        (3600, math.inf, None),
    ]


@pytest.mark.parametrize(
    ("entry", "told"),
    [
        ("kind: open_strings", 'kind: .*did you mean "open_string"'),
        ("kind: loss, target: a11", 'target: .*did you mean "a1"'),
        ("kind: loss, size: 3", "size: .*fraction"),
        ("kind: outage, size: 1", "size: outage has no size"),
        ("kind: loss, start: noon", "start: .*neither a delay"),
        ("kind: loss, start: 0001-01-01", "start: "),
        ("kind: loss, duration: 0", "duration: "),
    ],
)
def test_a_mistake_in_a_schedule_names_its_line(file, entry, told):
    with pytest.raises(InputError, match=rf"faults\.yaml:3: faults\[1\]\.{told}"):
        load_faults(schedule(file, "kind: outage", entry), file.site, polled_channels(file), NOON)


@pytest.mark.parametrize(("now", "first_row_ends"), [(NOON + 1e7, NOON + 1e7 + 60), (NOON + 30, NOON + 60)])
def test_playback_holds_each_row_for_its_interval_and_leaves_gaps_empty(file, now, first_row_ends):
    log = file.path.with_name("log.csv")
    log.write_text("time,g,t,p\n" + "".join(f"2025-06-21 19:{n:02}:00,{100 * n},40,5\n" for n in (1, 2, 3, 4, 30, 31)))
    channels = polled_channels(file)
    values = Playback(file, channels, [log], now).readings(first_row_ends + np.array([-30, 0, 1, 600, 1800, 1900]))
    read = {channel.name: column for channel, column in zip(channels, values.T, strict=True)}
    np.testing.assert_equal(read["cell.irradiance"], [100, 100, 200, np.nan, 3100, np.nan])
    assert np.isnan(read["inverter.input1.dc_voltage"]).all() and (read["inverter.online"] == 1).all()


def test_the_command_serves_a_scheduled_fault_and_ends_cleanly(file):
    faults = schedule(file, "kind: sensor_dead, target: cell.irradiance, start: 1min, size: 123")
    command = pvedge_command("simulate", file.path, "--faults", faults, "--start", "2025-06-21T13:00", "--speed", 100)
    port = file.site.devices["cell"].endpoint.port
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == f"serving tcp://127.0.0.1:{port}\n"
            assert process.stdout.readline() == "2025-06-21 13:01:00 sensor_dead on cell.irradiance begins\n"
            with ModbusTcpClient("127.0.0.1", port=port, timeout=20) as client:
                assert client.read_input_registers(0, device_id=2).registers == [1230]
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("", "either a site file or --dump"),
        ("FILE --dump FILE", "either a site file or --dump"),
        ("--dump FILE --faults FILE", "need a site file"),
        ("FILE --log FILE --faults FILE", "played as it was recorded"),
        ("FILE --port 1600", "--port is for --dump"),
        ("FILE --speed nan", "must be above 0"),
        ("FILE --start noon", "is not a time"),
    ],
)
def test_options_that_would_be_ignored_are_refused(file, arguments, told):
    result = CliRunner().invoke(
        pvedge, ["simulate", *(str(file.path) if w == "FILE" else w for w in arguments.split())]
    )
    assert result.exit_code == 2 and told in result.output

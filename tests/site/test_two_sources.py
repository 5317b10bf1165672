"""A site file whose devices and log do not have the same channels."""

import numpy as np
import pytest

from pvedge.core.clock import Clock
from pvedge.core.errors import InputError
from pvedge.replay import replay
from pvedge.wiring import check_wiring, device_channels, device_specs, log_channels
from pvedge_sim.playback import Playback
from pvedge_sim.simulator import polled_channels, site_plant, source_simulator
from tests.logs.support import TIMES, VALUES, lines, text
from tests.support.sites import small_site, write_site

LIGHT = {"pyranometer.irradiance": "poa"}
ENOUGH = LIGHT | {"cell.external_temperature": "temp", "inverter.input1.dc_power": "power"}


def both(folder, channels, **array):
    site = small_site(1, log={"time": {"timezone": "UTC"}, "channels": channels})
    site["arrays"]["a1"] |= array
    (folder / "log.csv").write_text(text(lines()))
    return write_site(folder, site)


def test_a_log_of_a_few_channels_leaves_the_file_valid(tmp_path):
    file = both(tmp_path, LIGHT | {"spare": "temp"})
    (note,) = check_wiring(file)
    assert "not enough for replay" in note and '"cell.external_temperature" has no column' in note
    with pytest.raises(InputError, match=r"site.yaml:\d+: arrays.a1.module_temperature: .* under log.channels"):
        log_channels(file)


def test_replay_spares_a_redundant_sensor_and_says_so(tmp_path):
    summary = replay(both(tmp_path, ENOUGH), [tmp_path / "log.csv"], tmp_path / "out")
    assert "left out: cell.irradiance" in summary["notes"][0]
    assert summary["arrays"]["a1"]["expected_kwh"] > 0


def test_polling_spares_one_too(tmp_path):
    file = both(tmp_path, ENOUGH | {"spare": "poa"}, irradiance=["spare", "cell.irradiance"])
    names = [channel.name for channel in device_channels(file, device_specs(file))]
    assert "cell.irradiance" in names and "spare" not in names
    assert "for run: not in the section devices, so left out: spare" in check_wiring(file)


def test_a_part_of_a_sum_is_not_spared(tmp_path):
    currents = ["inverter.input1.dc_current", "inverter.input2.dc_current"]
    with pytest.raises(InputError, match=r'"inverter.input2.dc_current" has no column'):
        log_channels(both(tmp_path, ENOUGH | {currents[0]: "temp"}, string_currents=currents))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        ({"irradiance": ["cel.irradiance", "pyranometer.irradiance"]}, 'did you mean "cell.irradiance"'),
        ({"irradiance": "spare"}, '"spare" is only in the log'),
        ({"input": "inverer.input1"}, 'did you mean "inverter.input1"'),
    ],
)
def test_what_neither_serves_is_a_mistake(tmp_path, array, message):
    with pytest.raises(InputError, match=message):
        check_wiring(both(tmp_path, LIGHT | {"spare": "poa"}, **array))


def test_the_simulator_plays_the_columns_that_there_are(tmp_path):
    file = both(tmp_path, LIGHT)
    channels = polled_channels(file)
    row = Playback(file, channels, [tmp_path / "log.csv"], TIMES[0]).readings(np.array(TIMES[:1]))[0]
    served = {channel.name: value for channel, value in zip(channels, row, strict=True)}
    assert served["pyranometer.irradiance"] == VALUES[0][0] and np.isnan(served["cell.irradiance"])


def test_a_serial_path_that_is_taken_is_a_mistake_in_the_file(tmp_path):
    (taken := tmp_path / "port").write_text("mine")
    site = small_site(1)
    site["devices"]["cell"]["url"] = f"rtu://{taken}"
    file = write_site(tmp_path, site)
    with pytest.raises(InputError, match=r"site.yaml:\d+: devices.cell.url: cannot stand in"):
        source_simulator(file, site_plant(file), Clock())
    assert taken.read_text() == "mine"

import csv
from datetime import datetime

import pytest
import yaml

from pvedge.replay import replay
from pvedge_sim.simulator import site_simulator
from pvedge_sim.timing import DrivenClock
from tests.support.broker import Subscriber
from tests.support.environment import free_port, shared, wait_for
from tests.support.sites import running_daemon, write_site

START = datetime.fromisoformat("2015-11-10T23:59:00-07:00").timestamp()
ROWS = 1351


def sandia_site(tmp_path, broker):
    site = yaml.safe_load(shared("data/sandia-baseline-toa5/site.yaml").read_text())
    bus = f"rtu://{tmp_path}/bus?baud=115200"
    site |= {"sample_interval": "1min", "mqtt": {"url": broker.url}}
    site["devices"] = {
        "cell": {"url": bus, "unit": 1, "profile": "imt-si-rs485"},
        "poa": {"url": f"rtu+tcp://127.0.0.1:{free_port()}", "unit": 2, "profile": "hukseflux-sr05"},
        "inverter": {"url": f"tcp://127.0.0.1:{free_port()}", "unit": 126, "profile": "sunspec"},
    }
    site["log"]["time"]["label"] = "instant"
    columns = site["log"]["channels"] = {
        "cell.irradiance": "RefCell2Irrad_Avg",
        "cell.external_temperature": "ModTemp1_Avg",
        "poa.irradiance": "POAIrrad1_Avg",
    }
    for number, sensor in ((1, "cell"), (2, "poa")):
        array = site["arrays"][f"system{number}"]
        del array["dc_voltage"], array["dc_current"]
        array |= {"irradiance": f"{sensor}.irradiance", "module_temperature": "cell.external_temperature"}
        array["input"] = f"inverter.input{number}"
        columns[f"inverter.input{number}.dc_voltage"] = f"Sys{number}Vdc_Avg"
        columns[f"inverter.input{number}.dc_current"] = f"Sys{number}Str1Idc_Avg"
    return write_site(tmp_path, site)


def test_a_real_day_over_modbus_and_mqtt_agrees_with_its_replay(tmp_path, broker):
    log = shared("data/sandia-baseline-toa5/Baseline6kW_2015_11_11.dat")
    file = sandia_site(tmp_path, broker)
    clock = DrivenClock(START, START + 60 * ROWS)
    with Subscriber(broker.port, "pvedge/sandia/record/+") as subscriber, site_simulator(file, clock, [log]):
        with running_daemon(file, clock):
            wait_for(lambda: len(subscriber.messages) >= 2 * ROWS, timeout=140)
        arrived = subscriber.json("#")

    replay(file, [log], tmp_path / "out")
    with (tmp_path / "out/records.csv").open() as text:
        replayed = list(csv.DictReader(text))
    assert [(r["time"], r["array"], r["seq"]) for r in arrived] == [
        (r["time"], r["array"], int(r["seq"])) for r in replayed
    ]
    judged = [(live, row) for live, row in zip(arrived, replayed, strict=True) if row["state"] == "ok"]
    assert len(judged) > 900
    for live, row in judged:
        assert live["state"] == "ok"
        # Half a step of the registers: 0.05 W/m², 0.05 °C, 0.05 V and 0.5 mA.
        assert live["irradiance"] == pytest.approx(float(row["irradiance"]), abs=0.061)
        assert live["expected_w"] == pytest.approx(float(row["expected_w"]), abs=0.17 + 2e-4 * live["expected_w"])
        assert live["measured_w"] == pytest.approx(float(row["measured_w"]), abs=0.7)

"""One fault, through the whole daemon, as four independent clients see it."""

import pytest

from pvedge.core.clock import utc
from pvedge_sim.faults import Fault
from pvedge_sim.simulator import site_simulator
from pvedge_sim.timing import DrivenClock
from tests.scada.rig import mbpoll
from tests.scada.sparkplug_host import Host
from tests.support.broker import Subscriber
from tests.support.browser import alarm_texts, array_rows, chromium, script_errors
from tests.support.environment import free_port, wait_for
from tests.support.sites import SUMMER_NOON, running_daemon, small_site, write_site

START, OPENS, END = SUMMER_NOON - 7200, SUMMER_NOON - 3600, SUMMER_NOON + 1800
POWERS = ("measured_w", "expected_w", "residual_w")
UNDERPERFORMANCE_BIT = 1 << 1


def last_json(subscriber, topic):
    return next((each for each in subscriber.json(topic) if each["time"] == f"{utc(END):%FT%TZ}"), None)


def test_an_open_string_looks_the_same_in_json_sparkplug_modbus_and_the_page(tmp_path, broker):
    modbus, page = free_port(), free_port()
    mqtt = {"url": broker.url, "sparkplug": {"group": "G", "node": "N"}}
    file = write_site(tmp_path, small_site(sample_interval="30s", mqtt=mqtt, modbus_server=modbus, page=page))
    # The clock stands still at its end, so every client reads the same sample.
    clock = DrivenClock(START, END)
    with (
        Subscriber(broker.port, "pvedge/#") as subscriber,
        Host(broker.port) as host,
        site_simulator(file, clock, faults=[Fault("open_string", "a2", OPENS)]),
        running_daemon(file, clock),
        chromium() as browser,
    ):
        assert clock.finished.wait(100)

        live = wait_for(lambda: last_json(subscriber, "pvedge/test/live/a2"))
        drift = wait_for(lambda: last_json(subscriber, "pvedge/test/drift/a2"))["windows"]
        alarm = wait_for(lambda: subscriber.json("pvedge/test/alarm/a2/underperformance"))[-1]
        assert (alarm["active"], alarm["cause"], alarm["arrays"]) == (True, "open_string", ["a2"])
        assert live["residual_w"] / live["expected_w"] == pytest.approx(1 / 4, abs=0.04)
        figures = {name: live[name] for name in POWERS}
        figures |= {f"drift/1h/{name}": drift["1h"][name] for name in ("mbe_pct", "mae_pct", "rmse_pct")}

        wait_for(lambda: host.present("a2").items() >= figures.items())
        assert [name for name, value in host.present("a2").items() if value is True] == ["alarm/underperformance"]
        assert not host.present("a1")["alarm/underperformance"]

        registers = mbpoll(modbus, 202, 3, "4:float") + mbpoll(modbus, 220, 3, "4:float")
        assert registers == pytest.approx(list(figures.values()), rel=1e-5)  # mbpoll prints six digits
        assert mbpoll(modbus, 101) + mbpoll(modbus, 201) == [0, UNDERPERFORMANCE_BIT]

        browser.get(f"http://127.0.0.1:{page}/")
        rows = wait_for(lambda: array_rows(browser))
        assert list(rows) == ["a2", "a1"]
        assert [rows["a2"][f"{name}:value"] for name in POWERS[:2]] == [live[name] for name in POWERS[:2]]
        number, unit = rows["a2"]["measured_w"].split()
        assert (float(number), unit) == (pytest.approx(live["measured_w"] / 1000, rel=0.005), "kW")
        (shown,) = alarm_texts(browser)
        assert "1 of 4 strings" in shown
        assert not script_errors(browser)

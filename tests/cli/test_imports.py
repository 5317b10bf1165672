"""What the daemon loads decides its memory."""

import re

from pvedge_sim.simulator import site_simulator
from pvedge_sim.timing import FastClock
from tests.support.broker import Subscriber
from tests.support.daemon import DaemonProcess, noon_site
from tests.support.environment import free_port, wait_for
from tests.support.sites import write_site


def test_the_daemon_with_every_output_on_never_imports_the_heavy_libraries(tmp_path, broker):
    mqtt = {"url": broker.url, "sparkplug": {"group": "g", "node": "n"}, "home_assistant": {}}
    site = noon_site(mqtt, page=free_port(), metrics=free_port(), modbus_server=free_port())
    # The one-diode models solve equations, and so are the likeliest to reach for SciPy.
    site["arrays"]["a2"] |= {"model": "one-diode-5"}
    file = write_site(tmp_path, site)
    with (
        site_simulator(file, FastClock(1)),
        Subscriber(broker.port) as subscriber,
        DaemonProcess(file, PYTHONPROFILEIMPORTTIME="1") as daemon,
    ):
        wait_for(lambda: any(record["state"] == "ok" for record in subscriber.json("pvedge/test/record/a2")))
        assert daemon.end() == 0
    imported = set(re.findall(r"^import time:.*\| +(\w+)", "".join(daemon.lines), re.MULTILINE))
    assert {"numpy", "paho"} <= imported
    assert not imported & {"pandas", "scipy", "pvlib", "matplotlib", "rich", "amqtt", "openpyxl", "pvedge_sim"}

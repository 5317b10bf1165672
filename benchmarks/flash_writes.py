"""Bytes that the daemon writes to flash in a day, with 20 arrays and 1-minute records.

    python -m benchmarks.flash_writes [--minutes 10] [--folder /var/tmp]

The kernel counts them (write_bytes in /proc), in whole pages; the file system's own journal comes on top. A driven
day has the night, the checkpoints and the thinning. Some minutes of real time at noon have the kernel's own flushing.
"""

import argparse
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.driven import DrivenDaemon, SharedClock, process_figure
from pvedge.core.clock import Clock
from pvedge_sim.simulator import site_simulator
from tests.support.broker import Mosquitto, Subscriber
from tests.support.daemon import DaemonProcess, noon_site
from tests.support.environment import wait_for
from tests.support.sites import write_site

ARRAYS, MOST_MB = 20, 150
DAY = 86400


def plant(folder, broker, name, **sections):
    site = noon_site(broker.url, ARRAYS, live_interval="1s", record_interval="1min", state_dir=name, **sections)
    inverter = site["devices"].pop("inverter")
    for number, array in enumerate(site["arrays"].values()):
        site["devices"][f"inverter{number // 4}"] = inverter | {"unit": 10 + number // 4}
        array["input"] = f"inverter{number // 4}.input{number % 4 + 1}"
    return write_site(folder, site)


def written(pid):
    return process_figure(pid, "io", "write_bytes")


def driven_day(folder, broker):
    """The third: by then a baseline is being learned, and the first day is being thinned."""
    file = plant(folder, broker, "driven", sample_interval="1min", store={"keep_records": "1d"})
    clock = SharedClock(time.time() // 60 * 60)
    subscriber = Subscriber(broker.port, "pvedge/test/record/a1")
    # In real time the delivered marks are saved after every record; hurrying must not spare those writes.
    with subscriber, site_simulator(file, clock), DrivenDaemon(file, clock, save_marks_every=0) as daemon:
        daemon.advance(2 * DAY)
        wait_for(lambda: len(subscriber.messages) >= 2 * 1440, timeout=600)
        before = written(daemon.pid)
        for minute in range(2 * 1440 + 1, 3 * 1440 + 1):
            daemon.advance(60)
            wait_for(lambda due=minute: len(subscriber.messages) >= due)
        return written(daemon.pid) - before


def real_minutes(folder, broker, minutes):
    file = plant(folder, broker, "real", sample_interval="1s")
    with site_simulator(file, Clock()), DaemonProcess(file) as daemon:
        time.sleep(130)  # the first records write tables that then stay as they are
        before = written(daemon.process.pid)
        time.sleep(60 * minutes)
        return (written(daemon.process.pid) - before) * 1440 / minutes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=10)
    parser.add_argument("--folder", default="/var/tmp", help="on a disk: writes to tmpfs are not counted")
    options = parser.parse_args()
    with TemporaryDirectory(dir=options.folder) as name, Mosquitto(Path(name)) as broker:
        day = driven_day(Path(name), broker) / 1e6
        if not day:
            raise SystemExit(f"{options.folder}: the kernel counts no writes there; choose a folder on a disk")
        print(f"a driven day: {day:.0f} MB (at most {MOST_MB})", flush=True)
        real = real_minutes(Path(name), broker, options.minutes) / 1e6
        print(f"{options.minutes} real minutes at noon, scaled to a day: {real:.0f} MB (at most {MOST_MB})")
    return max(day, real) > MOST_MB


if __name__ == "__main__":
    sys.exit(int(main()))

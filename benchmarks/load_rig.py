"""What `gateway_load` measures against: many inverters that answer at once, and a subscriber that notes the time."""

import multiprocessing
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from functools import partial

from pvedge.core.clock import Clock
from pvedge.site.load import load_site
from pvedge.wiring import device_specs
from pvedge_sim.devices import site_buses
from pvedge_sim.simulator import Simulator, polled_channels, site_plant
from tests.support.daemon import noon_site
from tests.support.environment import program

INPUTS = 4
FRAMES = 7  # different seconds of the plant, played in a loop so that the simulator costs next to nothing
SECONDS_KEPT = 86400
_PROCESSES = multiprocessing.get_context("spawn")


def large_site(inverters, broker_url):
    """Each inverter has a TCP port of its own. All else is at its default."""
    site = {key: value for key, value in noon_site(broker_url).items() if not key.endswith("_interval")}
    with ExitStack() as held:
        sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(inverters + 1)]
        sensors, *urls = (f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in sockets)
    inverter, array = site["devices"].pop("inverter"), site["arrays"]["a1"]
    site["devices"] = {name: device | {"url": sensors} for name, device in site["devices"].items()}
    site["devices"] |= {f"inverter{n}": inverter | {"url": url} for n, url in enumerate(urls)}
    inputs = [(n, i) for n in range(inverters) for i in range(1, INPUTS + 1)]
    site["arrays"] = {f"a{n}-{i}": array | {"input": f"inverter{n}.input{i}"} for n, i in inputs}
    return site


class _Looping(Clock):
    def __init__(self):
        self._start = time.time()

    def now(self):
        return self._start + int(time.time()) % FRAMES


def _serve(path, last_replies, ready, stopping):
    def answer(unit, replies, request):
        key = int(time.time()) % FRAMES, request
        if key not in replies:
            replies[key] = unit(request)
        now = time.time()
        last_replies[int(now) % SECONDS_KEPT] = now
        return replies[key]

    file = load_site(path)
    buses = site_buses(device_specs(file), polled_channels(file), site_plant(file), _Looping())
    with Simulator({at: {n: partial(answer, unit, {}) for n, unit in bus.items()} for at, bus in buses.items()}):
        ready.set()
        stopping.wait()


@contextmanager
def serving(path):
    """Gives a function from a whole second to the time of the last reply in it."""
    last_replies, ready, stopping = _PROCESSES.RawArray("d", SECONDS_KEPT), _PROCESSES.Event(), _PROCESSES.Event()
    process = _PROCESSES.Process(target=_serve, args=(path, last_replies, ready, stopping), daemon=True)
    process.start()
    try:
        while not ready.wait(0.2):
            assert process.is_alive(), "the simulator did not start"
        yield lambda second: last_replies[second % SECONDS_KEPT]
    finally:
        stopping.set()
        process.join()


@contextmanager
def listening(port, path):
    """Mosquitto's own client writes each message to `path`: it is too quick to add to the latency."""
    command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(port), "-t", "#", "-q", "1", "-F", "%U %t %p"]
    with path.open("wb") as output, subprocess.Popen(command, stdout=output) as process:
        try:
            yield
        finally:
            process.terminate()


def heard(path):
    """Time of arrival, topic and payload."""
    with path.open("rb") as lines:
        for line in lines:
            if line.endswith(b"\n") and len(parts := line.split(b" ", 2)) == 3:
                yield float(parts[0]), parts[1].decode(), parts[2]

"""The daemon's peak memory with each output, and with all. Exits 1 if all of them take 75 MB or more.

    python -m benchmarks.outputs [SECONDS]

Ten simulated devices and 16 arrays, at ten polls and five records a second, with a client on every listener.
It needs Mosquitto, Linux and the extra `dev`.
"""

import socket
import struct
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from pvedge.core.clock import Clock
from pvedge_sim.simulator import site_simulator
from tests.support.broker import Mosquitto
from tests.support.daemon import DaemonProcess, noon_site
from tests.support.environment import free_port, is_listening, wait_for
from tests.support.sites import write_site

LIMIT_MB = 75
BRIDGES = {"sparkplug": {"group": "solar", "node": "bench"}, "home_assistant": {}}
PATHS = {"metrics": ["/metrics"], "page": ["/", "/api/site", "/api/devices", "/api/history", "/api/events"]}
LISTENERS = ("modbus_server", *PATHS)


def ten_devices(url, outputs):
    site = noon_site({"url": url} | {name: BRIDGES[name] for name in outputs if name in BRIDGES})
    inverter, array = site["devices"].pop("inverter"), site["arrays"]["a1"]
    site["devices"] |= {f"inverter{n}": inverter | {"unit": 10 + n} for n in range(8)}
    site["arrays"] = {f"a{n}-{i}": array | {"input": f"inverter{n}.input{i}"} for n in range(8) for i in (1, 2)}
    return site | {name: free_port() for name in outputs if name in LISTENERS}


def ask(name, port):
    if name == "modbus_server":
        with socket.create_connection(("127.0.0.1", port), timeout=10) as client:
            client.sendall(struct.pack(">HHHBBHH", 1, 0, 6, 1, 3, 100, 100))
            assert client.recv(300)[7:9] == bytes([3, 200])
    for path in PATHS.get(name, ()):
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=10) as reply:
            reply.read()


def peak_megabytes(outputs, seconds):
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        site = ten_devices(broker.url, outputs)
        file, ports = write_site(Path(folder), site), {name: site[name] for name in LISTENERS if name in site}
        with site_simulator(file, Clock()), DaemonProcess(file) as daemon:
            daemon.wait_until_it_says("connected with MQTT")
            wait_for(lambda: all(map(is_listening, ports.values())))
            for _ in range(seconds):
                time.sleep(1)
                for name, port in ports.items():
                    ask(name, port)
            return daemon.peak_memory() / 1e6


def main(seconds=20):
    every = (*BRIDGES, *LISTENERS)
    cases = {"JSON alone": (), **{f"and {name}": (name,) for name in every}, "every output": every}
    peaks = {}
    for name, outputs in cases.items():
        peaks[name] = peak_megabytes(outputs, seconds)
        print(f"{name:20} {peaks[name]:5.1f} MB  {peaks[name] / peaks['JSON alone']:.2f}", flush=True)
    return int(peaks["every output"] >= LIMIT_MB)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

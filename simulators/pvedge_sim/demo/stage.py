"""Starting the demo's parts, and taking them down in the opposite order."""

import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pvedge.core.clock import Clock
from pvedge.daemon.loop import Daemon
from pvedge.site.load import SiteFile
from pvedge_sim.demo import scene
from pvedge_sim.demo.board import Board
from pvedge_sim.demo.broker import running_broker
from pvedge_sim.demo.history import fill_store
from pvedge_sim.faults import Fault
from pvedge_sim.simulator import site_plant, source_simulator


@dataclass(frozen=True)
class Demo:
    file: SiteFile
    broker: str
    broker_port: int
    page: str
    topics: str
    open_string: Fault
    board: Board
    daemon: Future[None]  # done if the daemon has ended


@contextmanager
def running_demo() -> Iterator[Demo]:
    with ExitStack() as running:
        folder = Path(running.enter_context(TemporaryDirectory(prefix="pvedge-demo-")))
        now = time.time()
        file = scene.write_site(folder, now)
        site = file.site
        assert site.mqtt and site.page
        broker = running.enter_context(running_broker(site.mqtt.address[1], folder))

        seed, past = scene.fair_weather_seed(site.place, now), scene.past_faults(now)
        fill_store(file, site_plant(file, past, seed), now)
        fault = scene.open_string(time.time(), site.record_interval)
        running.enter_context(source_simulator(file, site_plant(file, [*past, fault], seed), Clock()))

        root = f"pvedge/{site.place.id}"
        board = running.enter_context(Board(site.mqtt.address, root))
        daemon = Daemon(file)
        ended = running.enter_context(ThreadPoolExecutor(1, "daemon")).submit(daemon.run)
        running.callback(daemon.stop)
        page = f"http://127.0.0.1:{site.page.port}/"
        yield Demo(file, broker, site.mqtt.address[1], page, f"{root}/#", fault, board, ended)
    ended.result()

import threading
from pathlib import Path

import click

from pvedge.cli._options import FILE, on_termination
from pvedge.site.load import load_site
from pvedge_sim.dump import dump_simulator
from pvedge_sim.simulator import Simulator, site_simulator
from pvedge_sim.timing import FastClock


@click.command("simulate")
@click.argument("site", type=FILE, required=False)
@click.option("--log", "logs", type=FILE, multiple=True, help="Play this log instead of the simulated plant.")
@click.option("--speed", type=click.FloatRange(min=0, min_open=True), default=1.0, help="Simulated seconds a second.")
@click.option("--dump", type=FILE, help="Serve this register dump instead of a site.")
@click.option("--port", type=click.IntRange(0, 65535), default=1502, show_default=True, help="Port for --dump.")
@click.option("--bind", default="127.0.0.1", show_default=True, help="Address to listen on.")
def command(site: Path | None, logs: tuple[Path, ...], speed: float, dump: Path | None, port: int, bind: str) -> None:
    """Serve the devices of a site file over Modbus."""
    simulator: Simulator
    if dump and not site:
        simulator = dump_simulator(dump, port, bind)
    elif site and not dump:
        simulator = site_simulator(load_site(site), FastClock(speed), logs, bind)
    else:
        raise click.UsageError("give either a site file or --dump")
    stopping = threading.Event()
    on_termination(stopping.set)
    with simulator:
        for url in simulator.urls:
            click.echo(f"serving {url}")
        stopping.wait()

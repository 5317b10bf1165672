import math
import threading
from pathlib import Path

import click
import numpy as np
from click.core import ParameterSource

from pvedge.cli._options import FILE, moment, on_termination
from pvedge.core.clock import Clock, utc
from pvedge.site.load import SiteFile, load_site
from pvedge_sim.dump import dump_simulator
from pvedge_sim.playback import Playback
from pvedge_sim.schedule import load_faults
from pvedge_sim.simulator import Simulator, polled_channels, site_plant, source_simulator
from pvedge_sim.timing import FastClock
from pvedge_sim.weather import sun_vector

FASTEST = 100_000
News = list[tuple[float, str]]  # what to say, and when


@click.command("simulate")
@click.argument("site", type=FILE, required=False)
@click.option("--faults", type=FILE, help="Inject the faults that this YAML file schedules.")
@click.option("--log", "logs", type=FILE, multiple=True, help="Play this log instead of the simulated plant.")
@click.option("--start", metavar="TIME", help="Start at this time, such as 2026-06-21T12:00, instead of now.")
@click.option("--speed", type=float, default=1.0, metavar="N", help="Simulated seconds a second.")
@click.option("--dump", type=FILE, help="Serve this register dump instead of a site.")
@click.option("--port", type=click.IntRange(0, 65535), default=1502, show_default=True, help="Port for --dump.")
@click.option("--bind", default="127.0.0.1", show_default=True, metavar="ADDRESS", help="Address to listen on.")
def command(
    site: Path | None,
    faults: Path | None,
    logs: tuple[Path, ...],
    start: str | None,
    speed: float,
    dump: Path | None,
    port: int,
    bind: str,
) -> None:
    """Serve the devices of a site file over Modbus, until stopped."""
    if not 0 < speed <= FASTEST:
        raise click.BadParameter(f"must be above 0 and at most {FASTEST}", param_hint="--speed")
    if dump and not site:
        if faults or logs or start or speed != 1:
            raise click.UsageError("a dump never changes; --faults, --log, --start and --speed need a site file")
        _serve(dump_simulator(dump, port, bind), Clock(), [])
        return
    if dump or not site:
        raise click.UsageError("give either a site file or --dump")
    if click.get_current_context().get_parameter_source("port") != ParameterSource.DEFAULT:
        raise click.UsageError("--port is for --dump; a site's ports are those in its devices' URLs")
    if faults and logs:
        raise click.UsageError("--faults strike the simulated plant; a --log is played as it was recorded")
    file = load_site(site)
    clock = FastClock(speed, None if start is None else moment(start, file.site.place.zone, "--start"))
    _serve(*(_play(file, logs, clock, bind) if logs else _simulate(file, faults, clock, bind)))


def _simulate(file: SiteFile, schedule: Path | None, clock: Clock, bind: str) -> tuple[Simulator, Clock, News]:
    now, news = clock.now(), []
    faults = load_faults(schedule, file.site, polled_channels(file), now) if schedule else []
    if sun_vector(np.array([now]), file.site.place)[2, 0] <= 0:
        news.append((-math.inf, 'it is night at the site, so the arrays give nothing; "pvedge demo" has daylight'))
    for fault in faults:
        what = f"{fault.kind} on {fault.target or 'the whole site'}"
        news += [(at, f"{_stamp(at, file)} {what} {does}") for at, does in fault.changes()]
    return source_simulator(file, site_plant(file, faults), clock, bind), clock, news


def _play(file: SiteFile, logs: tuple[Path, ...], clock: FastClock, bind: str) -> tuple[Simulator, Clock, News]:
    playback = Playback(file, polled_channels(file), logs, clock.now())
    clock.rewind()  # reading the log must not use up its first rows
    report = playback.report
    span = f"from {_stamp(playback.first, file)} to {_stamp(playback.last, file)}"
    lines = [
        *report.notes,
        *report.skipped_examples,
        f"{report.rows_read:,} rows {span}; {report.rows_skipped:,} skipped",
    ]
    news = [*((-math.inf, line) for line in lines), (playback.ends_at, "the log has ended; values are now missing")]
    return source_simulator(file, playback, clock, bind), clock, news


def _stamp(time: float, file: SiteFile) -> str:
    return f"{utc(time).astimezone(file.site.place.zone):%Y-%m-%d %H:%M:%S}"


def _serve(simulator: Simulator, clock: Clock, news: News) -> None:
    stopping = threading.Event()
    on_termination(stopping.set)
    with simulator:
        for url in simulator.urls:
            click.echo(f"serving {url}")
        for time, line in sorted(news, key=lambda each: each[0]):
            while not stopping.is_set() and (wait := time - clock.now()) > 0:
                clock.sleep(min(wait, 3600), stopping)
            if not stopping.is_set():
                click.echo(line)
        stopping.wait()

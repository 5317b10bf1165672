import queue
import signal
import threading
from pathlib import Path

import click

from pvedge.cli._options import log_to_stderr, site_argument
from pvedge.daemon.footprint import restrain_malloc
from pvedge.daemon.loop import Daemon
from pvedge.site.load import load_site


@click.command("run")
@site_argument
def command(site: Path) -> None:
    """Poll the devices and publish results, until stopped. SIGHUP reloads the site file."""
    log_to_stderr()
    restrain_malloc()
    # A handler may interrupt the loop while it holds a lock, so it only queues the signal for another thread.
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.put(number))
    daemon = Daemon(load_site(site))
    threading.Thread(target=_pass_on, args=(signals, daemon), name="signals", daemon=True).start()
    daemon.run()


def _pass_on(signals: queue.SimpleQueue[int], daemon: Daemon) -> None:
    while signals.get() == signal.SIGHUP:
        daemon.reload()
    daemon.stop()

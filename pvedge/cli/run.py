from pathlib import Path

import click

from pvedge.cli._options import log_to_stderr, on_termination, site_argument
from pvedge.daemon.loop import Daemon
from pvedge.site.load import load_site


@click.command("run")
@site_argument
def command(site: Path) -> None:
    """Poll the devices and publish results, until stopped."""
    log_to_stderr()
    daemon = Daemon(load_site(site))
    on_termination(daemon.stop)
    daemon.run()

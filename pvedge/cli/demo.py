import logging
import math
import threading
import time

import click

from pvedge.cli._demo_view import introduction, screen
from pvedge.cli._options import DURATION, on_termination
from pvedge.core.errors import PvedgeError
from pvedge_sim.demo.stage import Demo, running_demo

LOOK_EVERY = 0.2
LONGEST_SILENCE = 60.0


@click.command("demo")
@click.option("--duration", type=DURATION, help="Stop this long after the first table, such as 30s. [default: Ctrl-C]")
def command(duration: float | None) -> None:
    """Watch a simulated plant: no hardware, broker or site file needed."""
    stopping = threading.Event()
    on_termination(stopping.set)
    _log_only_our_errors()
    click.echo("Starting a simulated plant, a broker and the pvedge daemon...")
    with running_demo() as demo:
        if _await_values(demo, stopping):
            click.echo(introduction(demo, duration))
            end = time.monotonic() + (duration or math.inf)
            with screen(demo) as show:
                show()
                while time.monotonic() < end and not (stopping.wait(LOOK_EVERY) or demo.daemon.done()):
                    show()
    click.echo("\nThe demo has stopped, and has removed its files.")


def _log_only_our_errors() -> None:
    handler = logging.StreamHandler()
    handler.addFilter(logging.Filter("pvedge"))
    logging.basicConfig(level=logging.ERROR, format="%(message)s", handlers=[handler])


def _await_values(demo: Demo, stopping: threading.Event) -> bool:
    """False if the demo ends first."""
    deadline = time.monotonic() + LONGEST_SILENCE
    while sum(live.residual_w is not None for live in demo.board.live.values()) < len(demo.file.site.arrays):
        if stopping.wait(0.05) or demo.daemon.done():
            return False
        if time.monotonic() > deadline:
            raise PvedgeError(f"no values came through {demo.broker} in {LONGEST_SILENCE:.0f} s")
    return True

"""Arguments and set-up that several commands share."""

import logging
import os
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pvedge.yamlfile.units import parse_quantity

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
site_argument = click.argument("site", type=FILE)


class _Duration(click.ParamType):  # type: ignore[type-arg, unused-ignore]  # generic only in newer clicks
    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            seconds = parse_quantity(str(value), "duration")
        except ValueError as error:
            self.fail(str(error), param, ctx)
        if seconds <= 0:
            self.fail("must be above zero", param, ctx)
        return seconds


DURATION = _Duration()


def log_to_stderr() -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal has its own
    logging.basicConfig(level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s")


def on_termination(stop: Callable[[], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop())

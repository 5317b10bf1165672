"""What the demo shows: one table that is redrawn on a terminal, and a readable log anywhere else."""

import math
import os
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from pvedge.cli._terminal import format_table, number
from pvedge.core.clock import utc
from pvedge.core.extras import installed
from pvedge.core.messages import Alarm
from pvedge_sim.demo.history import DAYS
from pvedge_sim.demo.stage import Demo

WIDTH = 79
LOG_TABLE_EVERY = 10.0
_HEADER = ("array", "state", "W/m2", "measured W", "expected W", "residual W", "MBE 1h %", "30d %")


def introduction(demo: Demo, duration: float | None) -> str:
    lines = [
        "",
        f"  Status page  {demo.page}",
        f"  Subscribe    mosquitto_sub -h 127.0.0.1 -p {demo.broker_port} -v -t '{demo.topics}'",
        f"  Site file    {demo.file.path}",
        "",
        f"The daemon polls the plant over Modbus and has {DAYS} days of simulated history.",
        f"All below is read back over MQTT from {demo.broker}.{'' if duration else ' Ctrl-C stops the demo.'}",
        "Residual is expected minus measured power; MBE, its mean, shows the drift.",
    ]
    return "\n".join(lines)


@contextmanager
def screen(demo: Demo) -> Iterator[Callable[[], None]]:
    """Gives a function that brings the output up to date."""
    if not (sys.stdout.isatty() and installed("rich") and os.environ.get("TERM") not in ("dumb", "unknown")):
        yield _Log(demo).update
        return
    from rich.live import Live
    from rich.text import Text

    with Live(auto_refresh=False) as live:
        shown = ""

        def redraw() -> None:
            nonlocal shown
            news = [_alarm(alarm) for alarm in demo.board.alarms.values()] or ["No alarm is active."]
            text = "\n\n".join([_table(demo), _story(demo, countdown=True), *news])
            if text != shown:
                live.update(Text.from_ansi(shown := text), refresh=True)

        yield redraw


class _Log:
    def __init__(self, demo: Demo) -> None:
        self._demo, self._table_due, self._story = demo, -math.inf, ""
        self._alarms: dict[str, Alarm] = {}

    def update(self) -> None:
        demo, alarms = self._demo, self._demo.board.alarms
        news = [_alarm(alarm) for topic, alarm in alarms.items() if topic not in self._alarms]
        news += [f"CLEARED {old.subject}: {old.kind}" for topic, old in self._alarms.items() if topic not in alarms]
        if news or time.monotonic() >= self._table_due:
            click.echo(_table(demo))
            self._table_due = time.monotonic() + LOG_TABLE_EVERY
        if (story := _story(demo, countdown=False)) != self._story:
            news.insert(0, story)
        for item in news:
            click.echo(f"\n{item}")
        self._alarms, self._story = alarms, story


def _table(demo: Demo) -> str:
    board = demo.board
    latest = [board.live[name] for name in demo.file.site.arrays]
    rows = []
    for live in latest:
        windows = drift.windows if (drift := board.drift.get(live.array)) else {}
        figures = live.irradiance, live.measured_w, live.expected_w, live.residual_w
        errors = (number(windows[span].mbe_pct if span in windows else None, 1) for span in ("1h", "30d"))
        rows.append([live.array, live.state, *(number(figure, 0) for figure in figures), *errors])
    header, rule, *lines = format_table(_HEADER, rows, text_columns=2).split("\n")
    alarmed = {array for alarm in board.alarms.values() for array in alarm.arrays}
    lines = [
        click.style(line, fg="red") if live.array in alarmed else line for live, line in zip(latest, lines, strict=True)
    ]
    title = f"{_clock(demo, latest[0].time.timestamp())} at the plant"
    return "\n".join(["", title, click.style(header, bold=True), rule, *lines])


def _story(demo: Demo, countdown: bool) -> str:
    fault, now = demo.open_string, time.time()
    strings = demo.file.site.arrays[fault.target or ""].strings
    which = f'1 of the {strings} strings of "{fault.target}"'
    start, end = _clock(demo, fault.start), _clock(demo, fault.end)
    if now < fault.start:
        text = f"{which} will open {f'in {math.ceil(fault.start - now)} s' if countdown else f'at {start}'}."
    elif now < fault.end:
        text = f"{which} opened at {start}; repair at {end}."
    else:
        text = f"the string was repaired at {end}."
    return click.style(f"Simulator: {text}", fg="cyan")


def _alarm(alarm: Alarm) -> str:
    heading = click.style(f"ALARM {alarm.kind}, cause {alarm.cause}, priority {alarm.priority}", fg="red", bold=True)
    return f"{heading}\n{textwrap.fill(alarm.message, WIDTH, initial_indent='  ', subsequent_indent='  ')}"


def _clock(demo: Demo, seconds: float) -> str:
    return f"{utc(seconds).astimezone(demo.file.site.place.zone):%H:%M:%S}"

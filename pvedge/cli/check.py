from concurrent.futures import Future
from pathlib import Path

import click

from pvedge.cli._options import site_argument
from pvedge.core.clock import Clock
from pvedge.core.errors import InputError, PvedgeError
from pvedge.daemon.workers import Plan, Workers
from pvedge.site.load import SiteFile, load_site
from pvedge.site.notes import site_notes
from pvedge.wiring import check_wiring

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


@click.command("check")
@site_argument
@click.option("--live", is_flag=True, help="Also read each device, time each link, and try the broker.")
def command(site: Path, live: bool) -> None:
    """Validate a site file."""
    file = load_site(site)
    notes = site_notes(file) + check_wiring(file) + _start_notes(file)
    click.echo(f"{site}: valid; arrays: {len(file.site.arrays)}, devices: {len(file.site.devices)}")
    for note in notes:
        click.echo(f"{site}: note: {note}")
    if live:
        _check_live(file)


def _start_notes(file: SiteFile) -> list[str]:
    """Not errors: the service may have files, variables and extras that this shell lacks."""
    try:
        plan = Plan(file)
    except InputError:
        return []  # it is for replay alone
    try:
        Workers(plan, {}, Clock(), lambda _: Future())
    except PvedgeError as error:
        return [f"run would not start from here: {error}"]
    return []


def _check_live(file: SiteFile) -> None:
    from pvedge.commissioning.broker import check_broker
    from pvedge.commissioning.live import check_devices

    verdicts = check_devices(file) + ([check_broker(file)] if file.site.mqtt else [])
    for outcome, subject, text in verdicts:
        click.echo(f"{click.style(f'{outcome:<8}', fg=_COLOURS[outcome])}{subject}: {text}")
    if failures := sum(verdict.outcome == "failed" for verdict in verdicts):
        raise PvedgeError(f"{failures} of {len(verdicts)} checks failed")

from pathlib import Path

import click

from pvedge.cli._options import site_argument
from pvedge.site.load import load_site
from pvedge.site.pairing import cautions
from pvedge.wiring import check_wiring


@click.command("check")
@site_argument
def command(site: Path) -> None:
    """Validate a site file."""
    file = load_site(site)
    check_wiring(file)
    for caution in cautions(file.site):
        click.echo(f"{site}: note: {caution}", err=True)
    click.echo(f"{site}: valid; arrays: {len(file.site.arrays)}, devices: {len(file.site.devices)}")

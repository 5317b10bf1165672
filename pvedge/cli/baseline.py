from pathlib import Path
from typing import Any

import click

from pvedge.cli._options import site_argument
from pvedge.core.errors import InputError, suggest
from pvedge.core.messages import Command
from pvedge.daemon.operate import carry_out
from pvedge.site.load import load_site

_EFFECTS: dict[str, tuple[Any, str]] = {
    "reset": ("reset_baseline", "is forgotten, and will be learned anew"),
    "freeze": ("freeze_baseline", "is frozen"),
    "unfreeze": ("unfreeze_baseline", "learns again"),
}


@click.command("baseline")
@site_argument
@click.argument("action", type=click.Choice(list(_EFFECTS)))
@click.argument("arrays", nargs=-1, required=True)
def command(site: Path, action: str, arrays: tuple[str, ...]) -> None:
    """Reset, freeze or unfreeze what has been learned of arrays, whether the daemon runs or not."""
    file = load_site(site)
    for array in arrays:
        if array not in file.site.arrays:
            raise InputError(f'{site}: no array "{array}"{suggest(array, file.site.arrays)}')
    name, effect = _EFFECTS[action]
    for array in arrays:
        events = carry_out(file, Command(action=name, subject=array))
        click.echo(f"{array}: the baseline {effect}")
        for event in events:
            click.echo(f"{event.subject} {event.kind}: {event.event}")

"""Where the commands that make a module put it."""

from collections.abc import Iterable
from pathlib import Path

import click

from pvedge.cli.export import _destination
from pvedge.core.errors import InputError

out_option = click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), help="File to write, for !include.  [default: stdout]"
)


def check_destination(out: Path | None, inputs: Iterable[Path]) -> None:
    if out and not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    if out and out.exists() and any(out.samefile(each) for each in inputs):
        raise InputError(f"{out}: the result would overwrite this input; give another name")


def write_module(text: str, out: Path | None) -> None:
    """With a file, the comments are shown too."""
    with _destination(out) as target:
        target.write(text.encode())
    if out:
        click.echo("\n".join(line[2:] for line in text.splitlines() if line.startswith("# ")))
        click.echo(f"Wrote {out}")

"""Where the commands that make a module put it."""

from pathlib import Path

import click

from pvedge.cli._destination import destination

out_option = click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), help="File to write, for !include.  [default: stdout]"
)


def write_module(text: str, out: Path | None) -> None:
    """With a file, the comments are shown too."""
    with destination(out) as target:
        target.write(text.encode())
    if out:
        click.echo("\n".join(line[2:] for line in text.splitlines() if line.startswith("# ")))
        click.echo(f"Wrote {out}")

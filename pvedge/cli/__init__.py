"""The command line: one module a command, imported only when that command runs."""

import os
import sys
from importlib import import_module
from pkgutil import iter_modules

import click

from pvedge import __version__
from pvedge.core.errors import PvedgeError


class _Commands(click.Group):
    """Each module here whose name has no leading underscore defines `command`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name.replace("_", "-") for module in iter_modules(__path__) if module.name[0] != "_")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pvedge")
def pvedge() -> None:
    """Is each solar array giving what this light and temperature allow, and if not, why?"""


def main() -> None:
    # Our matrices are tiny; a pool of BLAS threads would only cost memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        pvedge(prog_name="pvedge")
    except PvedgeError as error:
        click.echo(str(error), err=True)
        sys.exit(error.exit_code)
    except OSError as error:
        click.echo(f"{error.filename}: {error.strerror}" if error.filename else str(error), err=True)
        sys.exit(1)

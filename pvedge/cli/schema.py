from pathlib import Path

import click
import msgspec

from pvedge.outputs.schemas import TYPES, schema_of


@click.command("schema")
@click.argument("name", type=click.Choice(list(TYPES)), required=False)
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), help="Folder for NAME.schema.json, or for all."
)
def command(name: str | None, out: Path | None) -> None:
    """Print the JSON Schema of the site file or of a message."""
    if out:
        out.mkdir(parents=True, exist_ok=True)
        for each in [name] if name else TYPES:
            (out / f"{each}.schema.json").write_bytes(_text(each))
    elif name:
        click.echo(_text(name), nl=False)
    else:
        raise click.UsageError(f"name one of {', '.join(TYPES)}; or give --out to write them all")


def _text(name: str) -> bytes:
    return msgspec.json.format(msgspec.json.encode(schema_of(name))) + b"\n"

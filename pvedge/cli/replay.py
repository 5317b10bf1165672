from pathlib import Path
from typing import Any

import click

from pvedge.cli._options import FILE, site_argument
from pvedge.cli._terminal import format_table, number, progress_bar
from pvedge.replay import replay
from pvedge.site.load import load_site

_COLUMNS = {
    "measured kWh": "measured_kwh",
    "expected kWh": "expected_kwh",
    "MBE %": "mbe_pct",
    "MAE %": "mae_pct",
    "RMSE %": "rmse_pct",
    "hours judged": "hours",
}


@click.command("replay")
@site_argument
@click.argument("logs", metavar="LOG...", type=FILE, nargs=-1, required=True)
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True, help="Folder for the results.")
def command(site: Path, logs: tuple[Path, ...], out: Path) -> None:
    """Run recorded logs through the monitor."""
    file = load_site(site)
    with progress_bar("Replaying") as progress:
        summary = replay(file, logs, out, progress)
    _print_summary(summary)
    click.echo(f"Results are in {out}")


def _print_summary(summary: dict[str, Any]) -> None:
    rows = [[name, *(number(array[key]) for key in _COLUMNS.values())] for name, array in summary["arrays"].items()]
    click.echo(format_table(["array", *_COLUMNS], rows))
    span = f"{summary['start']:%Y-%m-%d %H:%M} to {summary['end']:%Y-%m-%d %H:%M} UTC"
    click.echo(f"\n{summary['rows_read']:,} rows read, {summary['rows_skipped']:,} skipped; {span}")
    for line in (*summary["skipped_examples"], *summary["notes"]):
        click.echo(f"  {line}")
    click.echo(f"Alarms raised: {', '.join(f'{n} {kind}' for kind, n in summary['alarms'].items()) or 'none'}")

from contextlib import closing
from itertools import islice
from pathlib import Path

import click

from pvedge.cli._destination import check_destination, destination
from pvedge.cli._options import site_argument, span_of
from pvedge.core.errors import InputError, suggest
from pvedge.core.messages import Day, Event
from pvedge.outputs.messages_csv import write_messages
from pvedge.outputs.records_csv import RecordsCsv
from pvedge.site.load import load_site
from pvedge.store.history import History
from pvedge.store.schema import FILE_NAME

_BATCH = 4096


@click.command("export")
@site_argument
@click.argument("what", type=click.Choice(["records", "events", "days"]), default="records")
@click.option("--from", "start", metavar="TIME", help="Only what ends after this, such as 2025-06-01.")
@click.option("--to", "end", metavar="TIME", help="Only what ends up to this, such as 2025-06-21T18:00.")
@click.option("--array", metavar="NAME", help="Only this array.")
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="File to write.  [default: stdout]")
def command(site: Path, what: str, start: str | None, end: str | None, array: str | None, out: Path | None) -> None:
    """Write stored history as CSV, whether the daemon runs or not.

    A time without an offset is in the site's zone, and a date alone is the midnight that begins it.
    """
    file = load_site(site)
    check_destination(out, [site, file.state_dir / FILE_NAME])
    after, until = span_of(start, end, file.site.place.zone)
    with closing(History(file.state_dir)) as history:
        # An array that has left the site file still has its history.
        if array is not None and array not in (known := [*file.site.arrays, *history.arrays()]):
            raise InputError(f'{site}: no array "{array}"{suggest(array, known)}')
        with destination(out) as target:
            if what == "records":
                table, records = RecordsCsv(target), history.records(after, until, array)
                while batch := list(islice(records, _BATCH)):
                    table.write_messages(batch)
            elif what == "events":
                events = history.events(after, until)
                write_messages(target, Event, (e for e in events if array in (None, e.subject, *e.arrays)))
            else:
                write_messages(target, Day, (day for day in history.days(after, until) if array in (None, day.array)))

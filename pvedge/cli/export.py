import math
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, tzinfo
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import click

from pvedge.cli._options import site_argument
from pvedge.core.errors import InputError, suggest
from pvedge.core.messages import Day, Event
from pvedge.outputs.messages_csv import write_messages
from pvedge.outputs.records_csv import RecordsCsv
from pvedge.site.load import load_site
from pvedge.store.history import History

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
    zone = file.site.place.zone
    after = -math.inf if start is None else _moment(start, zone, "--from")
    until = math.inf if end is None else _moment(end, zone, "--to")
    if after >= until:
        raise click.UsageError("--to must be later than --from; for one day, give the next day as --to")
    with closing(History(file.state_dir)) as history:
        # An array that has left the site file still has its history.
        if array is not None and array not in (known := [*file.site.arrays, *history.arrays()]):
            raise InputError(f'{site}: no array "{array}"{suggest(array, known)}')
        with _destination(out) as target:
            if what == "records":
                table, records = RecordsCsv(target), history.records(after, until, array)
                while batch := list(islice(records, _BATCH)):
                    table.write_messages(batch)
            elif what == "events":
                events = history.events(after, until)
                write_messages(target, Event, (e for e in events if array in (None, e.subject, *e.arrays)))
            else:
                write_messages(target, Day, (day for day in history.days(after, until) if array in (None, day.array)))


def _moment(text: str, zone: tzinfo, option: str) -> float:
    try:
        moment = datetime.fromisoformat(text.strip())
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        message = f'"{text}" is not a time; write it as 2025-06-21, 2025-06-21T18:00 or 2025-06-21T18:00Z'
        raise click.BadParameter(message, param_hint=option) from None


@contextmanager
def _destination(out: Path | None) -> Iterator[BinaryIO]:
    """A file gets its name only once it is whole."""
    if out is None:
        yield sys.stdout.buffer
    elif out.is_symlink() or (out.exists() and not out.is_file()):
        with out.open("wb") as target:
            yield target
    elif not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    else:
        draft = out.with_name(f"{out.name}.part")
        try:
            with draft.open("wb") as target:
                yield target
            draft.replace(out)
        finally:
            draft.unlink(missing_ok=True)

"""One table into a spool: times in UTC, values in pvedge's units."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, tzinfo

import numpy as np

from pvedge.core.errors import InputError
from pvedge.core.samples import Floats, Ints, Mask
from pvedge.core.text import spreadsheet_text
from pvedge.site.log import DateOrder
from pvedge.site.types import parse_timezone
from pvedge.sources.logs.date_order import ORDERS
from pvedge.sources.logs.mapping import Source
from pvedge.sources.logs.numbers import without_sentinels
from pvedge.sources.logs.report import LogReport, quoted
from pvedge.sources.logs.rows import RowParser, Rows
from pvedge.sources.logs.spool import Spool
from pvedge.sources.logs.stamps import Stamps, parse_stamps
from pvedge.sources.logs.table import Table
from pvedge.sources.logs.zones import Moments, offset_at, settle_repeated_hours, to_utc

_SUNS = 0.2, 2.0  # the most that a day gives, in kW/m²


def zone_in_header(table: Table) -> tzinfo | None:
    """As in `Time (UTC)` or `Date Time, GMT-07:00`."""
    header = table.header
    text = " ".join(f"{header.names[column]} {header.units[column]}" for column in table.time.columns)
    match = re.search(r"(?<![a-z])(?:UTC|GMT)(?![a-z])( ?[-+−] ?[\d:.]+)?", text, re.I)
    try:
        return None if not match else parse_timezone(match[1].replace(" ", "")) if match[1] else UTC
    except ValueError:
        return None


class Loader:
    def __init__(self, table: Table, sources: Sequence[Source], order: DateOrder | None, report: LogReport) -> None:
        self._table, self._sources, self._order, self._report = table, sources, order, report
        self._time = table.settings.time
        self._zone = parse_timezone(self._time.timezone) if self._time.timezone else zone_in_header(table)
        numbers, keys = {source.column for source in sources}, {key for source in sources for key in source.where}
        self._parser = RowParser(table, sorted(numbers), sorted(keys), report)
        self._unreadable: Counter[int] = Counter()
        self._first_unreadable: dict[int, tuple[int, str]] = {}
        self._highest = np.full(len(sources), np.nan)
        self._rows = self._rising = 0
        # Rows of an hour that the clock shows twice wait until the direction of the file is known.
        self._waiting: list[tuple[Floats, Floats, Ints, Ints, Floats]] = []

    def load(self, spool: Spool) -> Iterator[float]:
        """Yields the fraction done."""
        path, names = self._table.path, [source.channel.name for source in self._sources]
        for chunk in self._table.chunks():
            rows = self._parser.parse(chunk)
            values, wanted = self._values(rows)
            moments = self._moments(rows, wanted)
            kept = wanted & ~np.isnan(moments.earlier)
            self._count_unreadable(rows, kept)
            earlier, later, lines = moments.earlier, moments.later, rows.lines
            if not kept.all():
                earlier, later, lines, values = earlier[kept], later[kept], lines[kept], values[kept]
            self._rising += int(np.sign(np.diff(earlier)).sum())
            self._highest = np.fmax(self._highest, np.fmax.reduce(values, axis=0, initial=np.nan))
            position, self._rows = self._rows, self._rows + len(earlier)
            if (twice := earlier != later).any():
                places = position + np.flatnonzero(twice)
                self._waiting.append((earlier[twice], later[twice], places, lines[twice], values[twice]))
                earlier, lines, values = earlier[~twice], lines[~twice], values[~twice]
            spool.add(path, lines, earlier, names, values)
            yield self._table.file.fraction_done
        if self._waiting:
            earlier, later, places, lines, values = map(np.concatenate, zip(*self._waiting, strict=True))
            time = settle_repeated_hours(Moments(earlier, later), places, self._rows, self._rising < 0)
            spool.add(path, lines, time, names, values)
        self._write_notes()

    def _values(self, rows: Rows) -> tuple[Floats, Mask]:
        """One column for each source, and the rows that any source is in."""
        values = np.empty((len(self._sources), len(rows.lines))).T
        wanted = np.full(len(rows.lines), not all(source.where for source in self._sources))
        keys = {column: np.char.strip(texts) for column, texts in rows.keys.items()}
        for index, source in enumerate(self._sources):
            own = without_sentinels(rows.numbers[source.column], source.channel.quantity, self._table.settings.missing)
            values[:, index] = own * source.unit.scale + source.unit.offset if source.unit else own
            if source.where:
                matches = [np.isin(keys[key], [text, spreadsheet_text(text)]) for key, text in source.where.items()]
                chosen = np.logical_and.reduce(matches)
                values[~chosen, index] = np.nan
                wanted |= chosen
        return values, wanted

    def _moments(self, rows: Rows, wanted: Mask) -> Moments:
        stamps = parse_stamps(rows.stamps, self._order)
        unreadable = np.isnan(stamps.wall)
        if (unreadable & wanted).any():
            self._check_order(rows, unreadable & wanted)
            self._skip(rows, unreadable & wanted, "is not a date and time from 1971 on")
        offset = self._offsets(stamps)
        earlier = stamps.wall if self._time.ignore_offset else stamps.wall - offset
        local = ~unreadable & (self._time.ignore_offset | np.isnan(offset))
        if self._zone and not self._time.ignore_offset and (stated := np.flatnonzero(~np.isnan(earlier))[:1]).size:
            self._check_offset(stamps.wall[stated], earlier[stated], self._zone)
        if not local.any():
            return Moments(earlier, earlier)
        if self._zone is None:
            row = local.argmax()
            raise InputError(
                f"{self._table.path}:{rows.lines[row]}: {quoted(rows.stamps[row].decode())} has no time zone; set "
                "log.time.timezone to a zone such as America/Denver, or to an offset such as UTC-07:00 if the "
                "logger's clock ignores daylight saving"
            )
        moments = to_utc(stamps.wall[local], self._zone)
        earlier, later = earlier.copy(), earlier.copy()
        earlier[local], later[local] = moments.earlier, moments.later
        if (never := local & wanted & np.isnan(earlier)).any():
            self._skip(rows, never, f"does not exist in {self._zone}, where clocks skip that hour")
            self._report.note(
                self._table.path,
                "its clock seems to ignore daylight saving, which puts summer's rows an hour off; "
                "set log.time.timezone to a fixed offset such as UTC-07:00",
            )
        return Moments(earlier, later)

    def _offsets(self, stamps: Stamps) -> Floats:
        """A name such as CST means several zones, so it counts only where it fits the one that is set."""
        named = np.flatnonzero(~np.isnan(stamps.named + stamps.wall))
        if self._zone is None or not named.size:
            return stamps.offset
        fits = np.abs(stamps.named - offset_at(self._zone, stamps.wall[named[0]])) <= 3600
        return np.where(fits & np.isnan(stamps.offset), stamps.named, stamps.offset)

    def _check_order(self, rows: Rows, unreadable: Mask) -> None:
        """Dates in two orders mean that those which fit both cannot be trusted."""
        if self._time.date_order:
            return
        for order in ORDERS[:2]:
            if (fits := ~np.isnan(parse_stamps(rows.stamps[unreadable], order).wall)).any():
                row = np.flatnonzero(unreadable)[fits.argmax()]
                raise InputError(
                    f"{self._table.path}:{rows.lines[row]}: {quoted(rows.stamps[row].decode())} is written unlike the "
                    "other dates; set log.time.date_order to day-first or month-first"
                )

    def _check_offset(self, wall: Floats, time: Floats, zone: tzinfo) -> None:
        moments = to_utc(wall, zone)
        if wall[0] != time[0] and time[0] not in (moments.earlier[0], moments.later[0]):
            self._report.note(
                self._table.path,
                f"its times carry an offset that is not that of {zone}, and it is used; "
                "if it is wrong, set log.time.ignore_offset to true",
            )

    def _skip(self, rows: Rows, which: Mask, cause: str) -> None:
        pairs = zip(rows.lines[which], rows.stamps[which], strict=True)
        examples = (f"{self._table.path}:{line}: {quoted(stamp.decode())} {cause}" for line, stamp in pairs)
        self._report.skip(int(which.sum()), examples)

    def _count_unreadable(self, rows: Rows, kept: Mask) -> None:
        for column, cells in rows.unreadable.items():
            if found := [(int(rows.lines[row]), text) for row, text in cells if kept[row]]:
                self._unreadable[column] += len(found)
                self._first_unreadable.setdefault(column, found[0])

    def _write_notes(self) -> None:
        path, labels, note = self._table.path, self._table.columns.labels, self._report.note
        for column, (line, text) in self._first_unreadable.items():
            count = f"{self._unreadable[column]:,} in {quoted(labels[column])}"
            note(f"{path}:{line}", f"{quoted(text)} is not a number; such cells ({count}) are read as missing")
        for source, highest in zip(self._sources, self._highest, strict=True):
            label, channel = quoted(labels[source.column]), source.channel
            if np.isnan(highest):
                note(path, f'{label} gives no value for "{channel.name}"')
            elif channel.quantity == "irradiance" and not source.unit and _SUNS[0] < highest < _SUNS[1]:
                note(path, f"{label} never reaches 2 W/m2; if it is in kW/m2, give its channel that unit")
        if self._order and not self._time.date_order:
            note(path, f"dates are read {self._order}")
        if "comma" in self._parser.marks.values() and not self._table.settings.decimal:
            note(path, "numbers are read with a decimal comma")

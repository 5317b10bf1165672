"""Sorting files into series: the downloads of one logger are one series, and its weather station's are another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pvedge.core.errors import InputError, suggest
from pvedge.core.samples import Channel
from pvedge.site.load import SiteFile
from pvedge.site.log import Label, LogFormat, is_named
from pvedge.sources.logs.header import NoRowsError
from pvedge.sources.logs.mapping import Source, find_sources
from pvedge.sources.logs.report import LogReport
from pvedge.sources.logs.table import Table

_ELECTRICAL = ("power", "current", "voltage")


@dataclass
class Series:
    tables: dict[Table, list[Source]] = field(default_factory=dict)

    @property
    def channels(self) -> list[Channel]:
        return list(dict.fromkeys(source.channel for sources in self.tables.values() for source in sources))

    @property
    def label(self) -> Label:
        return next(iter(self.tables)).settings.time.label

    @property
    def measures_output(self) -> bool:
        return any(channel.quantity in _ELECTRICAL for channel in self.channels)

    @property
    def has_several_rows_a_time(self) -> bool:
        return any(source.where for sources in self.tables.values() for source in sources)


def find_series(file: SiteFile, channels: Sequence[Channel], paths: Sequence[Path], report: LogReport) -> list[Series]:
    """Between them they give each channel once."""
    assert file.site.log
    tables = open_tables(paths, file.site.log.format_of, report)
    sources = {table: find_sources(file, channels, table, report) for table in tables}
    given = {source.channel for own in sources.values() for source in own}
    for channel in channels:
        if channel not in given:
            raise _no_column(file, channel, tables)
    series: list[Series] = []
    for table in sorted(tables, key=lambda table: -len(sources[table])):
        if not sources[table]:
            report.note(table.path, f"{table.path.name} has none of the columns that the arrays use, and is left out")
            continue
        home = _home(file, table, {source.channel for source in sources[table]}, series)
        home.tables[table] = sources[table]
    for each in series:
        each.tables = {table: each.tables[table] for table in tables if table in each.tables}
    return series


def open_tables(paths: Sequence[Path], format_of: Callable[[Path], LogFormat], report: LogReport) -> list[Table]:
    distinct = {path.resolve(): path for path in paths}.values()
    tables, empty = [], []
    for path in distinct:
        try:
            tables.append(Table(path, format_of(path), among_others=len(distinct) > 1))
        except NoRowsError as error:
            empty.append(error)
            report.note(path, f"{path.name} has no rows, and is left out")
    if not tables:
        raise empty[0] if empty else InputError("name at least one log")
    return tables


def _home(file: SiteFile, table: Table, channels: set[Channel], series: list[Series]) -> Series:
    """The series that a table continues, or else a new one. A logger may gain or lose a column over the years."""
    sharing = [each for each in series if channels & set(each.channels)]
    if not sharing:
        series.append(Series())
        return series[-1]
    home, other = sharing[0], next(iter(sharing[0].tables))
    shared = [channel for channel in home.channels if channel in channels]
    same_kind = home.measures_output == any(channel.quantity in _ELECTRICAL for channel in shared)
    if len(sharing) > 1 or not same_kind or 2 * len(shared) <= len(channels):
        message = f'both {other.path} and {table.path} have this column; say which, as in file: "{table.path.name}"'
        raise file.mistake(("log", "channels", shared[0].name), message)
    if table.settings.time.label != home.label:
        raise file.mistake(("log", "files"), f"{other.path} and {table.path} are one series, and need the same label")
    return home


def _no_column(file: SiteFile, channel: Channel, tables: Sequence[Table]) -> InputError:
    assert file.site.log
    wanted, keys = file.site.log.channels[channel.name], ("log", "channels", channel.name)
    named = [table for table in tables if is_named(table.path, wanted.file)]
    if not named:
        return file.mistake((*keys, "file"), f'none of the logs is called "{wanted.file}"')
    labels = dict.fromkeys(label for table in named for label in table.columns.labels)
    where = f"{named[0].path} has no" if len(named) == 1 else f"none of the {len(named)} logs has a"
    return file.mistake(keys, f'{where} column "{wanted.column}"{suggest(wanted.column, labels)}')

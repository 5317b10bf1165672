"""Streaming plain CSV and Campbell TOA5 files."""

import csv
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from itertools import islice
from pathlib import Path

import numpy as np

from pvedge.core.errors import InputError, suggest
from pvedge.core.samples import Channel, Floats, Samples
from pvedge.core.text import detect_encoding
from pvedge.site.load import SiteFile
from pvedge.site.types import parse_timezone

BLOCK_ROWS = 16384
MOST_EXAMPLES = 5


@dataclass
class LogReport:
    rows_read: int = 0
    rows_skipped: int = 0
    skipped_examples: list[str] = field(default_factory=list)  # each names file, line and cause
    notes: list[str] = field(default_factory=list)  # what was inferred about the format
    fraction_done: float = 0.0

    def skip(self, where: str, cause: str) -> None:
        self.rows_skipped += 1
        if len(self.skipped_examples) < MOST_EXAMPLES:
            self.skipped_examples.append(f"{where}: {cause}")


def read_logs(
    file: SiteFile, channels: Sequence[Channel], paths: Sequence[Path], report: LogReport
) -> Iterator[Samples]:
    """Blocks of samples in rising time, one column for each of `channels`."""
    assert file.site.log
    label, last = file.site.log.time.label, None
    rows = (row for path in paths for row in _rows(file, channels, path, report))
    while block := list(islice(rows, BLOCK_ROWS)):
        table = np.array(block)
        time = table[:, 0]
        gaps = np.diff(time, prepend=time[0] - file.site.record_interval if last is None else last)
        duration: Floats = np.minimum(gaps, np.median(gaps))
        last = time[-1]
        yield Samples(time + duration if label == "start" else time, duration, table[:, 1:], label == "instant")


def _rows(file: SiteFile, channels: Sequence[Channel], path: Path, report: LogReport) -> Iterator[list[float]]:
    log = file.site.log
    assert log
    zone = parse_timezone(log.time.timezone) if log.time.timezone else None
    with path.open("rb") as raw:
        encoding = detect_encoding(raw.read(65536))
    with path.open(encoding=encoding, errors="replace", newline="") as text:
        lines = csv.reader(text)
        header = next(lines, [])
        if header[:1] == ["TOA5"]:
            header, _, _ = islice(lines, 3)
        wanted = [log.time.column or header[0], *(log.channels[channel.name].column for channel in channels)]
        for name in wanted:
            if name not in header:
                raise InputError(f'{path}: no column "{name}"{suggest(name, header)}')
        time_column, *columns = map(header.index, wanted)
        size, last = path.stat().st_size, -math.inf
        for cells in lines:
            try:
                row = [_time(cells[time_column], zone, path), *(_number(cells[column]) for column in columns)]
            except (ValueError, IndexError):
                report.skip(f"{path}:{lines.line_num}", "no readable time, or too few cells")
                continue
            if row[0] <= last:
                report.skip(f"{path}:{lines.line_num}", "not later than the row before")
                continue
            last = row[0]
            report.rows_read += 1
            report.fraction_done = os.lseek(text.fileno(), 0, os.SEEK_CUR) / size
            yield row


def _time(text: str, zone: tzinfo | None, path: Path) -> float:
    moment = datetime.strptime(text, "%m/%d/%Y %H:%M") if "/" in text else datetime.fromisoformat(text)  # noqa: DTZ007
    if moment.tzinfo is None and zone is None:
        raise InputError(f"{path}: its times have no zone; set log.time.timezone in the site file")
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan

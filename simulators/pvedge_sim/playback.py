"""A recorded log as the source of readings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pvedge.core.errors import InputError
from pvedge.core.samples import ONLINE, Channel, Floats
from pvedge.site.load import SiteFile
from pvedge.sources.logs.reader import LogReport, read_logs
from pvedge.wiring import left_out, log_channels


class Playback:
    """Each row is served for the interval that it covers. A clock outside the log plays it from its start."""

    def __init__(self, file: SiteFile, channels: Sequence[Channel], logs: Sequence[Path], now: float) -> None:
        logged, self.report = log_channels(file, partial=True), LogReport()
        if not logged:
            raise file.mistake(("log", "channels"), "name them after the points that arrays use, as in cell.irradiance")
        for note in left_out(file, logged, "log"):
            self.report.note(file.path, note)
        blocks = list(read_logs(file, logged, logs, self.report))
        if not blocks:
            raise InputError(f"{logs[0]}: no row could be read")
        self._end = np.concatenate([block.time for block in blocks])
        self._start = self._end - np.concatenate([block.duration for block in blocks])
        self._values = np.concatenate([block.values for block in blocks])
        self._shift = 0.0 if self._start[0] - 1 <= now <= self._end[-1] else self._start[0] - now
        self.first, self.last = float(self._start[0]), float(self._end[-1])
        self.ends_at = self.last - self._shift  # on the clock
        column = {channel.name: index for index, channel in enumerate(logged)}
        self._columns = np.array([column.get(channel.name, -1) for channel in channels])
        self._default = np.array([1.0 if channel.point == ONLINE else np.nan for channel in channels])

    def readings(self, time: Floats) -> Floats:
        time = time + self._shift
        row = np.minimum(np.searchsorted(self._end, time - 1e-3), len(self._end) - 1)
        covered = (time >= self._start[row]) & (time <= self._end[row] + 1e-3)
        known = covered[:, None] & (self._columns >= 0)
        return np.where(known, self._values[row][:, self._columns], self._default)

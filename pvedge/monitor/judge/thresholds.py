"""The user's own limits on the rolling errors, looked at on the hour."""

import numpy as np

from pvedge.core.messages import AlarmKind
from pvedge.core.results import DriftTable
from pvedge.core.samples import Floats
from pvedge.core.units import HOUR
from pvedge.monitor.alarms.findings import Finding, figures
from pvedge.monitor.alarms.latch import Flag
from pvedge.monitor.parts import Parts
from pvedge.site.alarms import Threshold

ROWS = {"mbe": 0, "mae": 1, "rmse": 2}
HOURS_ROW = 3
LEAST_HOURS = {"1h": 0.5, "1d": 2.0, "7d": 8.0, "30d": 24.0}
DEADBAND = 0.8


class Thresholds:
    def __init__(self, parts: Parts) -> None:
        self._parts, names = parts, parts.layout.names
        self._each: dict[str, tuple[Threshold, Flag]] = {}
        for limit in parts.layout.site.alarms.thresholds:
            name = f"threshold/{limit.statistic}/{limit.window}/{limit.above:g}/{len(self._each)}"
            self._each[name] = limit, Flag(parts.memory, parts.agenda, name, "name", names)

    def __bool__(self) -> bool:
        return bool(self._each)

    def check(self, time: float, table: DriftTable) -> None:
        for limit, flag in self._each.values():
            self._check(time, limit, flag, table.windows[limit.window])

    def _check(self, time: float, limit: Threshold, flag: Flag, window: Floats) -> None:
        names, error, most = self._parts.layout.names, window[ROWS[limit.statistic]], 100 * limit.above
        watched = np.isin(names, limit.arrays or names)
        enough = window[HOURS_ROW] >= LEAST_HOURS[limit.window]

        def describe(array: int) -> Finding:
            what = f"{limit.statistic.upper()} over {limit.window}"
            kind: AlarmKind = "underperformance" if limit.window == "1h" else "drift"
            message = f"{what} is {error[array]:.1f} %, above the limit of {most:g} % in the site file."
            evidence = figures(
                **{f"{limit.statistic}_pct": error[array]}, limit_pct=most, hours=window[HOURS_ROW, array]
            )
            return self._parts.array_fault(
                array, kind, limit.priority, flag.since[array], "threshold", message, evidence
            )

        over, under = watched & enough & (np.abs(error) > most), ~watched | (enough & (np.abs(error) < DEADBAND * most))
        flag.set(time, flag.persists(over, under, 1, time - HOUR), describe)
        flag.clear(time, under)

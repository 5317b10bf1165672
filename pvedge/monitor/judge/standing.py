"""Two faults that leave the daily level as it was: growing scatter, and a poor start."""

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.core.units import DAY
from pvedge.monitor.baseline.levels import LEARNING_DAYS, SETTLING_DAYS, Levels
from pvedge.monitor.judge import slow_findings as words
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import or_else

SCATTER_TIMES, LEAST_SCATTER, SCATTER_DAYS = 3.0, 0.025, 3
DEADBAND = 0.02


class Scatter:
    def __init__(self, parts: Parts, levels: Levels) -> None:
        self._parts, self._levels, self._flag = parts, levels, parts.flag("learn/scatter")
        (self._usual,) = parts.table("learn/usual_scatter", 1, np.nan)

    def close_day(self, time: float, scatter: Floats, noise: Floats) -> None:
        usual, since = self._usual, self._flag.since
        limit = np.maximum(SCATTER_TIMES * usual, np.maximum(1.5 * noise, LEAST_SCATTER))
        wide, narrow = scatter > limit, scatter < 0.6 * limit
        calm = (scatter == scatter) & ~wide & ~self._flag.active & ~self._levels.frozen
        pace = np.maximum(0.03, 1 / np.maximum(self._levels.days, 1))
        usual[calm] = or_else(usual + pace * (scatter - usual), scatter)[calm]
        wide = self._flag.persists(wide, narrow, SCATTER_DAYS, time - DAY)
        self._flag.set(time, wide, lambda a: words.scatter(self._parts, a, since[a], scatter[a], usual[a]))
        self._flag.clear(time, narrow)


class PoorStart:
    """An array that was never seen near its nameplate has a baseline that hides its fault."""

    def __init__(self, parts: Parts, levels: Levels) -> None:
        self._parts, self._levels, self._flag = parts, levels, parts.flag("learn/below_nameplate")

    def close_day(self, time: float, scale: Floats, accepted: Mask) -> None:
        least, since = 1 - self._parts.layout.site.alarms.below_nameplate, self._flag.since
        poor = (scale < least) & ~accepted & ((self._levels.days <= SETTLING_DAYS) | self._flag.active)
        fine = scale > least + DEADBAND
        poor = self._flag.persists(poor, fine, 1, time - LEARNING_DAYS * DAY)
        self._flag.set(time, poor, lambda a: words.poor_start(self._parts, a, since[a], 1 - scale[a]))
        self._flag.clear(time, fine)

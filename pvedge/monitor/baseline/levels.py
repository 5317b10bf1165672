"""An array's level from day to day, as a logarithm of measured over shaped model."""

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.models.sun import YEAR
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import median, or_else

KEPT_DAYS = 32
LEARNING_DAYS, SETTLING_DAYS = 3, 10
AGEING = 0.01 / YEAR  # the fastest fall that is learned as normal, per day
RISE = 1 / 45  # of the way up to the recent level, per day
MOST_RISE = 0.04  # over the first level; more is a sensor that drifts, until an operator says otherwise


class Levels:
    """`level` is the healthy array's. `recent` follows the last weeks, so that a step stands out against it, and
    `latest` the last days. `standing` is what tomorrow should bring, given the slow losses that are known of."""

    def __init__(self, parts: Parts) -> None:
        table = parts.table("learn/levels", 6, np.nan)
        self.level, self.recent, self.latest, self.standing, self.voltage, self._first = table
        self.days, self._frozen = parts.table("learn/days", 2)
        self._last_day = parts.memory.table("levels/day", None, (1,))
        self._history = parts.memory.table("learn/history", "array", (2, KEPT_DAYS), np.nan)
        self.history, self.history_weights = self._history  # oldest first

    @property
    def learned(self) -> Mask:
        return np.asarray(self.days >= LEARNING_DAYS)

    @property
    def frozen(self) -> Mask:
        return np.asarray(self._frozen > 0)

    def freeze(self, array: int, frozen: bool) -> None:
        self._frozen[array] = frozen

    def advance(self, day: int, level: Floats, weight: Floats) -> int:
        """Enters a day, whose level may be missing. Gives the days since the last."""
        gap = int(np.clip(day - (self._last_day[0] or day), 1, YEAR))
        shift = min(gap, KEPT_DAYS)
        self._history[:, :-shift] = self._history[:, shift:]
        self._history[:, -shift:] = np.nan
        self.history[-1], self.history_weights[-1], self._last_day[:] = level, weight, day
        self.days += level == level
        return gap

    def begin(self, starting: Mask) -> None:
        """The first days give the level by their median."""
        if starting.any():
            first = median(self.history)[starting]
            self.level[starting] = self.recent[starting] = self.latest[starting] = first

    def follow(self, voltage: Floats, gap: int, healthy: Mask, noise: Floats) -> None:
        free = healthy & ~self.frozen
        above = self.recent - self.level
        change = np.where(above > 0, RISE * above, np.maximum(above, -AGEING * gap))
        change = np.where(self.days <= SETTLING_DAYS, above, change)
        self._first[:] = np.where(self.days <= SETTLING_DAYS, self.recent, self._first)
        self.level[free] = np.minimum(self.level + change, self._first + np.maximum(MOST_RISE, 4 * noise))[free]
        pace = np.maximum(1 / np.maximum(self.days, 1), RISE)
        self.voltage[free] = or_else(or_else(self.voltage + pace * (voltage - self.voltage), voltage), self.voltage)[
            free
        ]

    def lift(self, risen: Mask, to: Floats) -> None:
        """After a cleaning or a repair that shows the array to be better than it was ever seen."""
        lifted = risen & ~self.frozen & (to > self.level + MOST_RISE)
        self.level[lifted] = to[lifted]
        self._first[lifted] = to[lifted] - MOST_RISE / 2

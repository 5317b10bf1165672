"""Small steps in an array's daily level, by cumulative sums scaled to its own noise."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import any_of, median, or_else

FIRST_NOISE, LEAST_NOISE = 0.008, 0.002  # of a clear day's level
FIRST_NOISE_DAYS, NOISE_DAYS = 4, 50
SLACK, LEAST_SLACK = 0.8, 0.004  # in noises, and as it is
LIMIT, LEAST_LIMIT = 4.0, 0.015
ONE_DAY = 0.6  # of the limit: the most that a single day can add
DULL_DAY = 6.0  # how much more variance a sunless day has
OWN, BESIDE_SISTERS, UPWARD = range(3)


class Found(NamedTuple):
    """By array."""

    fell: Mask
    rose: Mask
    brewing: Mask  # a fall may be under way, so nothing should be learned
    days: Floats  # since it began


class Steps:
    """The level is watched by itself, and less the median of all arrays, which takes out the sensors' errors."""

    def __init__(self, parts: Parts) -> None:
        self._sums, self._days = parts.table("learn/steps/sums", 3), parts.table("learn/steps/days", 3)
        self._noise = parts.table("learn/steps/noise", 2, FIRST_NOISE)
        self._seen = parts.table("learn/steps/seen", 2)

    @property
    def noise(self) -> Floats:
        noise: Floats = self._noise[OWN]
        return noise

    def weight(self, dullness: Floats, error: Floats) -> Floats:
        """Of a day, against a clear one."""
        return 1 / (1 + DULL_DAY * dullness**2 + (error / self.noise) ** 2)

    def watch(self, shortfall: Floats, weight: Floats, gap: Floats) -> Found:
        """`shortfall` is the day's, from the recent level; NaN where the day does not count."""
        count = (shortfall == shortfall).sum()
        others = median(shortfall[:, None]) if count > 2 else np.nansum(shortfall) - shortfall
        # A sister that gains makes no loss here.
        apart = np.minimum(shortfall - others, 2 * np.abs(shortfall) + shortfall) if count > 1 else shortfall * np.nan
        views, noise = np.stack([shortfall, apart, -shortfall]), self._noise[[OWN, BESIDE_SISTERS, OWN]]
        slack, limit = np.maximum(SLACK * noise, LEAST_SLACK), np.maximum(LIMIT * noise, LEAST_LIMIT)
        step = or_else(np.minimum(weight * (np.maximum(views, -limit) - slack), ONE_DAY * limit), 0.0)
        self._sums[:] = (self._sums + step).clip(0.0, 2 * limit)
        self._days[:] = np.where(self._sums > 0, self._days + np.where(self._days > 0, gap, 1.0), 0.0)
        progress = self._sums / limit
        brewing = progress[:UPWARD].max(axis=0) > 0.5

        quiet = (views[:UPWARD] == views[:UPWARD]) & ~brewing & (progress[UPWARD] < 0.5)
        self._seen += quiet * weight.clip(0.0, 1.0, where=weight == weight, out=np.zeros_like(weight))
        surprise = 1.25 * np.minimum(np.abs(views[:UPWARD]) * np.sqrt(weight), 3 * self._noise)
        pace = weight / np.minimum(self._seen + FIRST_NOISE_DAYS, NOISE_DAYS)
        self._noise[quiet] = np.maximum(self._noise + pace * (surprise - self._noise), LEAST_NOISE)[quiet]
        fell = (progress[:UPWARD] >= 1) & (step[:UPWARD] > 0)
        days = np.where(fell[OWN], self._days[OWN], self._days[BESIDE_SISTERS])
        return Found(any_of(fell, 0), progress[UPWARD] >= 1, brewing, days)

    def restart(self, arrays: Mask) -> None:
        self._sums[:, arrays] = self._days[:, arrays] = 0.0

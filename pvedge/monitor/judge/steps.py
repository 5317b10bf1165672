"""Small steps in an array's daily level, by cumulative sums scaled to its own noise."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import any_of, median, or_else

OWN, BESIDE_SISTERS, UPWARD = range(3)
DULL = 2
FIRST_NOISE = np.array([[0.008], [0.008], [0.02]])  # of a clear day's level, the same beside sisters, a sunless day's
LEAST_NOISE = 0.002
FIRST_NOISE_DAYS, NOISE_DAYS = 4, 50
SLACK, LEAST_SLACK = np.array([[1.2], [1.2], [3.0]]), 0.004  # in noises, and as it is
LIMIT, LEAST_LIMIT = 4.5, 0.015
ONE_DAY = 0.6  # of the limit: the most that a single day can add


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
        self._noise_change, self._seen = parts.table("learn/steps/noise", 3), parts.table("learn/steps/seen", 3)

    @property
    def noises(self) -> Floats:
        return FIRST_NOISE + self._noise_change

    @property
    def noise(self) -> Floats:
        return np.asarray(self.noises[OWN])

    def weight(self, dullness: Floats, error: Floats) -> Floats:
        """Of a day, against a clear one."""
        clear, _, dull = self.noises
        return np.asarray(clear**2 / (clear**2 + (dull * dullness) ** 2 + error**2))

    def watch(self, shortfall: Floats, weight: Floats, dullness: Floats, gap: Floats) -> Found:
        """`shortfall` is the day's, from the recent level; NaN where the day does not count."""
        count = (shortfall == shortfall).sum()
        others = median(shortfall[:, None]) if count > 2 else np.nansum(shortfall) - shortfall
        apart = shortfall - others if count > 1 else shortfall * np.nan
        # A sister that gains makes no loss here.
        views = np.stack([shortfall, np.minimum(apart, 2 * shortfall + 2 * self.noise), -shortfall])
        noise = self.noises[[OWN, BESIDE_SISTERS, OWN]]
        slack, limit = np.maximum(SLACK * noise, LEAST_SLACK), np.maximum(LIMIT * noise, LEAST_LIMIT)
        step = or_else(np.minimum(weight * (np.maximum(views, -limit) - slack), ONE_DAY * limit), 0.0)
        self._sums[:] = (self._sums + step).clip(0.0, 2 * limit)
        self._days[:] = np.where(self._sums > 0, self._days + np.where(self._days > 0, gap, 1.0), 0.0)
        progress = self._sums / limit
        brewing = progress[:UPWARD].max(axis=0) > 0.5
        self._learn_noise(np.where(brewing | (progress[UPWARD] > 0.5), np.nan, [shortfall, apart]), weight, dullness)
        fell = (progress[:UPWARD] >= 1) & (step[:UPWARD] > 0)
        days = np.where(fell[OWN], self._days[OWN], self._days[BESIDE_SISTERS])
        return Found(any_of(fell, 0), progress[UPWARD] >= 1, brewing, days)

    def restart(self, arrays: Mask) -> None:
        self._sums[:, arrays] = self._days[:, arrays] = 0.0

    def _learn_noise(self, views: Floats, weight: Floats, dullness: Floats) -> None:
        """Each day's surprise, in what was expected of such a day, is shared out between clear and dull."""
        noises = self.noises
        surprise = 1.25 * np.minimum(np.abs(views) * np.sqrt(weight) / noises[:DULL], 3.0)[[OWN, BESIDE_SISTERS, OWN]]
        shares = np.stack([weight, weight, weight * (noises[DULL] * dullness / noises[OWN]) ** 2])
        shares = np.where(surprise == surprise, shares, 0.0)
        self._seen += shares
        pace = shares / np.minimum(self._seen + FIRST_NOISE_DAYS, NOISE_DAYS)
        self._noise_change[:] = np.maximum(noises * (1 + pace * or_else(surprise - 1, 0.0)), LEAST_NOISE) - FIRST_NOISE

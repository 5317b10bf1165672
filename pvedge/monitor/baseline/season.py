"""What is left of the seasons once the shape is taken out: the spectrum, mostly."""

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.models.sun import YEAR
from pvedge.monitor.parts import Parts

LEAST_SPAN, LEAST_DAYS = 400, 150  # until a season has come round again, it cannot be told from a slide
MOST_SWING = 0.03
EASING = 0.03  # of the way to the fit, each day


class Season:
    """A yearly wave, fitted together with a straight line so that ageing stays out of it."""

    def __init__(self, parts: Parts) -> None:
        self._sums = parts.memory.table("learn/season/sums", "array", (4, 5))
        self._wave = parts.table("learn/season/wave", 2)
        (self._first_day,) = parts.table("learn/season/first", 1, np.nan)

    def dip(self, day: float) -> Floats:
        """How far under its best season each array is. Never positive, since the level keeps near the best."""
        angle = 2 * np.pi * day / YEAR
        dip: Floats = self._wave[0] * np.cos(angle) + self._wave[1] * np.sin(angle) - np.hypot(*self._wave)
        return dip

    def learn(self, day: float, level: Floats, learning: Mask) -> None:
        self._first_day[learning & (self._first_day != self._first_day)] = day
        age, angle = day - self._first_day, 2 * np.pi * day / YEAR
        row = np.ones((5, len(level)))
        row[1], row[2], row[3], row[4] = age / YEAR, np.cos(angle), np.sin(angle), level
        row[:, ~learning] = 0.0
        self._sums += row[:4, None] * row
        if (ready := learning & (age >= LEAST_SPAN) & (self._sums[0, 0] >= LEAST_DAYS)).any():
            sums = self._sums[:, :, ready].transpose(2, 0, 1)
            wave = np.linalg.solve(sums[:, :, :4] + np.diag([0.0, 1.0, 10.0, 10.0]), sums[:, :, 4:])[:, 2:, 0].T
            wave *= MOST_SWING / np.maximum(np.hypot(*wave), MOST_SWING)
            self._wave[:, ready] += EASING * (wave - self._wave[:, ready])

"""Small steps in an array's daily level: the last days' mean against the level just before them."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.monitor.judge.noise import Noise
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import any_of, median, or_else

AGES = np.array([2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25])  # days ago at which a step is looked for
KEPT = int(AGES[-1]) + 1
_AFTER = (np.arange(KEPT, 0, -1) <= AGES[:, None]).astype(float)
OWN, BESIDE_SISTERS = 0, 1
# Two running means stand for the level before. A step must show against both, since the quick one has the last rain
# in it and the slow one lags behind the dirt; only a large step need not.
QUICK, SLOW = 0, 1
PACES = np.array([0.3, 0.07])[:, None, None]
SIGNIFICANT, LARGE = 4.1, 4.8  # standard errors
LEAST_STEP = 0.007
LATELY = 8  # days


class Found(NamedTuple):
    """By array."""

    fell: Mask
    rise: Floats  # the height of a step up in the last days, or zero
    brewing: Mask  # a fall may be under way, so nothing should be learned
    days: Floats  # since the likeliest step
    before: Floats
    after: Floats


class Steps:
    """The level is watched by itself, and beside the other arrays', which takes out the errors of shared sensors."""

    def __init__(self, parts: Parts, stray: Floats) -> None:
        self._ring = parts.memory.table("learn/steps/ring", "array", (KEPT, 4, 2), np.nan, "<f4")
        self._means = parts.memory.table("learn/steps/means", "array", (2, 2), np.nan)
        self._seen, self._last = parts.table("learn/steps/seen", 2), parts.table("learn/steps/last", 2, np.nan)
        self._noise = Noise(parts, stray)
        # The more arrays, the more chances of a false alarm.
        self._caution = np.sqrt(1 + 2 * np.log(len(parts.layout.names)) / SIGNIFICANT**2)

    @property
    def noise(self) -> Floats:
        return np.asarray(self._noise.clear[OWN])

    def weight(self, dullness: Floats, error: Floats) -> Floats:
        return self._noise.weight(dullness, error)

    def watch(self, level: Floats, usual: Floats, weight: Floats, dullness: Floats, gap: int, fall: Floats) -> Found:
        """`level` is the day's, or NaN. `usual` is the healthy level, and `fall` what known soiling took since."""
        views = np.stack([level, level - _of_sisters(level - usual)])
        known, noise = views == views, self._noise.clear
        self._means[:, OWN] -= fall
        self._ring[:, [0, 2, 3], OWN] -= fall
        surprise, weights = self._means[SLOW] - views, weight * known
        self._seen += weights
        pace = np.maximum(PACES * weights, weights / np.maximum(self._seen, 1e-9))
        reach = np.where(self._seen > 3, 4 * noise, np.inf)
        self._means[:] = or_else(self._means + pace * or_else((views - self._means).clip(-reach, reach), 0.0), views)
        self._ring[:-gap], self._ring[-gap:] = self._ring[gap:], np.nan
        self._ring[-gap:, 2:] = self._ring[-min(gap + 1, KEPT), 2:]
        self._ring[-1] = views, weights, *self._means

        ring = self._ring.astype(float)
        counted = or_else(ring[:, 1], 0.0)
        after, count = (
            (_AFTER @ each.reshape(KEPT, -1)).reshape(-1, *views.shape)
            for each in (or_else(ring[:, 0], 0.0) * counted, counted)
        )
        after, before = after / np.maximum(count, 1e-9), ring[-1 - AGES, 2:]
        spread = np.maximum(PACES / 2, 1 / np.maximum(self._seen - count, 1.0)[:, None])
        step = before - after[:, None]
        score = step / (noise * self._caution * np.sqrt(1 / np.maximum(count, 1e-9)[:, None] + spread))
        strength = np.maximum(score.min(axis=1) / SIGNIFICANT, score[:, QUICK] / LARGE)
        size = step[:, QUICK]
        # One bad day makes no step, and a sister that gains makes no loss here.
        lasting = (before[:, QUICK] - np.maximum(views, self._last) > size / 2) & (size > LEAST_STEP)
        lasting[:, BESIDE_SISTERS] &= size[:, OWN] > size[:, BESIDE_SISTERS] / 2
        strength = or_else(strength, 0.0)
        likeliest = (strength * lasting).max(axis=1)
        age, arrays = likeliest.argmax(axis=0), np.arange(len(level))
        lowest = np.minimum(level, self._last[OWN])
        rose = (score[:, QUICK, OWN] < -LARGE) & (lowest - before[:, QUICK, OWN] > -size[:, OWN] / 2)
        rise = np.where(rose & (AGES <= LATELY)[:, None], -size[:, OWN], 0.0).max(axis=0)
        brewing = strength.max(axis=(0, 1)) > 0.8
        self._last[known] = views[known]
        self._noise.learn(np.where(brewing | any_of(rose, 0), np.nan, surprise), weight, dullness)
        found = AGES[age].astype(float), before[age, QUICK, OWN, arrays], after[age, OWN, arrays]
        return Found(likeliest[age, arrays] >= 1, rise, brewing, *found)

    def restart(self, arrays: Mask, level: Floats) -> None:
        """From a new level, as if it had held for a few days."""
        if arrays.any():
            self._ring[..., arrays] = np.nan
            self._means[:, OWN, arrays], self._means[:, BESIDE_SISTERS, arrays] = level[arrays], np.nan
            self._seen[OWN, arrays], self._seen[BESIDE_SISTERS, arrays] = 2.0, 0.0
            self._ring[-1, 2:] = self._means


def _of_sisters(values: Floats) -> Floats:
    count = (values == values).sum()
    if count > 2:
        return median(values[:, None])
    return np.nansum(values) - values if count == 2 else values * np.nan

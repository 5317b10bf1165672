"""Slow and small losses, decided once a day: steps, slides and soiling."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from pvedge.core.samples import Floats, Mask
from pvedge.core.units import DAY
from pvedge.monitor.alarms.findings import Finding
from pvedge.monitor.baseline.levels import AGEING, KEPT_DAYS, LEARNING_DAYS, MOST_RISE, Levels
from pvedge.monitor.baseline.observation import Observation
from pvedge.monitor.judge import slow_findings as words
from pvedge.monitor.judge.causes import Loss, sisters_of
from pvedge.monitor.judge.steps import KEPT, Found, Steps
from pvedge.monitor.judge.trend import Trend, trend
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import or_else

RECENT_PACE, LATEST_PACE = 0.08, 0.45  # of the way to a clear day's level
SOILING_RATES = 0.0007, 0.012  # per day; slower is a slide, and faster a fault
CLEARLY = 3.0  # variances by which a ramp must fit better than a step, or a step than a ramp
SHORTEST_WAIT, LONGEST_WAIT = 3, 6  # days, for the two to part
VOLTAGE_NOISE = 0.003
SLIGHT, WORSE = 0.015, 0.03


class Verdict(NamedTuple):
    """By array."""

    healthy: Mask
    drifting: Mask
    soiled: Mask
    soiling: Floats  # fractions; NaN without an advisory
    soiling_rate: Floats


class Today(NamedTuple):
    time: float
    level: Floats  # NaN where it is not judged
    weight: Floats
    due_kwh: Floats
    found: Found
    slid: Mask


class SlowLosses:
    def __init__(self, parts: Parts, levels: Levels, stray: Floats) -> None:
        self._parts, self._levels, self._steps = parts, levels, Steps(parts, stray)
        self._drift, self._soiling = parts.flag("learn/drift"), parts.flag("learn/soiling")
        # The level before the loss, the loss last announced, the soiling rate, the energy lost, the days undecided.
        self._before, self._told, self._rate, self._lost, self._waited = parts.table("learn/slow/loss", 5)
        (self._voltage,) = parts.table("learn/slow/voltage", 1, np.nan)

    def close_day(self, time: float, day: int, seen: Observation, level: Floats, due_kwh: Floats) -> Verdict:
        """`level` is the day's, or NaN where something else explains the day."""
        levels, valid = self._levels, level == level
        weight = np.where(valid, self._steps.weight(seen.dullness, seen.error), 0.0)
        gap = levels.advance(day, level, weight)
        levels.begin(valid & (levels.days <= LEARNING_DAYS))
        level = np.where(levels.days > LEARNING_DAYS, level, np.nan)
        voltage = np.where(valid, seen.voltage, np.nan)
        self._voltage[:] = or_else(or_else(self._voltage + 0.7 * (voltage - self._voltage), voltage), self._voltage)
        found = self._track(level, weight, seen.dullness, gap)

        losing = self._drift.active | self._soiling.active
        self._lost += or_else(-np.expm1(level - self._before) * due_kwh, 0.0) * losing
        low = levels.level - levels.latest > np.maximum(self._parts.layout.site.alarms.slide, 4 * self._steps.noise)
        slid = self._drift.persists((level == level) & low & ~losing, ~low, 2, time - DAY)
        if (losing | found.fell | slid | (self._waited > 0)).any():
            self._decide(Today(time, level, weight, due_kwh, found, slid))

        drifting, soiled = self._drift.active, self._soiling.active
        healthy = valid & ~drifting & ~soiled & ~found.brewing
        levels.follow(voltage, gap, healthy, self._steps.noise)
        levels.standing[:] = np.where(drifting | soiled, np.minimum(levels.recent, levels.level), levels.level)
        soiling = np.where(soiled, -np.expm1(levels.latest - self._before), np.nan)
        return Verdict(healthy, drifting, soiled, soiling, np.where(soiled, self._rate, np.nan))

    def excuse(self, time: float, arrays: Mask) -> None:
        """Their light sensor has been found at fault."""
        for flag in (self._drift, self._soiling):
            flag.clear(time, arrays, lambda _: "The light sensor was the cause.")
        self._restart(arrays, self._levels.level)

    def _restart(self, arrays: Mask, level: Floats) -> None:
        self._levels.recent[arrays] = self._levels.latest[arrays] = level[arrays]
        self._steps.restart(arrays, level)

    def _track(self, level: Floats, weight: Floats, dullness: Floats, gap: int) -> Found:
        """Moves the recent and latest levels. Under soiling they go on falling, so that a step still stands out."""
        levels, soiled = self._levels, self._soiling.active
        fall = self._rate * min(gap, LONGEST_WAIT) * soiled
        levels.recent -= fall
        self._before -= AGEING * gap
        shortfall = levels.recent - level
        levels.latest -= or_else(LATEST_PACE * weight * (levels.latest - level), 0.0)
        found = self._steps.watch(level, levels.level, weight, dullness, min(gap, KEPT), fall)
        reach = 3 * self._steps.noise
        pace = np.where(soiled, 4 * RECENT_PACE, np.maximum(RECENT_PACE, 1 / np.maximum(levels.days, 1)))
        move = pace * weight * or_else(shortfall.clip(-reach, reach), 0.0)
        levels.recent -= move
        self._rate += soiled * move / 10
        if (rose := found.rise > 0).any():
            risen = np.minimum(level, levels.latest)
            levels.lift(found.rise > MOST_RISE / 2, risen)
            levels.recent[rose] = np.maximum(levels.recent, risen)[rose]
        return found

    def _classify(self, today: Today, shape: Trend) -> tuple[Mask, Mask]:
        """Of the falls that were found, those that are soiling and those that are not. Some must wait."""
        levels, variance, found = self._levels, self._steps.noise**2, today.found.fell | today.slid
        loss = levels.level - levels.latest
        gradual = (shape.rate > SOILING_RATES[0]) & (shape.rate < SOILING_RATES[1])
        gradual &= ~self._drift.active & ~self._soiling.active & (shape.rate * shape.ramp_days > 0.7 * loss)
        gradual &= (shape.ramp_lead > -CLEARLY * variance) & (shape.step_lead < 3 * CLEARLY * variance)
        gradual &= ~(np.abs(self._voltage - levels.voltage) > loss / 2 + VOLTAGE_NOISE)
        # A ramp must be seen to go on: a step at the end of a slight decline looks like one at first.
        self._waited[:] = (self._waited + (today.level == today.level)) * (gradual & (found | today.found.brewing))
        soils = found & gradual & (shape.ramp_lead > CLEARLY * variance) & (self._waited > SHORTEST_WAIT)
        return soils, found & ~soils & ~(gradual & (self._waited <= LONGEST_WAIT))

    def _review(self, today: Today, shape: Trend) -> tuple[Mask, Mask, Mask]:
        """Soiling that is gone, soiling that has stopped growing and so was a fault, and drift that is gone."""
        noise, soiled = self._steps.noise, self._soiling.active & (today.level == today.level)
        age, loss = (today.time - self._soiling.since) / DAY, self._before - self._levels.latest
        stalled = ((shape.ramp_lead < -CLEARLY * noise**2) | (self._rate < SOILING_RATES[0] / 2)) & (age < KEPT_DAYS)
        stalled |= loss < 0.6 * SOILING_RATES[0] * age
        recovered = (self._before - today.level < np.maximum(loss / 3, noise)) & (today.weight > 0.3)
        cleaned = soiled & (recovered | (today.found.rise > 0) | (stalled & (loss < 2.5 * noise)))
        return cleaned, soiled & stalled & ~cleaned, self._drift.active & (loss < self._told / 2) & recovered

    def _decide(self, today: Today) -> None:
        levels, time, level = self._levels, today.time, today.level
        drifting, soiled, judged = self._drift.active, self._soiling.active, level == level
        shape = trend(levels.history, levels.history_weights)
        (soils, fell), (cleaned, stalled, mended) = self._classify(today, shape), self._review(today, shape)
        mended &= ~fell
        self._restart(cleaned | mended, np.minimum(level, self._before))
        self._begin(today, shape, soils, fell)
        self._drift.since[stalled] = self._soiling.since[stalled]

        loss = self._before - levels.latest
        # Within a week, a second step is the rest of the first.
        again = fell & (time - self._drift.since > 7 * DAY)
        worse = drifting & judged & (again | (loss > self._told + np.maximum(WORSE, 4 * self._steps.noise)))
        announced = (fell & ~drifting) | stalled | worse
        self._told[announced] = loss[announced]
        losses = -np.expm1(np.where(announced | soils | drifting | soiled, -loss, levels.latest - levels.recent))
        losses[~judged] = np.nan

        def drift(array: int) -> Finding:
            change = float(np.expm1(self._voltage[array] - levels.voltage[array]))
            of_array = Loss(float(losses[array]), change, True, sisters_of(losses, array))
            since, lost = self._drift.since[array], self._lost[array]
            in_all = -np.expm1(levels.latest[array] - levels.level[array])
            finding = words.drift(self._parts, array, since, of_array, in_all, lost)
            return replace(
                finding, worsened=bool(worse[array]), priority="low" if self._told[array] < SLIGHT else "medium"
            )

        def soiling(array: int) -> Finding:
            since, lost = self._soiling.since[array], self._lost[array]
            return words.soiling(self._parts, array, since, losses[array], self._rate[array], lost)

        ended = cleaned | stalled | (fell & soiled)
        self._soiling.clear(time, ended, lambda a: words.cleaning(level[a] - levels.history[-2, a]) * bool(cleaned[a]))
        self._soiling.set(time, (soils | (soiled & judged)) & ~ended, soiling)
        self._drift.clear(time, mended)
        self._drift.set(time, (announced | (drifting & judged)) & ~mended, drift)

    def _begin(self, today: Today, shape: Trend, soils: Mask, fell: Mask) -> None:
        """Notes where a loss started from, and takes the level that it has reached as the recent one."""
        levels, drifting = self._levels, self._drift.active
        first, stepped = (soils | fell) & ~drifting & ~self._soiling.active, fell & today.found.fell
        days = np.where(stepped, today.found.days, shape.ramp_days)
        now = np.where(stepped, today.found.after, levels.latest)
        before = np.where(stepped, today.found.before, now + shape.rate * days)
        before = np.where(today.slid & ~today.found.fell, levels.level, before)
        self._before[first] = before[first]
        self._lost[first] = ((before - now) * today.due_kwh * days * np.where(stepped, 1.0, 0.5))[first]
        self._rate[soils] = shape.rate[soils]
        self._soiling.since[soils] = (today.time - days * DAY)[soils]
        self._drift.since[fell & ~drifting] = (today.time - days * DAY)[fell & ~drifting]
        self._restart(soils | fell, now)

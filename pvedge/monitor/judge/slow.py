"""Slow and small losses, decided once a day: steps, slides, soiling, scatter and a poor start."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.monitor.alarms.findings import DAY, Finding
from pvedge.monitor.baseline.levels import AGEING, KEPT_DAYS, LEARNING_DAYS, SETTLING_DAYS, Levels
from pvedge.monitor.baseline.observation import Observation
from pvedge.monitor.judge import slow_findings as words
from pvedge.monitor.judge.causes import Loss, sisters_of
from pvedge.monitor.judge.steps import Found, Steps
from pvedge.monitor.judge.trend import trend
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import or_else

RECENT_PACE, LATEST_PACE = 0.07, 0.45  # of the way to a clear day's level
SOILING_RATES = 0.0007, 0.012  # per day; slower is a slide, and faster a fault
CLEARLY = 3.0  # variances of lead for one shape over the other
LONGEST_WAIT = 6  # days, for a step and a ramp to part
WORSE = 0.03
SCATTER_TIMES, LEAST_SCATTER, SCATTER_DAYS = 3.0, 0.025, 3


class Verdict(NamedTuple):
    """By array."""

    healthy: Mask
    drifting: Mask
    soiled: Mask
    soiling: Floats  # fractions; NaN without an advisory
    soiling_rate: Floats


class SlowLosses:
    def __init__(self, parts: Parts, levels: Levels) -> None:
        self._parts, self._levels, self._steps = parts, levels, Steps(parts)
        self._drift, self._soiling = parts.flag("learn/drift"), parts.flag("learn/soiling")
        self._scatter, self._poor = parts.flag("learn/scatter"), parts.flag("learn/below_nameplate")
        # The level before the loss, the loss last announced, the soiling rate, and the energy lost.
        self._before, self._told, self._rate, self._lost = parts.table("learn/slow/loss", 4)
        self._usual_scatter, self._voltage = parts.table("learn/slow/usual", 2, np.nan)

    def close_day(self, time: float, day: float, seen: Observation, level: Floats, due_kwh: Floats) -> Verdict:
        """`level` is the day's, or NaN where something else explains the day."""
        levels, valid = self._levels, level == level
        weight = np.where(valid, self._steps.weight(seen.dullness, seen.error), 0.0)
        gap = levels.advance(day, level, weight)
        levels.days += valid
        levels.begin(valid & (levels.days <= LEARNING_DAYS))
        judged = valid & (levels.days > LEARNING_DAYS)
        soiled = self._soiling.active
        levels.recent -= self._rate * np.minimum(gap, LONGEST_WAIT) * soiled
        self._before -= AGEING * gap
        shortfall = np.where(judged, levels.recent - level, np.nan)
        levels.latest -= or_else(LATEST_PACE * weight * (levels.latest - np.where(judged, level, np.nan)), 0.0)
        self._voltage[:] = or_else(or_else((self._voltage + seen.voltage) / 2, seen.voltage), self._voltage)
        found = self._steps.watch(shortfall, weight, gap)
        pace = np.where(soiled, 4 * RECENT_PACE, np.maximum(RECENT_PACE, 1 / np.maximum(levels.days, 1))) * weight
        surprise = or_else(shortfall.clip(-3 * self._steps.noise, 3 * self._steps.noise), 0.0)
        levels.recent -= pace * surprise * ~found.brewing
        self._rate += soiled * 0.1 * pace * surprise

        if (rose := found.rose & valid).any():
            levels.recent[rose] = levels.latest[rose] = ((level + levels.latest) / 2)[rose]
            self._steps.restart(rose)
            levels.lift(rose)
        losing = self._drift.active | soiled
        self._lost += or_else(-np.expm1(level - self._before) * due_kwh, 0.0) * losing
        slid = levels.level - levels.latest > np.maximum(self._parts.layout.site.alarms.slide, 4 * self._steps.noise)
        slid = self._drift.persists(judged & slid & ~losing, judged & ~slid, 2, time - DAY)
        if (losing | found.fell | slid).any():
            self._decide(time, found, slid, judged, level, due_kwh)

        losing, soiled = self._drift.active | self._soiling.active, self._soiling.active
        healthy = valid & ~losing & ~found.brewing
        levels.follow(seen.voltage, gap, healthy)
        levels.standing[:] = np.where(losing, np.minimum(levels.recent, levels.level), levels.level)
        self._watch_scatter(time, np.where(judged, seen.scatter, np.nan))
        soiling = np.where(soiled, -np.expm1(levels.latest - self._before), np.nan)
        return Verdict(healthy, self._drift.active, soiled, soiling, np.where(soiled, self._rate, np.nan))

    def excuse(self, time: float, arrays: Mask) -> None:
        """Their light sensor has been found at fault."""
        for flag in (self._drift, self._soiling):
            flag.clear(time, arrays, lambda _: "The light sensor was the cause.")
        self._levels.recent[arrays] = self._levels.latest[arrays] = self._levels.level[arrays]
        self._steps.restart(arrays)

    def watch_rating(self, time: float, scale: Floats, accepted: Mask) -> None:
        """An array that was never seen near its nameplate has a baseline that hides its fault."""
        least = 1 - self._parts.layout.site.alarms.below_nameplate
        young = self._levels.days <= SETTLING_DAYS
        poor, fine = (scale < least) & ~accepted & (young | self._poor.active), scale > least + 0.02
        poor = self._poor.persists(poor, fine, 1, time - LEARNING_DAYS * DAY)
        self._poor.set(time, poor, lambda a: words.poor_start(self._parts, a, self._poor.since[a], 1 - scale[a]))
        self._poor.clear(time, fine)

    def _decide(self, time: float, found: Found, slid: Mask, judged: Mask, level: Floats, due_kwh: Floats) -> None:
        levels, noise = self._levels, self._steps.noise
        drifting, soiled = self._drift.active, self._soiling.active
        shape = trend(levels.history, levels.history_weights)
        lead = shape.ramp_lead / noise**2
        gradual = (shape.rate > SOILING_RATES[0]) & (shape.rate < SOILING_RATES[1])
        gradual &= ~(np.abs(self._voltage - levels.voltage) > 0.5 * (levels.level - levels.latest) + 0.003)
        fresh = (found.fell | slid) & ~drifting & ~soiled
        soils = fresh & gradual & (lead > CLEARLY)
        undecided = fresh & ~slid & gradual & ~soils & (lead > -CLEARLY) & (found.days < LONGEST_WAIT)
        fell = (found.fell | slid) & ~soils & ~undecided

        # What seemed to be soiling has stopped growing.
        age = (time - self._soiling.since) / DAY
        loss = self._before - levels.latest
        stalled = (lead < -CLEARLY) & (age < KEPT_DAYS - 8) | (loss < SOILING_RATES[0] * 0.6 * age)
        recovered = judged & (self._before - level < np.maximum(loss / 3, noise))
        cleaned = soiled & (recovered | found.rose | (stalled & (loss < 3 * noise)))
        stalled &= soiled & judged & ~cleaned

        start = np.where(soils, shape.ramp_days, np.where(found.fell, shape.step_days, shape.ramp_days))
        earlier = np.where(soils, np.maximum(levels.recent, levels.latest + shape.rate * start), levels.recent)
        first = (soils | fell) & ~drifting & ~soiled
        self._before[first] = np.where(slid & ~found.fell, levels.level, earlier)[first]
        stepped = np.where(found.fell & ~soils, np.minimum(levels.recent - shape.step, levels.latest), levels.latest)
        moved = soils | fell
        levels.recent[moved] = levels.latest[moved] = stepped[moved]
        loss = self._before - levels.latest
        self._lost[first] = (loss * due_kwh * start * np.where(found.fell & ~soils, 1.0, 0.5))[first]
        self._rate[soils] = shape.rate[soils]
        self._steps.restart(moved)
        self._soiling.since[soils] = (time - start * DAY)[soils]
        self._drift.since[fell & ~drifting] = (time - start * DAY)[fell & ~drifting]
        self._drift.since[stalled] = self._soiling.since[stalled]

        worse = drifting & judged & (fell | (loss > self._told + WORSE))
        announced = (fell & ~drifting) | stalled | worse
        self._told[announced] = loss[announced]
        mended = drifting & ~worse & recovered & (loss < self._told / 2)
        losses = np.where(
            levels.learned, -np.expm1(np.where(moved | drifting | soiled, -loss, levels.latest - levels.recent)), np.nan
        )

        def drift(array: int) -> Finding:
            change = float(np.expm1(self._voltage[array] - levels.voltage[array]))
            of_array = Loss(float(losses[array]), change, True, sisters_of(losses, array))
            since, lost = self._drift.since[array], self._lost[array]
            return words.drift(self._parts, array, since, of_array, lost, bool(worse[array]))

        def soiling(array: int) -> Finding:
            since, lost = self._soiling.since[array], self._lost[array]
            return words.soiling(self._parts, array, since, losses[array], self._rate[array], lost)

        ended = cleaned | stalled | (fell & soiled)
        self._soiling.clear(time, ended, lambda a: words.cleaning(level[a] - levels.history[-2, a]) * bool(cleaned[a]))
        self._soiling.set(time, (soils | (soiled & judged)) & ~ended, soiling)
        self._drift.clear(time, mended)
        self._drift.set(time, (announced | (drifting & judged)) & ~mended, drift)

    def _watch_scatter(self, time: float, scatter: Floats) -> None:
        usual = self._usual_scatter
        limit = np.maximum(SCATTER_TIMES * usual, LEAST_SCATTER)
        wide, narrow = scatter > limit, scatter < 0.6 * limit
        following = or_else(usual + 0.03 * (scatter - usual), scatter)
        calm = (scatter == scatter) & ~wide & ~self._scatter.active & ~self._levels.frozen
        usual[calm] = following[calm]
        wide = self._scatter.persists(wide, narrow, SCATTER_DAYS, time - DAY)
        since = self._scatter.since
        self._scatter.set(time, wide, lambda a: words.scatter(self._parts, a, since[a], scatter[a], usual[a]))
        self._scatter.clear(time, narrow)

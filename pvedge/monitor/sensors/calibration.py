"""Light sensors over days: dirt and drift that are too slight for the vote on each sample."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.core.units import DAY, HOUR
from pvedge.monitor.alarms.findings import Finding, figures, percent
from pvedge.monitor.alarms.latch import Flag
from pvedge.monitor.parts import Parts
from pvedge.monitor.running import Tick
from pvedge.monitor.sensors.votes import Seats, verdict
from pvedge.monitor.tables import any_of, log_ratio, or_else, ratio

APART, TOGETHER = 0.04, 0.02  # sound sensors of unlike kinds part by 2 or 3 % over the seasons
ALONE_APART = 0.05
LEAST_COMPARED_MS = HOUR * 1000
MOST_OVER_NAMEPLATE = 0.25  # beyond bifacial gain and tolerance together
GAINING_DAYS = 6, 10  # without a clear sky to ask, and with one
DAYS = 2


class Ruling(NamedTuple):
    """By array."""

    correction: Floats  # how much more light than was used the vote thinks there was, as a logarithm
    doubted: Mask  # the day says more about the sensor than about the array
    blamed: Mask  # and the sensor is under an alarm for it


class Calibration:
    def __init__(self, parts: Parts, seats: Seats, noise: Floats, in_plane: Mask) -> None:
        self._alone_apart = np.where(in_plane, 1, 2) * ALONE_APART  # transposition errs with the season
        self._parts, self._seats, self._noise = parts, seats, noise
        self._sums = seats.table("sense/light/compared", 3)
        (self.outvoted,) = seats.table("sense/light/outvoted", 1)
        self._flag = Flag(parts.memory, parts.agenda, "calibration/flag", "light/sensors", seats.names)
        self._clear_index, self._undecided = parts.table("learn/clear_index", 2, np.nan)
        self._overrated = parts.flag("learn/over_nameplate")
        self.refresh()

    def refresh(self) -> None:
        self.distrusted: Mask = self._flag.active[self._seats.sensor_of]
        self.unsettled = any_of(self.distrusted | self._flag.pending[self._seats.sensor_of], 0)

    @property
    def voteless(self) -> Mask:
        return np.asarray(self.distrusted | (self.outvoted > 0))

    def pardon(self, array: int) -> None:
        self._flag.forget(self._seats.sensor_of[:, array])
        self.refresh()

    def compare(self, tick: Tick, light: Floats, used: Floats, usable: Mask) -> None:
        if np.count_nonzero(usable):
            ms = usable * tick.ms[:, :, None]
            for sums, values in zip(self._sums, (np.ones(1), light, used[:, None]), strict=True):
                sums += np.where(usable, values * ms, 0.0).sum(axis=0)

    def close_day(self, time: float, gain: Floats, clear_index: Floats, scale: Floats) -> Ruling:
        """`gain` is each array's output over its baseline, and `clear_index` its light over a clear sky's if the day
        was clear, as logarithms. `scale` is its baseline over its model."""
        ms, light, used = self._sums
        offsets = np.where(ms >= LEAST_COMPARED_MS, log_ratio(light, used), np.nan)
        self._sums[:] = 0.0
        voted, correction = (offsets == offsets).sum(axis=0) > 1, np.zeros_like(gain)
        if voted.any():
            votes = np.where(self.voteless, np.nan, offsets)
            correction[voted] = verdict(votes, or_else(gain, np.fmax.reduce(votes, axis=0)))[voted]
        error = np.where(voted, offsets - correction, np.nan)
        against, in_favour = np.abs(error) > APART, np.abs(error) < TOGETHER

        # An array with one sensor can only hold it against its own output and the clear sky.
        alone = ~voted & (gain == gain) & ~(self.distrusted[0] & (self._seats.columns[1:] < self._absent).any(axis=0))
        blamed, undecided = self._alone(np.where(alone, gain, np.nan), clear_index)
        error[0] = np.where(alone, -gain, error[0])
        against[0] |= blamed
        in_favour[0] |= alone & ~blamed & ~undecided
        lead = self._seats.count(against) - self._seats.count(in_favour)
        mean_error = np.expm1(ratio(self._seats.count(np.where(against, error, 0.0)), self._seats.count(against)))
        confirmed = self._flag.persists(lead > 0, lead < 0, DAYS, time - DAY)
        self._flag.set(time, confirmed, lambda sensor: self._describe(sensor, mean_error[sensor], time))
        self._flag.clear(time, lead < 0)
        self._check_rating(time, scale)
        self.refresh()
        primary = self._seats.sensor_of[0]
        doubted = ~voted & (undecided | (self._flag.pending | self._flag.active)[primary] & alone)
        return Ruling(or_else(correction, 0.0), doubted, doubted & confirmed[primary])

    @property
    def _absent(self) -> int:
        return self._parts.layout.absent

    def _alone(self, gain: Floats, clear_index: Floats) -> tuple[Mask, Mask]:
        """Where the sensor is to blame, and where that cannot be told yet.

        An array that gains has been cleaned or mended, unless the clear sky seems to have dimmed by as much.
        That is a step, which its baseline takes up in a few days; a gain that creeps on is the sensor's.
        """
        dimming = self._clear_index - clear_index
        explained = (dimming / np.where(gain == 0, np.nan, gain) > 0.6) & (np.abs(dimming) > 0.7 * ALONE_APART)
        standing = self.distrusted[0] & (np.abs(gain) > TOGETHER)
        apart = (np.abs(gain) > np.maximum(self._alone_apart, 2 * self._noise)) | standing
        gaining, cloudy = apart & (gain > 0), dimming != dimming
        self._undecided[:] = np.where(gain == gain, (or_else(self._undecided, 0.0) + 1) * gaining, self._undecided)
        usual = (clear_index == clear_index) & ~(np.abs(gain) > TOGETHER)
        following = or_else(self._clear_index + 0.3 * (clear_index - self._clear_index), clear_index)
        self._clear_index[usual] = following[usual]
        blamed = apart & (explained | (self._undecided > np.where(cloudy, *GAINING_DAYS)) | (standing & cloudy))
        return blamed, gaining & cloudy & ~blamed

    def _describe(self, sensor: int, error: float, now: float) -> Finding:
        since = self._flag.since[sensor]
        cause, side = ("reads_low", "low") if error < 0 else ("reads_high", "high")
        mend = "Clean it, and check its level" if error < 0 else "Check its level, and clean the sensors beside it"
        message = (
            f"has read {percent(error)} {side} since {self._parts.agenda.date(since + DAY / 2)}, by the arrays' output "
            f"and the clear sky or the other sensors. {mend}; if that does not help, have it calibrated."
        )
        evidence = figures(error_pct=100 * error, days=(now - since) / DAY)
        return self._parts.sensor_fault(self._seats.sensors[sensor], cause, message, since, evidence)

    def _check_rating(self, time: float, scale: Floats) -> None:
        def describe(array: int) -> Finding:
            message = (
                f"reads too low for {self._parts.layout.names[array]}, which gives {percent(scale[array] - 1)} more "
                "than its model allows in that light. Check the sensor, and the array's size in the site file."
            )
            since, evidence = self._overrated.since[array], figures(surplus_pct=100 * (scale[array] - 1))
            return self._parts.sensor_fault(self._seats.columns[0, array], "reads_low", message, since, evidence)

        over, within = scale > 1 + MOST_OVER_NAMEPLATE, scale < 1 + 0.8 * MOST_OVER_NAMEPLATE
        self._overrated.set(time, self._overrated.persists(over, within, 1, time - DAY), describe)
        self._overrated.clear(time, within)

"""An array's baseline: its model, times its level, its shape, its season and its shade."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pvedge.core.results import Records, State
from pvedge.core.samples import Floats, Ints, Mask
from pvedge.models.contract import STC_IRRADIANCE, STC_TEMPERATURE
from pvedge.monitor.baseline.diary import SLOT, SLOTS, Diary, Slots
from pvedge.monitor.baseline.levels import SETTLING_DAYS, Levels
from pvedge.monitor.baseline.observation import Observation, observe
from pvedge.monitor.baseline.season import Season
from pvedge.monitor.baseline.shade import Shade, beam
from pvedge.monitor.baseline.shape import POWER, VOLTAGE, Shape, features
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import log_ratio, mean, or_else, ratio

VOLTAGE_PER_LOG_LIGHT = 0.02  # of crystalline silicon, roughly; the rest is learned
FIRST_NOISE_DAYS, NOISE_DAYS = 4, 30
LEAST_OUTPUT = 0.05  # of the model's; below it the array is out, which says nothing of its level


class Reference(NamedTuple):
    """Rows × arrays."""

    baseline_w: Floats  # NaN until it is learned
    standing_w: Floats  # less the slow losses that are known of; the model's own until it is learned
    voltage_change: Floats  # measured over usual, less one
    shade: Floats  # the loss that shade might explain
    clearness: Floats
    slot: Ints  # rows
    features: Floats
    voltage: Floats


class Baseline:
    def __init__(self, parts: Parts) -> None:
        layout = parts.layout
        self._shape, self._diary, self._season = Shape(parts), Diary(parts), Season(parts)
        self.shade, self.levels = Shade(parts), Levels(parts)
        self.scale, self._dip = parts.table("learn/scale", 2, np.nan)
        self.noise, self._noise_days = parts.table("learn/stray", 2)  # of half an hour's output
        self._v_mp = layout.datasheet("v_mp") * layout.setting("modules_per_string")
        self._gamma = layout.gamma

    def reference(self, records: Records, day_start: float) -> Reference:
        columns, levels = records.columns, self.levels
        middle = records.time - np.fmax.reduce(columns["duration_s"], axis=1) / 2
        slot = np.maximum.accumulate(((middle - day_start) / SLOT).astype(int).clip(0, SLOTS - 1))
        clearness = columns["plane_irradiance"] / np.maximum(columns["clear_plane"], 1.0)
        at = features(columns, clearness)
        shape, shadow = self._shape.predict(at), beam(clearness)
        shaped = columns["expected_w"] * np.exp(shape[:, POWER] - self.shade.depth[slot] * shadow + self._dip)
        standing = np.where(levels.learned, shaped * np.exp(levels.standing), columns["expected_w"])
        voltage, rated = self._voltage(columns)
        usual = np.where(levels.voltage == levels.voltage, shape[:, VOLTAGE] + levels.voltage, rated)
        shade = -np.expm1(-self.shade.suspected(slot))
        baseline_w = np.where(levels.learned, shaped * np.exp(levels.level), np.nan)
        return Reference(baseline_w, standing, np.expm1(voltage - usual), shade, clearness, slot, at, voltage)

    def in_the_dark(self, records: Records) -> Floats:
        return np.asarray(records.columns["expected_w"] * self.scale)

    def note(self, records: Records, reference: Reference, faulty: Mask) -> None:
        columns = records.columns
        output = ratio(columns["measured_w"], columns["expected_w"])
        judged = (records.state == State.OK) & (columns["doubted"] < 0.1) & (output > LEAST_OUTPUT)
        judged &= reference.clearness == reference.clearness
        if not np.count_nonzero(judged):
            return
        seconds, voltage = columns["duration_s"] * judged, reference.voltage
        singles = (
            *(seconds, seconds * columns["expected_w"], output, output**2, reference.clearness, reference.clearness**2),
            *(columns["sun_up"], columns["incidence_cosine"], faulty, voltage == voltage, or_else(voltage, 0.0)),
        )
        self._diary.add(reference.slot, Slots._make([*singles, reference.features]))

    def observe(self) -> Observation:
        """Closes the day."""
        slots = self._diary.close()
        return observe(slots, self._shape.predict(slots.features), self.shade)

    def dip(self) -> Floats:
        return or_else(self._dip, 0.0)

    def learn(self, time: float, day: float, seen: Observation, sound: Mask, healthy: Mask, limited: Mask) -> Floats:
        """From a day on which the sensors were `sound`, and the array `healthy`. Gives its loss to shade, in kWh."""
        slots, free = seen.slots, ~self.levels.frozen
        # A shape not yet learned looks like shade, and so does a half hour that is partly clipped.
        telling = (self.levels.days > SETTLING_DAYS / 2) & ~limited
        shaded_kwh = self.shade.learn(time, slots, seen.shortfall, sound & free, telling)
        self._learn_noise(np.where(sound & (seen.faulty < 0.1), seen.stray, np.nan))
        if (learning := healthy & free).any():
            self._shape.learn(slots.features, seen.ratios, seen.residuals, seen.weights, learning, self.noise)
            self._season.learn(day, seen.level, learning & (seen.level == seen.level))
        self._dip[:] = np.where(free, self._season.dip(day + 1), self.dip())
        typical = mean(self._shape.predict(slots.features)[:, POWER], seen.weights)
        scale = np.exp(typical + self.levels.level + self._dip)
        self.scale[:] = np.where(self.levels.learned, or_else(scale, self.scale), np.nan)
        return shaded_kwh

    def _learn_noise(self, stray: Floats) -> None:
        self._noise_days += stray == stray
        # One day's mishap is no noise.
        stray = np.where(self._noise_days > FIRST_NOISE_DAYS, np.minimum(stray, 3 * self.noise + 0.005), stray)
        self.noise[:] = np.sqrt(
            self.noise**2 + or_else(stray**2 - self.noise**2, 0.0) / self._noise_days.clip(1, NOISE_DAYS)
        )

    def _voltage(self, columns: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """Measured over nominal voltage, as a logarithm; and zero where the datasheet says what is nominal."""
        light = np.log(np.maximum(columns["irradiance"], 20.0) / STC_IRRADIANCE)
        factor = 1 + self._gamma * (columns["cell_temperature"] - STC_TEMPERATURE) + VOLTAGE_PER_LOG_LIGHT * light
        rated = or_else(columns["expected_v"], self._v_mp * factor)
        return log_ratio(columns["measured_v"], or_else(rated, factor)), rated * 0.0

"""A day's slots, boiled down to one level for each array."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats
from pvedge.monitor.baseline.diary import SLOT, Slots
from pvedge.monitor.baseline.shade import SLIGHT, Shade, beam
from pvedge.monitor.baseline.shape import POWER, VOLTAGE
from pvedge.monitor.parts import sine
from pvedge.monitor.tables import mean, median, or_else, ratio

FAIR_LIGHT, FAIR_ANGLE, FAIR_SUN = 0.2, 0.35, sine(15)  # kW/m², cosine of incidence, `up`
LEAST_SECONDS = 3 * SLOT
WIDEST_STRAY = 0.3
STEADY = 0.03  # standard deviation of clearness


class Observation(NamedTuple):
    """By array, as logarithms of measured over shaped model; NaN where the day does not tell."""

    level: Floats
    voltage: Floats
    error: Floats  # of the level, from the spread of the slots
    stray: Floats  # of the slots about the level, as a root mean square
    dullness: Floats  # 0 under a clear sky, 1 with no sun
    scatter: Floats  # of records about the level, in steady light
    clear_index: Floats  # light over the clear-sky model's, if the day was clear
    faulty: Floats  # the share of the day under an alarm for a gross fault
    # By slot, for learning:
    slots: Slots
    ratios: Floats  # slots × (power, voltage) × arrays, against the bare model
    residuals: Floats
    weights: Floats
    shortfall: Floats  # from the level, before any shade is allowed for


def observe(slots: Slots, shape: Floats, shade: Shade) -> Observation:
    voltage = ratio(slots.voltage, np.where(slots.has_voltage > 0.5, slots.has_voltage, 0.0))
    ratios = np.stack([np.log(slots.output), voltage], axis=1)
    left = ratios - shape
    power, light = left[:, POWER], slots.features[:, 1]
    lit = (slots.sun_up > np.minimum(FAIR_SUN, 0.6 * np.fmax.reduce(slots.sun_up, axis=0))) & (light > FAIR_LIGHT)
    lit &= slots.incidence_cosine > FAIR_ANGLE
    unshaded = shade.suspected() * beam(slots.clearness) < SLIGHT
    # Where shade is suspected all day, it is better to see through it than to see nothing.
    core = lit & (unshaded | ((slots.seconds * (lit & unshaded)).sum(axis=0) < LEAST_SECONDS))
    enough = (slots.seconds * core).sum(axis=0) >= LEAST_SECONDS
    kept = np.where(core & enough, power + shade.depth * beam(slots.clearness), np.nan)
    middle = median(kept)
    spread = 1.48 * median(np.abs(kept - middle))
    reach = np.maximum(1.5 * spread, 0.005)
    weights = or_else(slots.seconds / SLOT * light, 0.0)
    level = mean(np.minimum(np.maximum(kept, middle - reach), middle + reach), weights)
    voltage = median(np.where(core & enough, left[:, VOLTAGE], np.nan))
    sky = np.where(core, slots.clearness, np.nan)
    dullness = 1 - mean(beam(sky), weights)

    flicker = np.sqrt(np.maximum(slots.clearness_square - slots.clearness**2, 0.0))
    steady = core & (flicker < STEADY) & (sky > 0.7)
    within = np.maximum(slots.output_square / slots.output**2 - 1, 0.0)
    scatter = median(np.where(steady & (steady.sum(axis=0) >= 4), np.sqrt(within + (kept - level) ** 2), np.nan))
    high = np.where(slots.incidence_cosine > 0.75 * np.fmax.reduce(slots.incidence_cosine, axis=0), sky, np.nan)
    index = median(high)
    clear = (steady & (np.abs(high / index - 1) < STEADY)).sum(axis=0) >= np.maximum((high > 0).sum(axis=0) / 2, 3)

    residuals = left - np.stack([level, voltage])
    usable = unshaded & (slots.faulty == 0) & (residuals[:, POWER] == residuals[:, POWER])
    return Observation(
        level,
        voltage,
        spread / np.sqrt(np.maximum(core.sum(axis=0), 1)),
        np.sqrt(mean(np.minimum((kept - level) ** 2, WIDEST_STRAY**2), weights * (slots.faulty == 0))),
        dullness,
        scatter,
        np.log(np.where(clear, index, np.nan)),
        mean(slots.faulty, slots.expected),
        slots,
        ratios,
        residuals,
        weights * usable,
        level - power,
    )

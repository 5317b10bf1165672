"""Whether the last weeks' levels fell in a step or along a ramp."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats
from pvedge.monitor.baseline.levels import KEPT_DAYS
from pvedge.monitor.tables import mean, or_else

_DAYS = np.arange(KEPT_DAYS, dtype=float)
_STARTS = _DAYS[1:, None]
_STEPS = (_DAYS >= _STARTS).astype(float)
_RAMPS = np.maximum(_DAYS - _STARTS + 1, 0.0)
SHORTEST_RAMP, DAYS_BEFORE = 4, 10


class Trend(NamedTuple):
    """By array."""

    ramp_lead: Floats  # by how much less squared error the best ramp fits than the best step
    rate: Floats  # of that ramp, lost per day
    ramp_days: Floats
    step_days: Floats  # since the step that raised the alarm
    before_step: Floats
    after_step: Floats


def trend(history: Floats, weights: Floats, suspected_days: Floats) -> Trend:
    """`suspected_days` is how long ago a step is thought to have been."""
    weights = np.where(history == history, weights, 0.0)
    centred = or_else(history - mean(history, weights), 0.0) * weights
    arrays, whole = np.arange(history.shape[1]), np.maximum(weights.sum(axis=0), 1e-9)

    def best(shapes: Floats) -> tuple[Floats, Floats, Floats]:
        variance = shapes**2 @ weights - (shapes @ weights) ** 2 / whole
        fall = np.maximum(-(shapes @ centred), 0.0)
        size = fall / np.maximum(variance, 1e-3)
        chosen = (size * fall).argmax(axis=0)
        return (size * fall)[chosen, arrays], size[chosen, arrays], KEPT_DAYS - 1.0 - chosen

    by_ramp, rate, ramp_days = best(_RAMPS[: 1 - SHORTEST_RAMP])
    by_step, _, fitted_days = best(_STEPS)
    step_days = np.minimum(fitted_days, np.maximum(suspected_days, 1))
    age = KEPT_DAYS - _DAYS[:, None]
    before = mean(history, weights * ((age > step_days) & (age <= step_days + DAYS_BEFORE)))
    return Trend(by_ramp - by_step, rate, ramp_days, step_days, before, mean(history, weights * (age <= step_days)))

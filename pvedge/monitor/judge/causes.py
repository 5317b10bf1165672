"""Naming the cause of a loss, from its split into current and voltage and from the sister arrays."""

import math
from typing import NamedTuple

import numpy as np

from pvedge.core.messages import Evidence
from pvedge.core.samples import Floats
from pvedge.monitor.alarms.findings import figures, percent
from pvedge.site.arrays import Array

RATED_VOLTAGE_ERROR, LEARNED_VOLTAGE_ERROR = 0.06, 0.015  # of the datasheet's, and of the learned one
MOST_STRINGS_COUNTED = 25  # with more, any loss is near a whole number of strings
SHARED = 0.5  # of an array's loss, that a sister must show to share it


class Loss(NamedTuple):
    """Fractions."""

    power: float
    voltage_change: float  # NaN if it is not known
    learned: bool
    sisters: Floats  # their losses over the same time; NaN where not known

    @property
    def current_change(self) -> float:
        return (1 - self.power) / (1 + self.voltage_change) - 1

    @property
    def sisters_known(self) -> int:
        return int((self.sisters == self.sisters).sum())

    @property
    def sisters_sharing(self) -> int:
        return int((self.sisters > SHARED * self.power).sum())

    @property
    def common(self) -> bool:
        return self.sisters_sharing > 0.7 * self.sisters_known

    @property
    def evidence(self) -> Evidence:
        sisters = (
            {"sisters": self.sisters_known, "sisters_affected": self.sisters_sharing} if self.sisters_known else {}
        )
        changes = {"voltage_change_pct": 100 * self.voltage_change, "current_change_pct": 100 * self.current_change}
        return figures(loss_pct=100 * self.power, **changes, **sisters)


class Cause(NamedTuple):
    name: str
    sentence: str
    evidence: Evidence

    @property
    def group(self) -> str | None:
        return "site" if self.name == "common" else None


def sisters_of(losses: Floats, array: int) -> Floats:
    return np.delete(losses, array)


def explain(loss: Loss, array: Array) -> Cause:
    # Two arrays can each have an open string; three with the same loss have something in common.
    if not (loss.common and loss.sisters_known > 1) and (cause := _electrical(loss, array)):
        return cause
    if loss.common:
        sentence = "The other arrays show it too: look for dirt, a grid limit, or a light sensor that reads high."
        return Cause("common", sentence, {})
    if loss.sisters_known and loss.sisters_sharing <= loss.sisters_known / 2:
        return Cause("this_array", "The other arrays are normal: look for dirt, damage or a bad contact on it.", {})
    sentence = "The readings do not tell why. Check the light sensor first, then the strings and their fuses."
    return Cause("unknown", sentence, {})


def _electrical(loss: Loss, array: Array) -> Cause | None:
    voltage, current = loss.voltage_change, loss.current_change
    if math.isnan(voltage):
        return None
    error = min(LEARNED_VOLTAGE_ERROR, 0.4 * loss.power) if loss.learned else RATED_VOLTAGE_ERROR
    split = f"Voltage is {_moved(voltage)}, current is {_moved(current)}"
    if voltage > max(error, 0.12 * loss.power) or (voltage < -error and current > max(2 * error, 0.02)):
        sentence = f"{split}: the inverter works away from the maximum power point. Check its tracking and derating."
        return Cause("tracking", sentence, {})
    if voltage < -max(error, 0.6 * loss.power):
        count = -voltage * array.modules_per_string
        sentence = f"{split}: about {count:.1f} of {array.modules_per_string} modules in a string are bypassed."
        return Cause("lost_voltage", f"{sentence} Look for shorted diodes or covered modules.", figures(modules=count))
    opened = round(-current * array.strings)
    share = opened / array.strings
    tolerance = min(0.25 / array.strings, 0.02 + 0.05 * share) if loss.learned else 0.07
    countable = array.strings <= (MOST_STRINGS_COUNTED if loss.learned else 5)
    steady = abs(voltage) < max(error, 0.25 * loss.power)
    if steady and countable and 0 < opened < array.strings and abs(current + share) < tolerance:
        strings = f"{opened} of {array.strings} strings {'is' if opened == 1 else 'are'}"
        sentence = f"Current is {_moved(current)}, voltage is normal: probably {strings} open."
        return Cause("open_string", f"{sentence} Check fuses and connectors.", figures(strings_open=opened))
    return None


def _moved(change: float) -> str:
    return "normal" if abs(change) < 0.01 else f"{'up' if change > 0 else 'down'} {percent(change)}"

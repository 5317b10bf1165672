"""Module and cell thermometers against the air, the light and each other."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Ints, Mask
from pvedge.monitor.alarms.findings import PAST_TOMORROW, Finding, figures
from pvedge.monitor.alarms.latch import Delays
from pvedge.monitor.parts import Parts
from pvedge.monitor.running import Tick
from pvedge.monitor.sensors.channels import Doubts
from pvedge.monitor.sensors.votes import Alignment, Seats, choose, picked, verdict
from pvedge.monitor.tables import any_of

STRONG_OUTPUT = 0.5  # of the nameplate; even in a gale the modules are then 6 °C warmer than the air
LEAST_RISE, SOUND_RISE = 3.0, 6.0  # °C over the air
COLDEST, HOTTEST_BY_NIGHT, HOTTEST_BY_DAY = -15.0, 25.0, 70.0  # °C against the air
MELTING = 4.0  # °C either side of zero, where snow holds a module whatever the air does
APART = 10.0  # °C; edge and middle of one array differ by half of that


class Temperature(NamedTuple):
    """Rows × arrays."""

    value: Floats
    refused: Mask  # there is no reading to believe, whether or not one is given
    doubted: Mask


class Thermometers:
    def __init__(self, parts: Parts, role: str) -> None:
        self._parts = parts
        self._seats = seats = Seats(parts, role, parts.layout.sources[role])
        self._alignment = Alignment(seats) if len(seats.columns) > 1 else None
        self._wrong = seats.watch("wrong", Delays(2 * parts.delay, parts.delay, rows=3))

    def read(self, tick: Tick, values: Floats, doubts: Doubts, air: Floats, share: Floats, up: Floats) -> Temperature:
        columns = self._seats.columns
        readings, doubted = values[:, columns], doubts.doubted[:, columns]
        known = readings == readings
        rise, strong = readings - air[:, None], (share > STRONG_OUTPUT)[:, None]
        loose = strong & (rise < LEAST_RISE)
        hottest = np.where(up > 0, HOTTEST_BY_DAY, HOTTEST_BY_NIGHT)[:, None]
        wrong = loose | (rise > hottest) | ((rise < COLDEST) & (np.abs(readings) > MELTING))
        agreed, outvoted = readings, np.zeros_like(wrong)
        if self._alignment:
            difference = readings[:, :1] - readings
            usable = strong & (np.abs(difference) < APART / 2) & ~(wrong | doubted)[:, :1] & ~doubted
            readings = readings + self._alignment.offsets(tick, difference, usable)
            votes = np.where(wrong | doubted, np.nan, readings).swapaxes(0, 1)
            # Probes come loose and read low far more often than they read high.
            agreed = verdict(votes, np.fmax.reduce(votes, axis=0))[:, None]
            outvoted = strong & (np.abs(readings - agreed) > APART)

        def describe(row: int, choice: int, array: int, since: float) -> Finding:
            reading, in_air = values[row, columns[choice, array]], air[row, array]
            evidence = figures(reading=reading, air_temperature=in_air)
            if not wrong[row, choice, array]:
                others = agreed[row, 0, array]
                cause, text = "disagrees", f"where its fellows read {others:.0f} °C. Check that it sits on a module."
                evidence |= figures(others=others)
            elif loose[row, choice, array] and abs(reading - in_air) < 2 * LEAST_RISE:
                cause, text = "detached", "as the air does, though in strong sun. It has probably come off its module."
            else:
                cause, text = "implausible", f"with the air at {in_air:.0f} °C. Check both sensors and their wiring."
            message = f"reads {reading:.0f} °C {text}"
            return self._parts.sensor_fault(columns[choice, array], cause, message, since, evidence, PAST_TOMORROW / 6)

        def sound() -> Mask:
            return np.asarray(strong & known & ~(rise < SOUND_RISE) & ~(np.abs(readings - agreed) > 0.7 * APART))

        suspect = wrong | outvoted
        refused = self._seats.hear(self._wrong, tick, suspect & ~doubted, sound, describe)
        refused = refused | doubts.refused[:, columns]
        # A probe that is wrong still serves where neither another nor the thermal model can.
        replaceable = any_of(known & ~refused, 1) | (air == air)
        chosen, flawed = choose(known & ~(refused & replaceable[:, None]), suspect | doubted | refused)
        value = picked(readings, chosen)
        return Temperature(value, any_of(refused, 1) & ~any_of(chosen & ~refused, 1), flawed & (value == value))


def air_temperature(values: Floats, doubts: Doubts, columns: Ints) -> Temperature:
    readings, refused = values[:, columns], doubts.refused[:, columns]
    chosen, flawed = choose(readings == readings, doubts.doubted[:, columns])
    return Temperature(picked(readings, chosen), any_of(refused, 1) & ~any_of(chosen & ~refused, 1), flawed)

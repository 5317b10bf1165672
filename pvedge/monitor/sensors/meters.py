"""The arrays' measured output, and whether it can be believed."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.core.units import HOUR, MINUTE
from pvedge.monitor.alarms.findings import Finding, figures
from pvedge.monitor.alarms.latch import Delays
from pvedge.monitor.parts import Parts, sine
from pvedge.monitor.running import Runs, Tick, previous
from pvedge.monitor.tables import median, or_else, ratio

MOST_OUTPUT, LEAST_OUTPUT, ABSURD_OUTPUT = 3.0, -0.2, 30.0  # of the nameplate
MOST_VOLTS = 5000.0
STILL_MS = 5 * MINUTE * 1000
PRODUCING = 0.05
DEEP_NIGHT = sine(-6)
LIT_STRING = 0.15  # of the nameplate, below which strings are not compared


class Output(NamedTuple):
    """Rows × arrays."""

    power: Floats
    voltage: Floats
    current: Floats
    share: Floats  # power over the nameplate, if it is believed
    still: Mask  # not changed in the last digit for minutes, so perhaps frozen
    refused: Mask


class Meters:
    def __init__(self, parts: Parts, nameplate_w: Floats) -> None:
        layout = parts.layout
        self._parts, self._nameplate = parts, nameplate_w
        self._strings = layout.sources["string_currents"] if layout.has("string_currents") else None
        roles = ("dc_power", "dc_current", "string_currents")
        columns = np.array([layout.sources[role][0] for role in roles])
        self._column = columns[(columns != layout.absent).argmax(axis=0), np.arange(columns.shape[1])]
        self._last, self._still = parts.table("sense/meter/last", 2)
        self._range = parts.watch("sense/meter/range", "array", layout.names, Delays(3 * MINUTE, 2 * HOUR, leak=0))
        self._stuck = parts.watch("sense/meter/stuck", "array", layout.names, Delays(HOUR, MINUTE, rows=3))

    def read(self, tick: Tick, values: Floats, readings: Mapping[str, Floats], sun_up: Floats) -> Output:
        voltage, current = readings["dc_voltage"], readings["dc_current"]
        if (strings := self._strings) is not None:
            absent = strings == self._parts.layout.absent
            current = or_else(current, values[:, strings].sum(axis=1, where=~absent | absent[0]))
        power = or_else(readings["dc_power"], voltage * current)
        share = power / self._nameplate
        known = power == power
        wild = (share > MOST_OUTPUT) | (share < LEAST_OUTPUT)
        changed = power != previous(power, self._last)
        still = Runs(changed).since(tick.ms, self._still) >= STILL_MS

        def out_of_range(row: int, array: int, since: float) -> Finding:
            message = (
                f"gives {power[row, array]:.0f} W for an array of {self._nameplate[array]:.0f} W. Check the channel's "
                "unit, scale and sign, and the array's modules_per_string and strings in the site file."
            )
            evidence = figures(measured_w=power[row, array], nameplate_w=self._nameplate[array])
            return self._parts.sensor_fault(self._column[array], "out_of_range", message, since, evidence)

        def stuck(row: int, array: int, since: float) -> Finding:
            message = (
                f"stays at {power[row, array]:.0f} W though the sun is down. "
                "The device, or a gateway before it, repeats an old value; restart it."
            )
            evidence = figures(measured_w=power[row, array])
            return self._parts.sensor_fault(self._column[array], "stuck", message, since, evidence)

        self._range.follow(tick, wild, lambda: known & (share > PRODUCING), out_of_range)
        in_the_dark = still & (share > PRODUCING) & (sun_up < DEEP_NIGHT)
        refused = wild | self._stuck.follow(tick, in_the_dark, lambda: changed & known, stuck)
        if np.count_nonzero(refused):
            absurd = np.abs(share) > ABSURD_OUTPUT
            power, current = np.where(absurd, np.nan, power), np.where(absurd, np.nan, current)
            share = np.where(refused, np.nan, share)
        if np.count_nonzero(impossible := np.abs(voltage) > MOST_VOLTS):
            voltage = np.where(impossible, np.nan, voltage)
        return Output(power, voltage, current, share, still, refused)


class Strings:
    """String currents against their sisters."""

    FIELDS = ("string_share", "string_weakest", "strings_open")
    OPEN, WEAK = 0.15, 0.6  # of a sister's current

    def __init__(self, parts: Parts) -> None:
        layout = parts.layout
        self._columns = layout.sources["string_currents"]
        count, strings = (self._columns != layout.absent).sum(axis=0), layout.setting("strings")
        # More channels than strings means that some are spare.
        self._compared = (count > 1) & (count <= strings)
        self._alike = strings % np.maximum(count, 1) == 0
        self._each = strings / np.maximum(count, 1)
        self.used = bool(self._compared.any())

    def compare(self, values: Floats, share: Floats) -> dict[str, Floats]:
        currents = values[:, self._columns].swapaxes(0, 1)
        best = np.fmax.reduce(currents, axis=0)
        usual = median(np.where(currents > self.OPEN * best, currents, np.nan))
        lit = self._compared & (share * ratio(best * len(currents), np.nansum(currents, axis=0)) > LIT_STRING)
        shares = or_else(ratio(currents, np.where(lit, usual, np.nan)), 1.0)
        # Channels with unlike numbers of strings can be told only as open or not.
        shares = np.where(self._alike | (shares < self.OPEN), shares, 1.0)
        lowest = np.where(lit, shares.min(axis=0), np.nan)
        found = lowest, shares.argmin(axis=0) * 1.0, (shares < self.OPEN).sum(axis=0) * self._each
        return dict(zip(self.FIELDS, found, strict=True))

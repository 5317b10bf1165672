"""Clipping and curtailment: output that is held down on purpose."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, InverterState, Mask
from pvedge.core.units import MINUTE
from pvedge.monitor.parts import Parts
from pvedge.monitor.running import Runs, Tick, bands, held, previous
from pvedge.monitor.tables import Groups, or_else, ratio

INVERTER_EFFICIENCY = 0.97
AT_RATING, AT_LIMIT = 0.985, 0.96
BAND = 0.028  # of power
LEAST_SHARE = 0.03
MOVED, FOLLOWED = 0.04, 0.02  # changes of expected power that show a plateau, and that show there is none
PLATEAU_MS, PLATEAU_ROWS = 10 * MINUTE * 1000, 2
LOWEST_CLIPPING = 0.55  # of the nameplate; a lower plateau is curtailment


class Limited(NamedTuple):
    """Rows × arrays."""

    clipped: Mask
    curtailed: Mask
    follows: Mask  # output has lately moved with the light, so no limit holds it


class Limits:
    def __init__(self, parts: Parts, nameplate_w: Floats) -> None:
        layout = parts.layout
        self._nameplate = nameplate_w
        devices = [layout.site.devices.get(array.inverter or "") for array in layout.arrays]
        self._rating = np.array([device and device.rated_power for device in devices], dtype=float)
        told = ("rated_power", "power_limit", "power_limit_pct", "state")
        self._told = any(map(layout.has, told)) or bool((self._rating > 0).any())
        pairs = zip(layout.names, layout.arrays, strict=True)
        self._inverters = Groups([(array.inverter, None if array.inverter else name) for name, array in pairs])
        self._band, self._anchors = parts.table("sense/plateau/band", 2), parts.table("sense/plateau/anchor", 4)
        self._run, self._found = parts.table("sense/plateau/run", 2), parts.table("sense/plateau/found", 2)
        self._ceiling, self._stands = parts.table("sense/plateau/ceiling", 2)

    def check(self, tick: Tick, power: Floats, expected: Floats, readings: Mapping[str, Floats]) -> Limited:
        share = power / self._nameplate
        plateau, follows = self._plateau(tick, share, expected / self._nameplate)
        plateau = self._at_ceiling(share, plateau)
        clipped = plateau & (share > LOWEST_CLIPPING)
        curtailed = plateau & ~clipped
        if self._told:
            summed = self._inverters.sum(power)[:, self._inverters.of]
            output = or_else(readings["ac_power"], INVERTER_EFFICIENCY * summed)
            rating = or_else(readings["rated_power"], self._rating)
            limit = np.fmin(readings["power_limit"], readings["power_limit_pct"] * rating / 100)
            at_rating = (output >= AT_RATING * rating) & (rating > 0)
            # A limit matters only while output sits at it. Far above it, the register is not in force.
            at_limit = (output >= AT_LIMIT * limit - 0.002 * rating) & (output < 1.1 * limit + 0.02 * rating)
            at_limit |= np.abs(output - limit) <= (1 - AT_LIMIT) * limit
            told = (at_limit | (readings["state"] == InverterState.THROTTLED)) & ~at_rating
            curtailed |= told | (plateau & (output < 0.9 * rating))
            clipped = at_rating | (clipped & ~curtailed)
        return Limited(clipped, curtailed & ~clipped, follows)

    def _at_ceiling(self, share: Floats, plateau: Mask) -> Mask:
        """Clouds break a plateau up, and it shows only after a while. So its height stands until output passes it."""
        if not (np.count_nonzero(plateau) or np.count_nonzero(self._stands)):
            return plateau
        height = ratio(share, held(share, plateau, self._ceiling))
        stands = held(plateau, plateau | (height > 1 + MOVED), self._stands) > 0
        return plateau | (stands & (height > 1 - BAND / 1.5))

    def _plateau(self, tick: Tick, share: Floats, expected: Floats) -> tuple[Mask, Mask]:
        """Output that stands still while the light moves; and output that moves with it."""
        lit = (share > LEAST_SHARE) & (expected > LEAST_SHARE)
        if not np.count_nonzero(lit):
            self._band[:], self._anchors[:], self._found[:] = np.nan, np.nan, 0.0
            return lit, lit
        logs = [np.log(np.where(lit, each, np.nan)) for each in (share, expected)]
        band = bands(logs[0] / BAND)
        begins = band != previous(band, self._band)
        runs = Runs(begins)

        def moved(values: Floats, anchor: Floats) -> Floats:
            before = anchor.copy()
            return values[:, None] - previous(runs.first(values[:, None], anchor), before)

        power, light = map(moved, logs, (self._anchors[:2], self._anchors[2:]))
        size = np.abs(light)
        follows = (size > FOLLOWED) & (np.abs(power - light) < 0.5 * size)
        step = np.minimum(tick.ms, PLATEAU_MS / PLATEAU_ROWS)[:, :, None]
        flat = (runs.since(step, self._run) >= PLATEAU_MS) & (size > MOVED) & (np.abs(power) < 0.25 * size)
        if np.count_nonzero(flat) or np.count_nonzero(self._found):
            flat = held(flat * 1.0, flat | begins, self._found) > 0
        return flat[:, 0] | flat[:, 1], follows[:, 0] | follows[:, 1]

"""Clipping and curtailment: output that is held down on purpose."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, InverterState, Mask
from pvedge.monitor.alarms.findings import MINUTE
from pvedge.monitor.parts import Parts
from pvedge.monitor.running import STAGGER, Tick, held, previous, since_reset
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
        self._told = any(map(layout.has, ("rated_power", "power_limit", "power_limit_pct", "state")))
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
            output, rating = or_else(readings["ac_power"], INVERTER_EFFICIENCY * summed), readings["rated_power"]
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
            self._band[:] = np.nan
            return lit, lit
        logs = np.log(np.where(lit[:, None], np.stack([share, expected], axis=1), np.nan))
        band = np.floor(logs[:, :1] / BAND + STAGGER)
        begins = band != previous(band, self._band)
        both, before = logs.repeat(2, axis=1), self._anchors.copy()
        moved = both - previous(held(both, np.concatenate([begins, begins], axis=1), self._anchors), before)
        power, light = moved[:, :2], moved[:, 2:]
        size = np.abs(light)
        follows = (size > FOLLOWED) & (np.abs(power - light) < 0.5 * size)
        step = np.minimum(tick.ms, PLATEAU_MS / PLATEAU_ROWS)[:, :, None]
        flat = (since_reset(step, begins, self._run) >= PLATEAU_MS) & (size > MOVED) & (np.abs(power) < 0.25 * size)
        if np.count_nonzero(flat) or np.count_nonzero(self._found):
            flat = held(flat * 1.0, flat | begins, self._found) > 0
        return flat[:, 0] | flat[:, 1], follows[:, 0] | follows[:, 1]

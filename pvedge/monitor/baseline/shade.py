"""Shade: a loss that comes back with the sun in the same place."""

import numpy as np

from pvedge.core.samples import Floats, Ints, Mask
from pvedge.core.units import DAY, HOUR, JOULES_PER_KWH
from pvedge.monitor.alarms.findings import Finding, figures, percent
from pvedge.monitor.baseline.diary import SLOT, SLOTS, Slots
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import or_else, ratio

SUNNY = 0.7  # of a clear sky's light
SLIGHT, DEEP = 0.04, 0.10  # logarithms, as are all depths
WORTH_TELLING, NEGLIGIBLE = 0.007, 0.002  # of a sunny day's energy
WHOLE_DAY = 5 * HOUR


def beam(clearness: Floats) -> Floats:
    """How much of a shadow this sky casts."""
    return ((clearness - 0.35) / 0.45).clip(0.0, 1.0)


class Shade:
    """By half hour of the solar day. The sun's path moves slowly enough through the year for the map to follow."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self.depth, self._last = (
            parts.memory.table(f"learn/shade/{name}", "array", (SLOTS,), dtype="<f4") for name in ("depth", "last")
        )
        (self._lost_kwh,) = parts.table("learn/shade/lost", 1)
        self._flag = parts.flag("learn/shade/flag")

    def suspected(self, slot: Ints | slice = slice(None)) -> Floats:
        """The deepest shade lately seen in each slot or beside it."""
        depth = np.maximum(self.depth, self._last)
        wider = depth.copy()
        np.maximum(wider[1:], depth[:-1], out=wider[1:])
        np.maximum(wider[:-1], depth[1:], out=wider[:-1])
        return wider[slot]

    def learn(self, time: float, slots: Slots, shortfall: Floats, learning: Mask, telling: Mask) -> Floats:
        """`shortfall` is each slot's, from the day's own level. Gives the day's loss to shade, in kWh."""
        seen = learning & (slots.clearness > SUNNY) & (shortfall == shortfall)
        today = np.where(seen & (shortfall > SLIGHT), shortfall, 0.0)
        aim = np.where(self._last > 0, today, np.minimum(today, self.depth))
        self.depth[:] = np.where(seen, self.depth + np.where(self.depth > 0, 0.6, 1.0) * (aim - self.depth), self.depth)
        self.depth[self.depth < SLIGHT / 2] = 0.0
        self._last[seen] = today[seen]

        lost = or_else(-np.expm1(-self.depth * beam(slots.clearness)) * slots.expected, 0.0)
        lost_kwh: Floats = lost.sum(axis=0) / JOULES_PER_KWH
        if np.count_nonzero(self.depth) or self._flag.active.any():
            self._advise(time, slots, np.where(self.depth > DEEP, lost, 0.0), seen & telling)
        return lost_kwh

    def _advise(self, time: float, slots: Slots, lost: Floats, seen: Mask) -> None:
        share = ratio(lost.sum(axis=0), slots.expected.sum(axis=0))
        sunny_day = (slots.expected * seen).sum(axis=0) > 0.7 * slots.expected.sum(axis=0)
        sunny_day &= slots.seconds.sum(axis=0) > WHOLE_DAY
        self._lost_kwh[:] = (
            self._lost_kwh * (self._flag.active | self._flag.pending) + lost.sum(axis=0) / JOULES_PER_KWH
        )

        def describe(array: int) -> Finding:
            deep = np.flatnonzero(lost[:, array] > 0.2 * lost[:, array].max())
            spells = np.split(deep, np.flatnonzero(np.diff(deep) > 2) + 1)
            deep = max(spells, key=lambda spell: float(lost[spell, array].sum()))
            start, end = (time - DAY + SLOT * slot for slot in (deep[0], deep[-1] + 1))
            depth = -np.expm1(-self.depth[deep, array].max())
            when = self._parts.agenda.when
            message = (
                f"loses up to {percent(depth)} between {when(start, start)} and {when(end, end)} on every sunny day. "
                f"Shade takes {percent(share[array])} of the day's energy. Look for what casts a shadow on it then."
            )
            since, evidence = self._flag.since[array], figures(depth_pct=100 * depth, energy_pct=100 * share[array])
            finding = self._parts.array_fault(array, "shading", "low", since, "shading", message, evidence)
            finding.lost_kwh, finding.group, finding.linger = float(self._lost_kwh[array]), "site", 21 * DAY
            return finding

        gone = sunny_day & (share < NEGLIGIBLE)
        shaded = sunny_day & (share > np.where(self._flag.active, NEGLIGIBLE, WORTH_TELLING))
        self._flag.set(time, self._flag.persists(shaded, gone, 2, time - DAY), describe)
        self._flag.clear(time, gone)

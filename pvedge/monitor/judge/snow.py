"""Whether a loss may be snow."""

from typing import NamedTuple

import numpy as np

from pvedge.core.results import Records
from pvedge.core.samples import Floats, Mask
from pvedge.core.units import DAY, HOUR
from pvedge.monitor.parts import Parts
from pvedge.monitor.running import held
from pvedge.monitor.tables import or_else, ratio

SNOW_AIR = 2.5  # °C, up to which snow falls and lies
COVERED = 5.0  # °C, which a module under snow does not pass
BARE_RISE = 0.015  # °C over the air for each W/m²; half of what a bare module shows in a light wind
OVERCAST, BRIGHT = 0.4, 100.0  # of a clear sky's light, where that is at least so many W/m²
LIES_FOR = 2.5 * DAY
THAW_AIR, THAW_CELLS, THAW_DAYS = 7.0, 15.0, 2


class Likely(NamedTuple):
    """Rows × arrays."""

    possibly: Mask
    surely: Mask  # the modules stay cold in the sun


class Snow:
    """Snow needs frost since the array was last seen whole, and then cold modules or a lately overcast sky."""

    def __init__(self, parts: Parts) -> None:
        # A modelled temperature knows nothing of snow.
        self._measured = np.array([bool(a.module_temperature or a.cell_temperature) for a in parts.layout.arrays])
        (self._frosted,) = parts.table("learn/snow/frosted", 1)
        self._overcast_at, self._first_at = parts.table("learn/snow/times", 2, np.nan)
        self._warmth = parts.table("learn/snow/warmth", 2)
        (self._thawed_days,) = parts.table("learn/snow/thawed", 1)

    def likely(self, records: Records, clearness: Floats, whole: Mask, out: Mask) -> Likely:
        """`whole` marks the records with normal output, and `out` those with none."""
        columns, time = records.columns, records.time[:, None]
        cells, air, light = columns["cell_temperature"], columns["air_temperature"], columns["plane_irradiance"]
        self._first_at[self._first_at != self._first_at] = records.time[0]
        frost = or_else(air, cells) < SNOW_AIR
        if not (np.count_nonzero(frost) or np.count_nonzero(self._frosted)):
            return Likely(frost, frost)
        dull = (clearness < OVERCAST) & (columns["clear_plane"] > 3 * BRIGHT)
        sunlit, rise = self._measured & (light > 2 * BRIGHT), cells - air
        unwarmed = np.where(rise == rise, rise < BARE_RISE * light / 2, light > 4 * BRIGHT)
        covered = sunlit & (cells < COVERED) & (unwarmed | (np.abs(cells) < 1))
        # With no output at all, a module that the sun has warmed is bare, and something else has stopped it.
        bare = out & sunlit & (cells > 2 * COVERED) & ~(rise < BARE_RISE * light)
        may_lie = frost & ~whole & (dull | (light < BRIGHT) | covered)
        frosted = held(may_lie, may_lie | whole, self._frosted) > 0
        overcast_at = held(time, dull & frost, self._overcast_at)
        seconds = columns["duration_s"] * (light > BRIGHT) * frosted
        warm = (air > THAW_AIR) | ((cells > THAW_CELLS) & self._measured)
        self._warmth += seconds.sum(axis=0), (seconds * warm).sum(axis=0)
        lately = (time - overcast_at < LIES_FOR) | (time - self._first_at < LIES_FOR)
        return Likely(frosted & (covered | (lately & ~bare)), frosted & covered)

    def close_day(self) -> Mask:
        """Where it has been too warm for too long for snow to be the cause."""
        seconds, warm = self._warmth
        thawing = ratio(warm, seconds) > 0.5
        self._thawed_days[:] = np.where(seconds > HOUR, (self._thawed_days + 1) * thawing, self._thawed_days)
        self._thawed_days *= self._frosted
        self._warmth[:] = 0.0
        thawed: Mask = self._thawed_days >= THAW_DAYS
        self._frosted[thawed] = 0.0
        return thawed

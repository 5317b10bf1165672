"""The clock against the sun."""

import numpy as np

from pvedge.core.samples import Floats
from pvedge.core.units import DAY, HOUR, MINUTE
from pvedge.models.sun import orbit
from pvedge.monitor.alarms.findings import Finding, figures
from pvedge.monitor.alarms.latch import Flag
from pvedge.monitor.parts import Parts, sine
from pvedge.monitor.running import Tick
from pvedge.monitor.tables import any_of

SUBJECT = "solar_time"
LIT_W_M2, LIT_SHARE = 12.0, 0.004
TWILIGHT = sine(-3)
FASTEST_SUN = 2 * np.pi / DAY  # change of `up` in a second
LEAST_PROOF, LEAST_ERROR, LEAST_LIT = 8 * MINUTE, 25 * MINUTE, 3 * HOUR


class SolarClock:
    """Clouds can move the middle of the bright hours, but cannot bring light before sunrise or after sunset."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        parts.memory.axis("site", [SUBJECT])
        self._sums = parts.memory.table("sense/clock", None, (4,))
        self._flag = Flag(parts.memory, parts.agenda, "clock", "site", [SUBJECT])

    @property
    def wrong(self) -> bool:
        return bool(self._flag.active[0])

    def note(self, tick: Tick, sun_time: Floats, sun_up: Floats, light: Floats, share: Floats) -> None:
        lit = any_of((light > LIT_W_M2) & (share > LIT_SHARE), 1)
        if np.count_nonzero(lit):
            seconds, angle = tick.ms[lit, 0] / 1000, sun_time[lit] % DAY * (2 * np.pi / DAY)
            impossible = sun_up[lit, 0] < TWILIGHT - FASTEST_SUN * (tick.time[lit] - sun_time[lit])
            self._sums += seconds.sum(), seconds @ impossible, seconds @ np.cos(angle), seconds @ np.sin(angle)

    def close_day(self, time: float) -> None:
        lit, impossible, cosine, sine_sum = self._sums.tolist()
        self._sums[:] = 0.0
        if lit < LEAST_LIT or not (impossible or self.wrong):
            return
        longitude = self._parts.layout.site.place.longitude
        noon = np.pi - np.radians(longitude) - orbit(np.array([time]))[1][0]
        ahead = ((np.arctan2(sine_sum, cosine) - noon + np.pi) % (2 * np.pi) - np.pi) / (2 * np.pi) * DAY

        def describe(_: int) -> Finding:
            message = (
                f"the clock is about {abs(ahead) / HOUR:.1f} h {'ahead of' if ahead > 0 else 'behind'} the sun: the "
                "arrays produce when it should be night. Check the clock, its time zone and summer time, and the "
                "site's longitude. Small losses are not judged meanwhile."
            )
            return Finding(
                subject=SUBJECT,
                kind="system",
                cause="clock",
                priority="medium",
                message=message,
                since=float(self._flag.since[0]),
                arrays=list(self._parts.layout.names),
                evidence=figures(ahead_h=ahead / HOUR, lit_at_night_min=impossible / MINUTE),
                linger=3 * DAY,
            )

        bad = np.array([impossible >= LEAST_PROOF and abs(ahead) > LEAST_ERROR])
        good = np.array([not impossible and abs(ahead) < LEAST_ERROR])
        self._flag.set(time, self._flag.persists(bad, good, 1, time - DAY), describe)
        self._flag.clear(time, good)

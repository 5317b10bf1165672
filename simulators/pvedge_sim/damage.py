"""What faults do to arrays."""

from collections.abc import Sequence

import numpy as np

from pvedge.core.samples import Floats
from pvedge_sim.faults import DAY, MONTH, Fault
from pvedge_sim.weather import white_noise

SCATTER_PERIOD = 120.0  # s for which one error holds, so that a record does not average it away
SNOWFALL = 600.0  # s to full cover
COLD_SPELL = DAY / 2  # the air cools for this long before snow, and warms for this long after it


class Damage:
    """Times × arrays. Without faults, every factor is one and every count zero."""

    def __init__(
        self,
        faults: Sequence[tuple[Fault, list[int]]],
        time: Floats,
        arrays: int,
        sun: Floats,
        latitude: float,
        seed: int,
    ) -> None:
        shape = (len(time), arrays)
        self.beam, self.light, self.bare, self.current, self.tracking = np.ones((5, *shape))
        self.open_strings, self.bypassed, self.outage = np.zeros((3, *shape))
        self.limit, self.reported_limit = np.full((2, *shape), np.inf)
        self.cold = np.zeros((len(time), 1))
        for fault, struck in faults:
            during = fault.during(time)[:, None]
            match fault.kind:
                case "open_string":
                    self.open_strings[:, struck] += fault.amount * during
                case "bypassed_modules":
                    self.bypassed[:, struck] += fault.amount * during
                case "mppt":
                    self.tracking[:, struck] *= 1 - fault.amount * during
                case "outage":
                    self.outage[:, struck] += during
                case "loss":
                    self.current[:, struck] *= 1 - fault.amount * during
                case "slide":
                    self.current[:, struck] *= 1 - fault.grown(time, MONTH)[:, None]
                case "scatter":
                    error = np.sqrt(3) * white_noise((time // SCATTER_PERIOD)[:, None] * 8191 + struck, seed + 7)
                    self.current[:, struck] *= np.maximum(1 + fault.amount * error * during, 0.0)
                case "soiling":
                    self.light[:, struck] *= 1 - fault.grown(time, DAY)[:, None]
                case "shading":
                    self.beam[:, struck] *= 1 - fault.shadow(time, sun, latitude)[:, None]
                case "snow":
                    self._snow(fault, struck, time[:, None])
                case "curtailment":
                    limit = np.where(during, fault.amount, np.inf)
                    self.limit[:, struck] = np.minimum(self.limit[:, struck], limit)
                    if fault.reported:
                        self.reported_limit[:, struck] = np.minimum(self.reported_limit[:, struck], limit)

    def _snow(self, fault: Fault, struck: list[int], time: Floats) -> None:
        """It slides off in the last quarter of its time, or the last day if that is shorter."""
        span = fault.end - fault.start
        fallen, left = (time - fault.start) / min(SNOWFALL, span / 10), (fault.end - time) / min(span / 4, DAY)
        self.bare[:, struck] *= 1 - fault.amount * np.clip(np.minimum(fallen, left), 0.0, 1.0)
        spell = 1 + np.minimum(time - fault.start, fault.end - time) / COLD_SPELL
        self.cold = np.maximum(self.cold, np.clip(spell, 0.0, 1.0))

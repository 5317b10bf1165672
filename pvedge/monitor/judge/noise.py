"""How much an array's daily level strays by itself."""

import numpy as np

from pvedge.core.samples import Floats
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import or_else

# On a clear day, the same beside its sisters, and on a day without sun.
OWN, BESIDE_SISTERS, DULL = range(3)
FIRST = np.array([[0.008], [0.008], [0.02]])
LEAST, OF_STRAY = 0.002, np.array([[0.35], [0.0], [2.0]])
FIRST_DAYS, MEMORY_DAYS = 4, 50
DEVIATIONS_PER_MEAN = 1.25  # of a normal distribution's absolute values


class Noise:
    def __init__(self, parts: Parts, stray: Floats) -> None:
        """`stray` is the noise of half an hour, which is learned sooner and bounds that of a day from below."""
        self._stray = stray
        self._learned, self._seen = parts.table("learn/noise", 3), parts.table("learn/noise/seen", 3)

    @property
    def _all(self) -> Floats:
        return np.asarray(np.maximum(FIRST + self._learned, OF_STRAY * self._stray))

    @property
    def clear(self) -> Floats:
        return self._all[:DULL]

    def weight(self, dullness: Floats, error: Floats) -> Floats:
        """Of a day, against a clear one."""
        clear, _, dull = self._all
        return np.asarray(clear**2 / (clear**2 + (dull * dullness) ** 2 + error**2))

    def learn(self, surprises: Floats, weight: Floats, dullness: Floats) -> None:
        """A day that strays more or less than such a day should moves the clear and the dull noise by their shares."""
        noise = self._all
        excess = DEVIATIONS_PER_MEAN * np.minimum(np.abs(surprises) * np.sqrt(weight) / noise[:DULL], 3.0) - 1
        excess = excess[[OWN, BESIDE_SISTERS, OWN]]
        shares = np.stack([weight, weight, weight * (noise[DULL] * dullness / noise[OWN]) ** 2])
        shares = np.where(excess == excess, shares, 0.0)
        self._seen += shares
        pace = shares / np.minimum(self._seen + FIRST_DAYS, MEMORY_DAYS)
        self._learned[:] = np.maximum(noise * (1 + pace * or_else(excess, 0.0)), LEAST) - FIRST

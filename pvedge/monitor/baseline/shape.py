"""How an array departs from its model with light, heat and the sun's place.

It is learned from differences within a day and between neighbouring days. The level of each day drops out, so no
loss, however slow, can be learned as shape.
"""

from collections.abc import Mapping

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import mean, or_else

# How large the coefficient of each feature is likely to be: low light, light, heat, angle, cloud, morning, air mass.
LIKELY = np.array([0.03, 0.03, 0.02, 0.08, 0.04, 0.02, 0.05])
FEATURES = len(LIKELY)
POWER, VOLTAGE = 0, 1
SLOT_NOISE, OUTLIER = 0.015, 0.02
NOISY = 2.0  # errors in light are errors in the features too, and would be fitted as shape
BETWEEN_DAYS = 2.0  # the weight of a day's difference from the last, in slots
MEMORY_DAYS = 365


def features(columns: Mapping[str, Floats], clearness: Floats) -> Floats:
    """Rows × `FEATURES` × arrays."""
    light = columns["irradiance"].clip(50, 1300) / 1000
    sunny = clearness.clip(0.2, 1.0)
    slant, low = 1 - np.maximum(columns["incidence_cosine"], 0.2), 1 - np.maximum(columns["sun_up"], 0.1)
    heat, morning = columns["cell_temperature"] / 25, columns["sun_east"] * sunny
    return np.stack([np.log(light), light, heat, slant * slant * sunny, 1 - sunny, morning, low * low], axis=1)


class Shape:
    def __init__(self, parts: Parts) -> None:
        def table(name: str, *shape: int, fill: float = 0.0) -> Floats:
            return parts.memory.table(f"learn/shape/{name}", "array", shape, fill)

        self._slopes, self._anchor, self._centre = (
            table("slopes", 2, FEATURES),
            table("anchor", 2),
            table("at", FEATURES),
        )
        self._squares, self._products = table("squares", FEATURES, FEATURES), table("products", 2, FEATURES)
        self._days = table("days")
        self._last_day = table("last_day", FEATURES + 2, fill=np.nan)

    def predict(self, at: Floats) -> Floats:
        """Rows × (power, voltage) × arrays, as logarithms."""
        predicted: Floats = np.einsum("rfa,tfa->rta", at - self._centre, self._slopes) + self._anchor
        return predicted

    def learn(self, at: Floats, seen: Floats, residual: Floats, weight: Floats, learning: Mask, noise: Floats) -> None:
        """From a day's slots. `seen` and `residual` are slots × (power, voltage) × arrays."""
        outlier = np.maximum(OUTLIER, noise)
        weight = np.where(learning & (weight > 0), weight / (1 + (residual[:, POWER] / outlier) ** 2), 0.0)
        both = np.concatenate([at, seen], axis=1)
        today = mean(both, weight[:, None])
        learning = weight.sum(axis=0) > 0
        apart = np.concatenate([both - today, (today - self._last_day)[None]])
        x = or_else(apart[:, :FEATURES], 0.0)
        expected = np.einsum("rfa,tfa->rta", x, self._slopes)
        y = or_else(apart[:, FEATURES:], expected)
        surprise = (y[-1, POWER] - expected[-1, POWER]) / outlier
        between = BETWEEN_DAYS * np.minimum(weight.sum(axis=0) / BETWEEN_DAYS, 1.0) / (1 + surprise**2)
        weighted = x * np.concatenate([weight, between[None]])[:, None]
        kept = 1 - learning / MEMORY_DAYS
        self._squares[:] = kept * self._squares + np.einsum("rfa,rga->fga", weighted, x)
        self._products[:] = kept * self._products + np.einsum("rta,rfa->tfa", y, weighted)

        # The slopes turn about the mean conditions, so that what is predicted for those stays as it was.
        self._days += learning
        move = or_else(today[:FEATURES] - self._centre, 0.0) / self._days.clip(1, MEMORY_DAYS)
        self._anchor += (self._slopes * move).sum(axis=1)
        self._centre += move
        self._last_day[:, learning] = today[:, learning]
        ridge = self._squares.T + np.maximum(SLOT_NOISE, NOISY * noise)[:, None, None] ** 2 * np.diag(LIKELY**-2)
        self._slopes[:] = np.linalg.solve(ridge, self._products.T).T

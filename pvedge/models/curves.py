"""Measured I-V curves."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from pvedge.models.contract import Floats

FEWEST_POINTS = 5
END_GAP = 0.2  # how near, as a share of Isc or Voc, the points must come to each axis


class Curve(Struct, frozen=True, kw_only=True):
    """Points in V and A from short to open circuit, in either direction."""

    irradiance: Annotated[float, Meta(ge=10, le=2000, extra={"unit": "irradiance"})]
    temperature: Annotated[float, Meta(ge=-50, le=120, extra={"unit": "temperature"})]
    voltage: tuple[float, ...]
    current: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.voltage) != len(self.current):
            raise ValueError(f"has {len(self.voltage)} voltages but {len(self.current)} currents")
        self.points()

    def points(self) -> tuple[Floats, Floats]:
        """From (0, Isc) to (Voc, 0), with voltage strictly rising and current strictly falling."""
        voltage, current = np.array(self.voltage, dtype=float), np.array(self.current, dtype=float)
        if not (np.isfinite(voltage).all() and np.isfinite(current).all()):
            raise ValueError("has a voltage or current that is not a number")
        voltage, index = np.unique(voltage, return_inverse=True)
        if np.count_nonzero(voltage >= 0) < FEWEST_POINTS:
            raise ValueError(f"needs at least {FEWEST_POINTS} points from short to open circuit")
        current = np.bincount(index, current) / np.bincount(index)
        if current[0] <= 0 or current[-1] > END_GAP * current.max() or voltage[0] > END_GAP * voltage[-1]:
            raise ValueError("must run from near short circuit to near open circuit, with positive current")
        v_oc, i_sc = _open_circuit(voltage, current), float(np.interp(0.0, voltage, current))
        if voltage[0] > 0:
            i_sc += (
                max(current[0] - np.interp(voltage[-1] / 3, voltage, current), 0)
                * voltage[0]
                / (voltage[-1] / 3 - voltage[0])
            )
        inside = (voltage > 0) & (voltage < v_oc) & (current > 0)
        if np.count_nonzero(inside) < FEWEST_POINTS - 2:
            raise ValueError(f"needs at least {FEWEST_POINTS} points from short to open circuit")
        voltage, current = np.r_[0.0, voltage[inside], v_oc], np.r_[i_sc, current[inside], 0.0]
        # Noise makes current rise here and there: take the middle of its two falling envelopes, tilted by a hair.
        falling = (np.minimum.accumulate(current) + np.maximum.accumulate(current[::-1])[::-1]) / 2
        return voltage, np.r_[i_sc, np.minimum(falling[1:], i_sc)] * (1 - 1e-9 * np.arange(len(current)))


def _open_circuit(voltage: Floats, current: Floats) -> float:
    """Where the curve crosses zero current, or would along the chord of its steep end."""
    if (current <= 0).any():
        last = int(np.argmax(current <= 0))
        before = last - 1
    else:
        last = len(current) - 1
        before = int(np.flatnonzero(current > current[last] + 0.05 * current.max())[-1])
    slope = (voltage[last] - voltage[before]) / (current[before] - current[last])
    return float(voltage[last] + current[last] * slope)

"""Bilinear interpolation of four I-V curves (Marion, Rummel and Anderberg 2004, after Hishikawa).

Our readings: how the coefficients are found, the curves' ends, conditions far from the four, and the variant.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from msgspec import Struct

from pvedge.models.contract import Conditions, Datasheet, Floats, MaximumPower, Model, Numbers, measured_block
from pvedge.models.curves import Curve

MOST_PASSES = 100
REACH = 0.75  # how far a shape is extrapolated, in spans of its pair; further out, noise would fold the curve
# The table is even in temperature and in the square root of irradiance, so it is finest where efficiency bends.
ROOT_STEP, ROOTS = 0.25, 181  # to 2025 W/m²
COLDEST, DEGREE_STEP, DEGREES = -50.0, 2.5, 65  # to 110 °C


class BilinearBlock(Struct, frozen=True, kw_only=True):
    curves: tuple[Curve, ...]  # two in strong light, then two in weak; each pair at two temperatures
    series_resistance: bool = False

    def __post_init__(self) -> None:
        Bilinear(self.curves)
        if self.series_resistance:
            voltage, current = self.curves[0].points()
            if min(low.points()[1][0] for low in self.curves[2:]) < current[0] - current[np.argmax(voltage * current)]:
                raise ValueError("with series_resistance, curves 3 and 4 need more light: about 200 W/m² suits")


class Bilinear:
    """Four reference curves, and the curve between them at any irradiance (W/m²) and cell temperature (°C)."""

    def __init__(self, curves: tuple[Curve, ...]) -> None:
        if len(curves) != 4:
            raise ValueError(f"needs four curves, not {len(curves)}: two in strong light, then two in weak")
        self._points = [curve.points() for curve in curves]
        self._t = t = np.array([curve.temperature for curve in curves], dtype=float)
        self._i_sc = i_sc = np.array([current[0] for _, current in self._points])
        self._v_oc = v_oc = np.array([voltage[-1] for voltage, _ in self._points])
        light = np.array([curve.irradiance for curve in curves])
        for one in (0, 2):
            if t[one] == t[one + 1] or v_oc[one] == v_oc[one + 1]:
                raise ValueError(f"curves {one + 1} and {one + 2} must differ in temperature and open-circuit voltage")
        if light[2:].max() >= light[:2].min() or i_sc[2:].max() >= i_sc[:2].min():
            raise ValueError("curves 3 and 4 must be in weaker light than curves 1 and 2, and give less current")
        self.alpha = float((i_sc[1] * light[0] / (i_sc[0] * light[1]) - 1) / (t[1] - t[0]))
        if abs(self.alpha) > 0.005:
            raise ValueError(
                f"curves 1 and 2 imply that Isc changes by {self.alpha:.2%} per °C, which is implausible; "
                "check their irradiance, or choose temperatures further apart"
            )
        self._light = light[0] * i_sc / (i_sc[0] * (1 + self.alpha * (t - t[0])))
        self.beta, self.m, self.b = self._voltage_coefficients()
        for one in (0, 2):
            cool, warm = self.v_oc(self._light[one], np.sort(t[one : one + 2]))
            if warm > cool:
                raise ValueError(
                    f"curves {one + 1} and {one + 2} imply that Voc rises with temperature; "
                    "are their temperatures swapped?"
                )

    def _voltage_coefficients(self) -> tuple[float, float, float]:
        t, ratio, log = self._t, self._v_oc / self._v_oc[0], np.log(self._light / self._light[0])
        beta, m, b = np.inf, 0.0, 0.0
        for _ in range(MOST_PASSES):
            before, beta = beta, (ratio[1] / (1 + (m * t[1] + b) * log[1]) - 1) / (t[1] - t[0])
            d = (ratio[2:] / (1 + beta * (t[2:] - t[0])) - 1) / log[2:]
            m = (d[1] - d[0]) / (t[3] - t[2])
            b = d[0] - m * t[2]
            if abs(beta - before) < 1e-13:
                return float(beta), float(m), float(b)
        raise ValueError("the curves' open-circuit voltages fit no one law; choose pairs that are closer in light")

    def i_sc(self, irradiance: Numbers, temperature: Numbers) -> Floats:
        ratio = np.maximum(irradiance, 0.0) / self._light[0]
        return np.asarray(self._i_sc[0] * ratio * (1 + self.alpha * (temperature - self._t[0])))

    def v_oc(self, irradiance: Numbers, temperature: Numbers) -> Floats:
        dark = np.asarray(irradiance) <= 0
        log = np.log(np.where(dark, 1.0, irradiance / self._light[0]))
        at_light = np.maximum(1 + (self.m * temperature + self.b) * log, 0.0) * ~dark
        return np.asarray(self._v_oc[0] * np.maximum(1 + self.beta * (temperature - self._t[0]), 0.0) * at_light)

    def _light_of(self, one: int, temperature: float) -> float:
        """The irradiance of the curve between a pair."""
        first, second = self._light[one : one + 2]
        along = min(max((temperature - self._t[one]) / (self._t[one + 1] - self._t[one]), -REACH), 1 + REACH)
        return float(max(first + (second - first) * along, first / 10))

    def _pair_at(self, one: int, temperature: float) -> tuple[Floats, Floats]:
        """The curve between a pair, by interpolating voltage at equal shares of Isc."""
        two, light = one + 1, self._light_of(one, temperature)
        weight = (self.v_oc(light, temperature) - self._v_oc[one]) / (self._v_oc[two] - self._v_oc[one])
        rising = [(current[::-1] / current[0], voltage[::-1]) for voltage, current in self._points[one : two + 1]]
        share = np.union1d(rising[0][0], rising[1][0])[::-1]
        first, second = (np.interp(share, *curve) for curve in rising)
        shaped = np.clip(weight, -REACH, 1 + REACH)
        voltage = first + shaped * (second - first) + (weight - shaped) * (self._v_oc[two] - self._v_oc[one])
        # Extrapolation can fold the curve. Its steep end is the better known, so points are kept from there back.
        keep = np.r_[voltage[:-1] < np.minimum.accumulate(voltage[::-1])[::-1][1:], True] & (voltage > 0)
        return np.r_[0.0, voltage[keep]], np.r_[1.0, share[keep]] * self.i_sc(light, temperature)

    def _step(self, temperature: float, series_resistance: bool) -> tuple[Floats, Floats, Floats, Floats]:
        """The low pair's voltages and currents, and how each changes on the way to the high pair."""
        (v_high, i_high), (v_low, i_low) = self._pair_at(0, temperature), self._pair_at(2, temperature)
        if series_resistance:
            fall = np.union1d(i_high[0] - i_high, i_low[0] - i_low)
            fall = fall[fall <= i_low[0]]
            voltage = np.interp(fall, i_low[0] - i_low, v_low)
            rise = np.interp(fall, i_high[0] - i_high, v_high) - voltage
            return voltage, i_low[0] - fall, rise, np.full_like(fall, i_high[0] - i_low[0])
        voltage = np.union1d(v_high, v_low)
        current = _continued(voltage, v_low, i_low)
        return voltage, current, np.zeros_like(voltage), _continued(voltage, v_high, i_high) - current

    def _weights(self, irradiance: Floats, temperature: float, i_low: float, step: float) -> tuple[Floats, ...]:
        """How far along that step each irradiance lies, then what scales its voltages and its currents.

        Below the low pair, extrapolation overshoots badly: the low pair's curve is scaled instead.
        """
        i_sc = self.i_sc(irradiance, temperature)
        weight = (i_sc - i_low) / max(step, 1e-9)
        v_low = float(self.v_oc(self._light_of(2, temperature), temperature))
        shrink = self.v_oc(irradiance, temperature) / max(v_low, 1e-9)
        return np.maximum(weight, 0.0), np.where(weight < 0, shrink, 1.0), np.minimum(i_sc / i_low, 1.0)

    def curves(self, irradiance: Floats, temperature: float, series_resistance: bool = False) -> tuple[Floats, Floats]:
        """Voltage and current, one curve a row, for each of a row of irradiances at one temperature."""
        voltage, current, dv, di = self._step(temperature, series_resistance)
        weight, v_scale, i_scale = self._weights(irradiance[:, None], temperature, current[0], di[0])
        return (voltage + weight * dv) * v_scale, (current + weight * di) * i_scale

    def point(self, irradiance: Floats, temperature: float, series_resistance: bool = False) -> MaximumPower:
        """The maximum power point of each of those curves."""
        voltage, current, dv, di = self._step(temperature, series_resistance)
        weight, v_scale, i_scale = self._weights(irradiance, temperature, current[0], di[0])
        powers = np.array([voltage * current, voltage * di + current * dv, dv * di])  # by powers of the weight
        best = np.argmax(np.einsum("rk,kp->rp", np.vander(weight, 3, increasing=True), powers), axis=1)
        v_mp = np.maximum(voltage[best] + weight * dv[best], 0.0) * v_scale
        i_mp = np.maximum(current[best] + weight * di[best], 0.0) * i_scale
        return MaximumPower(v_mp * i_mp, v_mp, i_mp)


def _continued(at: Floats, voltage: Floats, current: Floats) -> Floats:
    """A curve's current, carried past open circuit along the chord of its last 2 %."""
    v_oc = max(voltage[-1], 1e-9)
    slope = np.interp(0.98 * v_oc, voltage, current) / (0.02 * v_oc)
    return np.where(at > v_oc, (v_oc - at) * slope, np.interp(at, voltage, current))


@lru_cache(maxsize=8)
def tabulate(block: BilinearBlock) -> dict[str, Floats]:
    """Power per W/m², and voltage, on the grid of temperatures × irradiances."""
    model = Bilinear(block.curves)
    light = np.square(np.maximum(np.arange(ROOTS), 0.5) * ROOT_STEP)
    points = [model.point(light, COLDEST + DEGREE_STEP * row, block.series_resistance) for row in range(DEGREES)]
    return {"yield": np.array([p.power / light for p in points]), "voltage": np.array([p.voltage for p in points])}


def look_up(irradiance: Floats, cell_temperature: Floats, table: Mapping[str, Floats]) -> MaximumPower:
    """The maximum power point from the table. Beyond its edges, efficiency and voltage stay as at the edge."""
    light = np.maximum(irradiance, 0.0)
    x = np.minimum(np.sqrt(light) / ROOT_STEP, ROOTS - 1.000001)
    y = np.clip((cell_temperature - COLDEST) / DEGREE_STEP, 0.0, DEGREES - 1.000001)
    column, row = np.floor(x), np.floor(y)
    corner = np.fmax(row * ROOTS + column, 0.0).astype(np.intp)
    x, y = x - column, y - row

    def between(grid: Floats) -> Floats:
        flat = grid.ravel()
        cool, cool_next, warm, warm_next = (flat[offset:].take(corner) for offset in (0, 1, ROOTS, ROOTS + 1))
        cool = cool + x * (cool_next - cool)
        return np.asarray(cool + y * (warm + x * (warm_next - warm) - cool))

    power, voltage = light * between(table["yield"]), between(table["voltage"]) * (light > 0)
    return MaximumPower(power, voltage, power / np.maximum(voltage, 1e-9))


def _coefficients(_: Datasheet, block: BilinearBlock | None) -> dict[str, Floats]:
    return tabulate(measured_block("bilinear", block))


def _evaluate(at: Conditions, table: Mapping[str, Floats]) -> MaximumPower:
    return look_up(at.irradiance, at.cell_temperature, table)


BILINEAR = Model("bilinear", _coefficients, _evaluate, BilinearBlock, stacked=False)

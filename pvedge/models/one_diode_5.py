"""The five-parameter one-diode model (De Soto, Klein and Beckman 2006), with pvlib's and the CEC database's names."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from pvedge.models.contract import (
    STC_KELVIN,
    STC_TEMPERATURE,
    VOLTS_PER_KELVIN,
    ZERO_CELSIUS,
    CoefficientError,
    Conditions,
    Datasheet,
    Floats,
    MaximumPower,
    Model,
    Numbers,
    Positive,
    Resistance,
    suns,
)
from pvedge.models.diode import Circuit, maximum_power

SILICON_GAP, GAP_SLOPE = 1.121, -0.0002677  # eV; per K
WARMING = 2.0  # K above STC, where the derivation matches Voc
_FIVE = ("I_L_ref", "I_o_ref", "a_ref", "R_s", "R_sh_ref")


class OneDiode5Block(Struct, frozen=True, kw_only=True):
    """All five parameters, or none, in which case they follow from the datasheet."""

    I_L_ref: Positive | None = None
    I_o_ref: Annotated[float, Meta(ge=1e-100)] | None = None
    a_ref: Positive | None = None
    R_s: Resistance | None = None
    R_sh_ref: Positive | None = None
    alpha_sc: float | None = None  # A/K
    Adjust: Annotated[float, Meta(ge=-1000, le=1000, extra={"unit": "percent"})] = 0.0  # of alpha_sc
    EgRef: Annotated[float, Meta(ge=0.1, le=10)] = SILICON_GAP
    dEgdT: Annotated[float, Meta(ge=-0.002, le=0.002)] = GAP_SLOPE

    def __post_init__(self) -> None:
        missing = [key for key in _FIVE if getattr(self, key) is None]
        if 0 < len(missing) < len(_FIVE):
            raise ValueError(f"add the missing {', '.join(missing)}, or leave out all five to use the datasheet")
        if self.I_L_ref and self.I_o_ref and self.I_o_ref > self.I_L_ref / 100:
            raise ValueError("I_o_ref is implausibly large beside I_L_ref; it is in A, and usually near 1e-10")
        if self.I_L_ref and self.alpha_sc and abs(self.alpha_sc / self.I_L_ref) > 0.02:
            raise ValueError("alpha_sc is implausibly large beside I_L_ref; it is in A/K")


def five_parameter_circuit(irradiance: Floats, cell_temperature: Floats, c: Mapping[str, Numbers]) -> Circuit:
    """The circuit at an effective irradiance in W/m² and a cell temperature in °C."""
    light, warming = suns(irradiance)[0], cell_temperature - STC_TEMPERATURE
    warmth = (cell_temperature + ZERO_CELSIUS) / STC_KELVIN
    dark = c["I_o_ref"] * warmth * warmth * warmth * np.exp(c["EgRef"] * _gap_exponent(warmth, c["dEgdT"]))
    photocurrent = light * (c["I_L_ref"] + c["alpha_sc"] * warming)
    return Circuit(photocurrent, dark, c["a_ref"] * warmth, c["R_s"], light / c["R_sh_ref"])


def _gap_exponent(warmth: Numbers, slope: Numbers) -> Numbers:
    """The band gap's part in ln(I0/I0 at STC), per eV; `warmth` is absolute temperature over that of STC."""
    return (1 - 1 / warmth) * ((1 - slope * STC_KELVIN) / (VOLTS_PER_KELVIN * STC_KELVIN))


def five_parameters(datasheet: Datasheet, block: OneDiode5Block | None = None) -> dict[str, float]:
    """The parameters at STC, from the block if it has them."""
    block = block or OneDiode5Block()
    if block.a_ref is None:
        sheet = datasheet.need_all("i_sc", "v_oc", "i_mp", "v_mp", "alpha_i_sc", "beta_v_oc")
        found = _from_datasheet(*sheet, block.EgRef, block.dEgdT)
    else:
        found = {key: getattr(block, key) for key in (*_FIVE, "EgRef")}
    alpha = math.prod(datasheet.need_all("i_sc", "alpha_i_sc")) if block.alpha_sc is None else block.alpha_sc
    return found | {"alpha_sc": alpha * (1 - block.Adjust / 100), "dEgdT": block.dEgdT}


def diode_behind(datasheet: Datasheet, alpha: float, beta: float) -> Mapping[str, float]:
    """The parameters that go with the datasheet's points and these temperature coefficients of Isc and Voc."""
    return _from_datasheet(*datasheet.need_all("i_sc", "v_oc", "i_mp", "v_mp"), alpha, beta, SILICON_GAP, GAP_SLOPE)


@lru_cache(maxsize=1024)
def _from_datasheet(
    i_sc: float, v_oc: float, i_mp: float, v_mp: float, alpha: float, beta: float, gap: float, gap_slope: float
) -> dict[str, float]:
    """De Soto's five equations, by bracketing, so that no starting guess is needed.

    Given `a` and Rs, the three points of the curve fix the rest linearly; dP/dV = 0 then fixes Rs for each `a`, and
    the warm Voc fixes `a`. Where that takes a negative resistance, `a` stops short and the band gap gives way instead.
    """

    def through_points(a: float, series: float) -> tuple[float, float, float]:
        """The diode's current at open circuit, the shunt's conductance, and by how much power rises at Vmp."""
        short, best = v_oc - i_sc * series, v_oc - v_mp - i_mp * series  # junction voltages below Voc
        off_short, off_best = -math.expm1(-short / a), -math.expm1(-best / a)
        determinant = off_short * best - off_best * short
        diode = (i_sc * best - i_mp * short) / determinant
        shunt = (off_short * i_mp - off_best * i_sc) / determinant
        return diode, shunt, i_mp - (v_mp - i_mp * series) * (diode * (1 - off_best) / a + shunt)

    def curve(a: float) -> tuple[float, float, float]:
        most = 0.999 * (v_oc - v_mp) / i_mp
        series = _last_positive(lambda series: through_points(a, series)[2], 0.0, most)
        return *through_points(a, series)[:2], series

    def gap_wanted(a: float) -> float:
        diode, shunt, _ = curve(a)
        warm_voc, warmth = v_oc * (1 + beta * WARMING), 1 + WARMING / STC_KELVIN
        warm_diode = -diode * math.expm1(-v_oc / a) + shunt * (v_oc - warm_voc) + alpha * i_sc * WARMING
        growth = warm_diode / math.expm1(warm_voc / (a * warmth)) / (diode * math.exp(-v_oc / a)) / warmth**3
        return math.log(growth) / float(_gap_exponent(warmth, gap_slope))

    least = v_oc / 150
    if min(i_mp / i_sc, v_mp / v_oc) <= 0.52 or i_mp >= i_sc or v_mp >= v_oc or min(through_points(least, 0.0)) <= 0:
        raise CoefficientError("finds no diode curve through this i_sc, v_oc, i_mp and v_mp; check all four")
    most = _last_positive(lambda a: through_points(a, 0.0)[2], least, v_oc / 5)
    most = _last_positive(lambda a: curve(a)[1], least, most)
    a = _last_positive(lambda a: gap_wanted(a) - gap, least, most)
    diode, shunt, series = curve(a)
    found = -diode * math.expm1(-v_oc / a) + shunt * v_oc, diode * math.exp(-v_oc / a), a, series
    return dict(zip(_FIVE, (*found, 1 / max(shunt, 1e-9 * i_sc / v_oc)), strict=True)) | {"EgRef": gap_wanted(a)}


def _last_positive(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a falling function crosses zero, or the nearer end if it does not (false position, Illinois variant)."""
    at_low, at_high = function(low), function(high)
    if at_low <= 0 or at_high >= 0:
        return low if at_low <= 0 else high
    side, tolerance = 0, 1e-12 * (high - low)
    for _ in range(200):
        middle = (low * at_high - high * at_low) / (at_high - at_low)
        value = function(middle)
        if value == 0 or high - low < tolerance:
            break
        if value > 0:
            low, at_low, at_high, side = middle, value, at_high / (2 if side > 0 else 1), 1
        else:
            high, at_high, at_low, side = middle, value, at_low / (2 if side < 0 else 1), -1
    return middle


def _evaluate(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    return maximum_power(five_parameter_circuit(at.irradiance, at.cell_temperature, coefficients))


ONE_DIODE_5 = Model("one-diode-5", five_parameters, _evaluate, OneDiode5Block)

"""Kelly's (1998) equivalent one-diode model, as ESP-r has it but with exact constants."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from pvedge.models.contract import (
    STC_KELVIN,
    STC_TEMPERATURE,
    ZERO_CELSIUS,
    CoefficientError,
    Conditions,
    Datasheet,
    Floats,
    MaximumPower,
    Model,
    Numbers,
    suns,
)
from pvedge.models.diode import Circuit, maximum_power


class KellyBlock(Struct, frozen=True):
    sigma: Annotated[float, Meta(ge=1, le=100)] = 10.0  # K for the saturation current to double


def kelly_circuit(irradiance: Floats, cell_temperature: Floats, c: Mapping[str, Numbers]) -> Circuit:
    """The whole module's circuit, in which the numbers of cells in series and in parallel cancel."""
    dark = c["I_o_ref"] * np.exp2((cell_temperature - STC_TEMPERATURE) / c["sigma"])
    return Circuit(c["i_sc"] * suns(irradiance)[0], dark, c["a_ref"] * (cell_temperature + ZERO_CELSIUS) / STC_KELVIN)


def kelly_parameters(datasheet: Datasheet, block: KellyBlock | None = None) -> dict[str, float]:
    i_sc, v_oc, i_mp, v_mp = datasheet.need_all("i_sc", "v_oc", "i_mp", "v_mp")
    a = (v_mp - v_oc) / math.log(1 - i_mp / i_sc)
    if v_oc / a > 200:
        raise CoefficientError("finds no diode curve through this i_sc, v_oc, i_mp and v_mp; check all four")
    return {"i_sc": i_sc, "I_o_ref": i_sc / math.expm1(v_oc / a), "a_ref": a, "sigma": (block or KellyBlock()).sigma}


def _evaluate(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    return maximum_power(kelly_circuit(at.irradiance, at.cell_temperature, coefficients))


KELLY = Model("kelly", kelly_parameters, _evaluate, KellyBlock)

"""The four-parameter one-diode model (Townsend 1989; Duffie and Beckman 1991), as in TRNSYS and EnergyPlus."""

import math
from collections.abc import Mapping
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

LARGEST_EXPONENT = 200.0  # of Voc/a; real modules are near 25


class OneDiode4Block(Struct, frozen=True, kw_only=True):
    """Whatever is left out follows from the datasheet."""

    a_ref: Positive | None = None
    I_L_ref: Positive | None = None
    I_o_ref: Positive | None = None
    R_s: Resistance | None = None
    EgRef: Annotated[float, Meta(ge=0.5, le=5)] = 1.12


def four_parameter_circuit(irradiance: Floats, cell_temperature: Floats, c: Mapping[str, Numbers]) -> Circuit:
    """The circuit at an effective irradiance in W/m² and a cell temperature in °C."""
    warmth = (cell_temperature + ZERO_CELSIUS) / STC_KELVIN
    light = suns(irradiance)[0] * (c["I_L_ref"] + c["alpha_sc"] * (cell_temperature - STC_TEMPERATURE))
    dark = c["I_o_ref"] * warmth * warmth * warmth * np.exp(c["EgRef"] * c["cells"] / c["a_ref"] * (1 - 1 / warmth))
    return Circuit(light, dark, c["a_ref"] * warmth, c["R_s"])


def four_parameters(datasheet: Datasheet, block: OneDiode4Block | None = None) -> dict[str, float]:
    """The parameters at STC, with pvlib's names."""
    block = block or OneDiode4Block()
    a = block.a_ref or limited_a(datasheet, block.EgRef)
    i_sc, v_oc, i_mp, v_mp, alpha, cells = datasheet.need_all("i_sc", "v_oc", "i_mp", "v_mp", "alpha_i_sc", "cells")
    if max(v_oc, block.EgRef * cells) / a > LARGEST_EXPONENT:
        raise CoefficientError(f"cannot work with an a_ref of {a:.3g} V at this v_oc and number of cells")
    series = max((a * math.log(1 - i_mp / i_sc) + v_oc - v_mp) / i_mp, 0.0)
    return {
        "a_ref": a,
        "I_L_ref": block.I_L_ref or i_sc,
        "I_o_ref": block.I_o_ref or i_sc * math.exp(-v_oc / a),
        "R_s": series if block.R_s is None else block.R_s,
        "alpha_sc": alpha * i_sc,
        "EgRef": block.EgRef,
        "cells": cells,
    }


def unlimited_a(datasheet: Datasheet, band_gap: float) -> float:
    """The `a`, in V, that gives the datasheet's temperature coefficient of Voc."""
    v_oc, cells, alpha, beta = datasheet.need_all("v_oc", "cells", "alpha_i_sc", "beta_v_oc")
    return (beta * v_oc * STC_KELVIN - v_oc + band_gap * cells) / (alpha * STC_KELVIN - 3)


def limited_a(datasheet: Datasheet, band_gap: float) -> float:
    """That, held between an ideality of 1 and the value at which series resistance is 0."""
    i_sc, v_oc, i_mp, v_mp, cells, *_ = datasheet.need_all(
        "i_sc", "v_oc", "i_mp", "v_mp", "cells", "alpha_i_sc", "beta_v_oc"
    )
    if v_oc / cells < 0.45:
        raise CoefficientError(
            f"finds {v_oc / cells:.2f} V a cell, which is too little; cells counts those in series, "
            "so a module of 144 half-cells has 72"
        )
    lossless = (v_mp - v_oc) / math.log(1 - i_mp / i_sc)
    return min(max(unlimited_a(datasheet, band_gap), cells * VOLTS_PER_KELVIN * STC_KELVIN), lossless)


def _caution(datasheet: Datasheet, block: OneDiode4Block | None) -> str | None:
    block = block or OneDiode4Block()
    if block.a_ref:
        return None
    wanted, used = unlimited_a(datasheet, block.EgRef), limited_a(datasheet, block.EgRef)
    if wanted == used:
        return None
    return f"limits a_ref from {wanted:.3g} V to {used:.3g} V, so it does not quite follow the datasheet's beta_v_oc"


def _evaluate(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    return maximum_power(four_parameter_circuit(at.irradiance, at.cell_temperature, coefficients))


ONE_DIODE_4 = Model("one-diode-4", four_parameters, _evaluate, OneDiode4Block, caution=_caution)

"""IEC 60891:2009 moves an I-V curve to other conditions. Our reading of it as a model moves the rated point alone."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from pvedge.models.contract import (
    STC_TEMPERATURE,
    Conditions,
    CurrentCoefficient,
    Datasheet,
    Floats,
    MaximumPower,
    Model,
    Numbers,
    PowerCoefficient,
    suns,
)
from pvedge.models.one_diode_5 import diode_behind


class Iec60891Block(Struct, frozen=True, kw_only=True):
    """The coefficients of procedure 2. Whatever is left out follows from the datasheet."""

    alpha: CurrentCoefficient | None = None
    beta: PowerCoefficient | None = None
    a: Annotated[float, Meta(ge=-0.5, le=0.5)] | None = None
    r_s: float | None = None  # Ω
    kappa: float | None = None  # Ω/°C


def procedure_1(
    voltage: Numbers, current: Numbers, light_ratio: Floats, warming: Floats, c: Mapping[str, Numbers]
) -> tuple[Floats, Floats]:
    """Voltage and current after a change of light and temperature. `c`: i_sc, alpha (A/°C), beta (V/°C), r_s, kappa."""
    moved = current + c["i_sc"] * (light_ratio - 1) + c["alpha"] * warming
    return voltage - c["r_s"] * (moved - current) + (c["beta"] - c["kappa"] * moved) * warming, moved


def procedure_2(
    voltage: Numbers, current: Numbers, light_ratio: Floats, warming: Floats, c: Mapping[str, Numbers]
) -> tuple[Floats, Floats]:
    """The same by procedure 2. `c`: v_oc, alpha and beta (both per °C), a, r_s, kappa."""
    moved = current * (1 + c["alpha"] * warming) * light_ratio
    shift = c["v_oc"] * (c["beta"] * warming + c["a"] * np.log(light_ratio))
    return voltage + shift - c["r_s"] * (moved - current) - c["kappa"] * moved * warming, moved


def iec60891_point(irradiance: Floats, cell_temperature: Floats, c: Mapping[str, Numbers]) -> MaximumPower:
    """The rated maximum power point, moved by procedure 2."""
    light, g = suns(irradiance)
    moved = procedure_2(c["v_mp"], c["i_mp"], g, cell_temperature - STC_TEMPERATURE, c)
    voltage, current = (np.maximum(value, 0.0) * (light > 0) for value in moved)
    return MaximumPower(voltage * current, voltage, current)


def iec60891_parameters(datasheet: Datasheet, block: Iec60891Block | None = None) -> dict[str, float]:
    block = block or Iec60891Block()
    v_oc, v_mp, i_mp = datasheet.need_all("v_oc", "v_mp", "i_mp")
    alpha = datasheet.need("alpha_i_sc") if block.alpha is None else block.alpha
    beta = datasheet.need("beta_v_oc") if block.beta is None else block.beta
    a = diode_behind(datasheet, alpha, beta)["a_ref"] / v_oc if block.a is None else block.a
    r_s = diode_behind(datasheet, alpha, beta)["R_s"] if block.r_s is None else block.r_s
    kappa = block.kappa
    if kappa is None and datasheet.gamma_p_mp is not None:  # so that power follows the datasheet's coefficient
        kappa = (v_oc * beta - v_mp * (datasheet.gamma_p_mp - alpha)) / i_mp - r_s * alpha
    rated = {"v_oc": v_oc, "v_mp": v_mp, "i_mp": i_mp}
    return rated | {"alpha": alpha, "beta": beta, "a": a, "r_s": r_s, "kappa": kappa or 0.0}


def _evaluate(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    return iec60891_point(at.irradiance, at.cell_temperature, coefficients)


IEC60891 = Model("iec60891", iec60891_parameters, _evaluate, Iec60891Block)

"""The loss factors model: six factors of an I-V curve, as in Ransome's mlfm, each read as having the MPM's form."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec import Struct, structs

from pvedge.models.contract import (
    STC_IRRADIANCE,
    Conditions,
    Datasheet,
    Floats,
    MaximumPower,
    Model,
    Numbers,
    measured_block,
)
from pvedge.models.efficiency import lit_suns
from pvedge.models.mpm import MpmBlock, mpm_performance_ratio
from pvedge.models.temperature import back_temperature

CURRENT_FACTORS, VOLTAGE_FACTORS = ("i_sc", "r_sc", "i_mp"), ("v_mp", "r_oc", "v_oc")
_NO_LOSS = MpmBlock(c1=1.0)
_WIND = MpmBlock.__struct_fields__.index("c5")


class LfmBlock(Struct, frozen=True, kw_only=True):
    """Without the curve's slopes, leave out r_sc and r_oc; i_mp is then Imp/Isc and v_mp is Vmp/Voc."""

    i_sc: MpmBlock
    r_sc: MpmBlock = _NO_LOSS
    i_mp: MpmBlock
    v_mp: MpmBlock
    r_oc: MpmBlock = _NO_LOSS
    v_oc: MpmBlock


def loss_factors(
    irradiance: Floats, curve: Mapping[str, Floats], rated_i_sc: float, rated_v_oc: float
) -> dict[str, Floats]:
    """The six factors of measured curves, given as i_sc, i_mp, v_mp, v_oc, and −dV/dI at the ends: r_sc and r_oc."""
    i_sc, v_oc, r_sc, r_oc = curve["i_sc"], curve["v_oc"], curve["r_sc"], curve["r_oc"]
    # Where the tangents at the two ends meet.
    current = (i_sc * r_sc - v_oc) / (r_sc - r_oc)
    voltage = r_sc * (v_oc - i_sc * r_oc) / (r_sc - r_oc)
    return {
        "i_sc": i_sc / (lit_suns(irradiance) * rated_i_sc),
        "r_sc": current / i_sc,
        "i_mp": curve["i_mp"] / current,
        "v_mp": curve["v_mp"] / voltage,
        "r_oc": voltage / v_oc,
        "v_oc": v_oc / rated_v_oc,
    }


def lfm_point(
    irradiance: Floats, module_temperature: Floats, wind_speed: Numbers, c: Mapping[str, Any]
) -> MaximumPower:
    """The maximum power point. `c` has rated_i_sc, rated_v_oc, and c1 to c6 along the last axis of each factor."""

    def product(start: Numbers, factors: tuple[str, ...]) -> Floats:
        for factor in factors:
            six = (c[factor][..., index] for index in range(6))
            start = start * np.maximum(mpm_performance_ratio(irradiance, module_temperature, wind_speed, *six), 0.0)
        return np.where(irradiance <= 0, 0.0, start)

    current = product(c["rated_i_sc"] * irradiance / STC_IRRADIANCE, CURRENT_FACTORS)
    voltage = product(c["rated_v_oc"], VOLTAGE_FACTORS)
    return MaximumPower(voltage * current, voltage, current)


def _coefficients(datasheet: Datasheet, block: LfmBlock | None) -> dict[str, Numbers]:
    factors = structs.asdict(measured_block("lfm", block))
    i_sc, v_oc = datasheet.need_all("i_sc", "v_oc")
    return {
        "rated_i_sc": i_sc,
        "rated_v_oc": v_oc,
        **{name: np.array(structs.astuple(six)) for name, six in factors.items()},
    }


def _evaluate(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    return lfm_point(at.irradiance, back_temperature(at), at.wind_speed, coefficients)


def _weather(coefficients: Mapping[str, Floats]) -> tuple[str, ...]:
    return ("wind_speed",) if any(coefficients[name][_WIND] for name in LfmBlock.__struct_fields__) else ()


LFM = Model("lfm", _coefficients, _evaluate, LfmBlock, weather=_weather)

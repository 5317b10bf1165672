"""The Mechanistic Performance Model (Ransome and Sutterlueti 2017), with the bounds of Ransome's mlfm."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct, structs

from pvedge.models.contract import (
    FRACTION,
    STC_TEMPERATURE,
    Conditions,
    Datasheet,
    FittedCoefficient,
    Floats,
    MaximumPower,
    Model,
    Numbers,
    measured_block,
)
from pvedge.models.efficiency import lit_suns, power_from_efficiency
from pvedge.models.temperature import back_temperature

Bounded = Annotated[float, Meta(ge=-2, le=2, extra=FRACTION)]


class MpmBlock(Struct, frozen=True, kw_only=True):
    c1: Bounded
    c2: FittedCoefficient = 0.0
    c3: Bounded = 0.0
    c4: Bounded = 0.0
    c5: Bounded = 0.0  # s/m
    c6: Annotated[float, Meta(ge=-2, le=0, extra=FRACTION)] = 0.0


def mpm_performance_ratio(
    irradiance: Floats,
    module_temperature: Floats,
    wind_speed: Numbers,
    c1: Numbers,
    c2: Numbers,
    c3: Numbers,
    c4: Numbers,
    c5: Numbers = 0.0,
    c6: Numbers = 0.0,
) -> Floats:
    """The DC performance ratio, from W/m², the back sheet's °C and m/s. Where c5 is 0, wind may be missing."""
    g = lit_suns(irradiance)
    wind = np.where(c5 == 0, 0.0, c5 * wind_speed)
    ratio: Floats = c1 + c2 * (module_temperature - STC_TEMPERATURE) + c3 * np.log10(g) + c4 * g + wind + c6 / g
    return ratio


def _coefficients(datasheet: Datasheet, block: MpmBlock | None) -> dict[str, float]:
    return structs.asdict(measured_block("mpm", block)) | {"p_mp": datasheet.need("p_mp")}


def _evaluate(at: Conditions, c: Mapping[str, Floats]) -> MaximumPower:
    six = (c[key] for key in MpmBlock.__struct_fields__)
    ratio = mpm_performance_ratio(at.irradiance, back_temperature(at), at.wind_speed, *six)
    return MaximumPower(power_from_efficiency(at.irradiance, ratio, c["p_mp"]))


MPM = Model("mpm", _coefficients, _evaluate, MpmBlock, weather=lambda c: ("wind_speed",) if c["c5"] else ())

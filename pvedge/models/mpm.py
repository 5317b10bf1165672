"""The Mechanistic Performance Model (Ransome and Sutterlueti 2017), with the bounds of Ransome's mlfm."""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta, Struct, structs

from pvedge.models.contract import (
    FRACTION,
    STC_IRRADIANCE,
    STC_TEMPERATURE,
    Conditions,
    Datasheet,
    FittedCoefficient,
    Floats,
    MaximumPower,
    Model,
    Numbers,
)
from pvedge.models.datasheet import LOW_SUNS, caution_if_derived, outline_of
from pvedge.models.efficiency import lit_suns, power_from_efficiency
from pvedge.models.marion import k_from_low_light_loss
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


class MpmFigures(NamedTuple):
    rating: float  # measured over nameplate power at STC
    gamma: float  # per °C
    llec: float  # efficiency at 200 W/m² over that at 1000 W/m²
    k: float  # Marion's


def mpm_figures(block: MpmBlock) -> MpmFigures:
    """What the coefficients say of a module, at 25 °C and with no wind."""
    at = Conditions.of(STC_IRRADIANCE * np.array([1.0, LOW_SUNS]), STC_TEMPERATURE)
    rating, low = mpm_performance_ratio(at.irradiance, at.module_temperature, 0.0, *structs.astuple(block)).tolist()
    return MpmFigures(rating, block.c2 / rating, low / rating, k_from_low_light_loss(1 - low / rating))


def _from_datasheet(datasheet: Datasheet) -> MpmBlock:
    outline = outline_of(datasheet)
    return MpmBlock(c1=1 + outline.bend, c2=outline.gamma, c3=outline.bend * math.log(10), c4=-outline.bend)


def _coefficients(datasheet: Datasheet, block: MpmBlock | None) -> dict[str, float]:
    numbers = structs.asdict(block or _from_datasheet(datasheet))
    return numbers | {"p_mp": datasheet.need("p_mp"), "by_cells": block is None}


def _evaluate(at: Conditions, c: Mapping[str, Floats]) -> MaximumPower:
    # The model is stated for the back sheet's temperature, but a datasheet speaks of the cells'.
    temperature = np.where(c.get("by_cells", False), at.cell_temperature, back_temperature(at))
    six = (c[key] for key in MpmBlock.__struct_fields__)
    ratio = mpm_performance_ratio(at.irradiance, temperature, at.wind_speed, *six)
    return MaximumPower(power_from_efficiency(at.irradiance, ratio, c["p_mp"]))


def _weather(c: Mapping[str, float]) -> tuple[str, ...]:
    return ("wind_speed",) if c["c5"] else ()


MPM = Model("mpm", _coefficients, _evaluate, MpmBlock, weather=_weather, caution=caution_if_derived)

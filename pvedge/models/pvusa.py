"""The PVUSA regression on weather, in the form of ASTM E2848."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct, structs

from pvedge.models.contract import (
    Conditions,
    Datasheet,
    Floats,
    MaximumPower,
    Model,
    Numbers,
    measured_block,
)


class PvusaBlock(Struct, frozen=True, kw_only=True):
    """For one module, in W."""

    a0: float
    a1: float
    a2: float
    a3: float = 0.0


def pvusa_power(
    irradiance: Floats,
    air_temperature: Floats,
    wind_speed: Numbers,
    a0: Numbers,
    a1: Numbers,
    a2: Numbers,
    a3: Numbers = 0.0,
) -> Floats:
    """Maximum power in W, from W/m², °C and m/s. Where a3 is 0, wind may be missing."""
    per_light = a0 + a1 * irradiance + a2 * air_temperature + np.where(a3 == 0, 0.0, a3 * wind_speed)
    return np.where(irradiance <= 0, 0.0, np.maximum(irradiance * per_light, 0.0))


def _coefficients(_: Datasheet, block: PvusaBlock | None) -> dict[str, float]:
    return structs.asdict(measured_block("pvusa", block))


def _evaluate(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    return MaximumPower(pvusa_power(at.irradiance, at.air_temperature, at.wind_speed, **coefficients))


def _weather(coefficients: Mapping[str, float]) -> tuple[str, ...]:
    return ("air_temperature", "wind_speed") if coefficients["a3"] else ("air_temperature",)


PVUSA = Model("pvusa", _coefficients, _evaluate, PvusaBlock, weather=_weather)

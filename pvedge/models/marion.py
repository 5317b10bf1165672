"""The point-value power models of Marion (2008), "Comparison of predictive models for PV module performance"."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from pvedge.models.contract import (
    FRACTION,
    STC_IRRADIANCE,
    STC_TEMPERATURE,
    Conditions,
    Datasheet,
    Floats,
    MaximumPower,
    Model,
    Numbers,
)

PVFORM_KNEE = 125.0
MARION_KNEE = 200.0


class MarionBlock(Struct, frozen=True):
    k: Annotated[float, Meta(ge=-0.1, le=0.1, extra=FRACTION)] | None = None


def irradiance_from_current(current: Floats, cell_temperature: Numbers, i_sc: Numbers, alpha: Numbers) -> Floats:
    """Effective irradiance in W/m² from the short-circuit current of a module whose rated one is `i_sc`."""
    return STC_IRRADIANCE * np.maximum(current, 0.0) / (i_sc * (1 + alpha * (cell_temperature - STC_TEMPERATURE)))


def k_from_low_light_loss(loss: float) -> float:
    """Marion's k from the relative loss of efficiency at 200 W/m² that a datasheet states."""
    return loss * MARION_KNEE / STC_IRRADIANCE


def k_from_measurement(
    power: Floats, irradiance: Floats, cell_temperature: Floats, p_mp: float, gamma: float
) -> Floats:
    """Marion's k from a power in W measured near 200 W/m²."""
    return (power_coefficient_power(irradiance, cell_temperature, p_mp, gamma) - power) / p_mp


def power_coefficient_power(irradiance: Floats, cell_temperature: Floats, p_mp: Numbers, gamma: Numbers) -> Floats:
    """Maximum power in W, linear in effective irradiance (W/m²) and cell temperature (°C)."""
    suns = np.maximum(irradiance, 0.0) / STC_IRRADIANCE
    return np.maximum(p_mp * suns * (1 + gamma * (cell_temperature - STC_TEMPERATURE)), 0.0)


def pvform_power(irradiance: Floats, cell_temperature: Floats, p_mp: Numbers, gamma: Numbers) -> Floats:
    """Maximum power in W, falling quadratically below 125 W/m²."""
    low_light = np.clip(irradiance / PVFORM_KNEE, 0.0, 1.0)
    return low_light * power_coefficient_power(irradiance, cell_temperature, p_mp, gamma)


def low_light_shape(irradiance: Floats) -> Floats:
    """What Marion's k multiplies: 0 in the dark, 1 at 200 W/m², 0 again at 1000 W/m²."""
    light = np.maximum(irradiance, 0.0)
    above = (STC_IRRADIANCE - light) / (STC_IRRADIANCE - MARION_KNEE)
    return np.where(light > MARION_KNEE, above, 1 - np.square(np.square(1 - light / MARION_KNEE)))


def marion_power(irradiance: Floats, cell_temperature: Floats, p_mp: Numbers, gamma: Numbers, k: Numbers) -> Floats:
    """Maximum power in W, with the fraction `k` of `p_mp` lost at 200 W/m²."""
    linear = power_coefficient_power(irradiance, cell_temperature, p_mp, gamma)
    return np.maximum(linear - p_mp * k * low_light_shape(irradiance), 0.0)


def _linear_coefficients(datasheet: Datasheet, _: None = None) -> dict[str, float]:
    return {"p_mp": datasheet.need("p_mp"), "gamma": datasheet.need("gamma_p_mp")}


def _marion_coefficients(datasheet: Datasheet, block: MarionBlock | None) -> dict[str, float]:
    k = block.k if block and block.k is not None else k_from_low_light_loss(datasheet.low_light_loss or 0.0)
    return _linear_coefficients(datasheet) | {"k": k}


def _power_coefficient(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    return MaximumPower(power_coefficient_power(at.irradiance, at.cell_temperature, **coefficients))


def _pvform(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    return MaximumPower(pvform_power(at.irradiance, at.cell_temperature, **coefficients))


def _marion(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    return MaximumPower(marion_power(at.irradiance, at.cell_temperature, **coefficients))


POWER_COEFFICIENT = Model("power-coefficient", _linear_coefficients, _power_coefficient)
PVFORM = Model("pvform", _linear_coefficients, _pvform)
MARION = Model("marion", _marion_coefficients, _marion, MarionBlock)

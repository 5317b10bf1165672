"""Cell temperature: from the back sheet's, or from the weather."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from pvedge.models.contract import STC_IRRADIANCE, Conditions, Floats, Numbers

BACK_TO_CELL = 2.5  # °C at one sun (Marion 2008)
NOCT_IRRADIANCE, NOCT_AIR = 800.0, 20.0
TRANSMITTANCE_ABSORPTANCE = 0.9
BALANCE_PASSES = 4  # each cuts the error about fiftyfold; a fixed number keeps rows independent of each other

Mounting: TypeAlias = Literal[
    "open-rack-glass-polymer", "open-rack-glass-glass", "close-mount-glass-glass", "insulated-back-glass-polymer"
]
# a, b in s/m, and the rise from back to cell at one sun in °C (King, Boyson and Kratochvil 2004).
MOUNTINGS: dict[Mounting, tuple[float, float, float]] = {
    "open-rack-glass-polymer": (-3.56, -0.075, 3.0),
    "open-rack-glass-glass": (-3.47, -0.0594, 3.0),
    "close-mount-glass-glass": (-2.98, -0.0471, 1.0),
    "insulated-back-glass-polymer": (-2.81, -0.0455, 0.0),
}


def cell_from_back(module_temperature: Floats, plane_irradiance: Floats, rise: Numbers = BACK_TO_CELL) -> Floats:
    """Cell temperature in °C from that of the back sheet; `rise` is the difference at 1000 W/m²."""
    return module_temperature + rise * np.maximum(plane_irradiance, 0.0) / STC_IRRADIANCE


def sapm_module_temperature(
    plane_irradiance: Floats, air_temperature: Numbers, wind_speed: Numbers, a: Numbers, b: Numbers
) -> Floats:
    """Steady back-sheet temperature in °C, from W/m², °C and m/s (King, Boyson and Kratochvil 2004)."""
    return np.asarray(air_temperature + np.maximum(plane_irradiance, 0.0) * np.exp(a + b * wind_speed))


def noct_cell_temperature(
    plane_irradiance: Floats, air_temperature: Numbers, noct: Numbers, efficiency: Numbers = 0.0
) -> Floats:
    """Steady cell temperature in °C (Duffie and Beckman 1991); power that is drawn does not heat the cells."""
    open_circuit_rise = np.maximum(plane_irradiance, 0.0) / NOCT_IRRADIANCE * (noct - NOCT_AIR)
    return air_temperature + open_circuit_rise * (1 - efficiency / TRANSMITTANCE_ABSORPTANCE)


def noct_balance(
    power_at: Callable[[Floats], Floats],
    plane_irradiance: Floats,
    air_temperature: Numbers,
    noct: Numbers,
    area: Numbers,
) -> Floats:
    """The cell temperature at which a module of `area` m², giving `power_at(temperature)` W, is in balance."""
    incident = np.where(plane_irradiance <= 0, np.inf, plane_irradiance) * area
    temperature = noct_cell_temperature(plane_irradiance, air_temperature, noct)
    for _ in range(BALANCE_PASSES):
        efficiency = np.minimum(power_at(temperature) / incident, TRANSMITTANCE_ABSORPTANCE)
        temperature = noct_cell_temperature(plane_irradiance, air_temperature, noct, efficiency)
    return temperature


def back_temperature(at: Conditions) -> Floats:
    """The back sheet's temperature: as measured, or else from the cells'."""
    inferred = cell_from_back(at.cell_temperature, at.irradiance, -BACK_TO_CELL)
    return np.where(np.isnan(at.module_temperature), inferred, at.module_temperature)

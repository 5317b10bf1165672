"""WATSUN-PV (Thevenard 2005), as Mottillo, Beausoleil-Morrison, Couture and Poissant (2006) give it."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from pvedge.models.contract import (
    FRACTION,
    PER_DEGREE,
    STC_TEMPERATURE,
    Conditions,
    CurrentCoefficient,
    Datasheet,
    Floats,
    MaximumPower,
    Model,
    Numbers,
    suns,
)
from pvedge.models.diode import Circuit, current_at
from pvedge.models.one_diode_5 import diode_behind

TRANSMITTANCE_ANGLES = (0.0, 40.0, 55.0, 70.0, 80.0)
DIFFUSE_ANGLE = 60.0
DARK_SHARE = 1e-9  # ESP-r's saturation current, over Isc


class WatsunBlock(Struct, frozen=True, kw_only=True):
    """Whatever is left out follows from the datasheet."""

    alpha: CurrentCoefficient | None = None
    gamma: Annotated[float, Meta(ge=0, le=0.01, extra=PER_DEGREE)] | None = None  # the fall of Voc, so positive
    beta: Annotated[float, Meta(ge=0, le=0.5)] | None = None
    transmittance: tuple[Annotated[float, Meta(gt=0, le=1, extra=FRACTION)], ...] = ()

    def __post_init__(self) -> None:
        if self.transmittance and len(self.transmittance) != len(TRANSMITTANCE_ANGLES):
            raise ValueError("transmittance needs five values: at 0, 40, 55, 70 and 80 degrees")


def transmittance_factor(incidence: Numbers, transmittance: Sequence[float]) -> Floats:
    """Transmission at an angle in degrees, relative to normal incidence. Diffuse light counts as at 60°."""
    return np.asarray(np.interp(incidence, TRANSMITTANCE_ANGLES, transmittance) / transmittance[0])


def watsun_ends(irradiance: Floats, cell_temperature: Floats, c: Mapping[str, Numbers]) -> tuple[Floats, Floats]:
    """Short-circuit current in A and open-circuit voltage in V."""
    (light, g), warming = suns(irradiance), cell_temperature - STC_TEMPERATURE
    v_oc = c["v_oc"] * np.maximum(1 - c["gamma"] * warming, 0.0) * np.maximum(1 + c["beta"] * np.log(g), 0.0)
    return np.maximum(c["i_sc"] * light * (1 + c["alpha"] * warming), 0.0), v_oc * (light > 0)


def watsun_point(irradiance: Floats, cell_temperature: Floats, c: Mapping[str, Numbers]) -> MaximumPower:
    """The maximum power point, at the fill factor of STC."""
    i_sc, v_oc = watsun_ends(irradiance, cell_temperature, c)
    voltage, current = v_oc * (c["v_mp"] / c["v_oc"]), i_sc * (c["i_mp"] / c["i_sc"])
    return MaximumPower(voltage * current, voltage, current)


def watsun_current(voltage: Numbers, irradiance: Floats, cell_temperature: Floats, c: Mapping[str, Numbers]) -> Floats:
    """Current in A into a load that holds `voltage` V, as ESP-r computes it."""
    i_sc, v_oc = watsun_ends(irradiance, cell_temperature, c)
    idle = (i_sc == 0) | (voltage >= v_oc)
    i_sc, v_oc = i_sc + idle, v_oc + idle
    a, share = v_oc / np.log(1 / DARK_SHARE), c["i_mp"] / c["i_sc"]
    series = (a * np.log((1 - share) / DARK_SHARE) - v_oc * c["v_mp"] / c["v_oc"]) / (i_sc * share)
    return np.asarray(current_at(Circuit(i_sc * (1 - DARK_SHARE), i_sc * DARK_SHARE, a, series), voltage) * ~idle)


def watsun_parameters(datasheet: Datasheet, block: WatsunBlock | None = None) -> dict[str, float]:
    block, keys = block or WatsunBlock(), ("i_sc", "v_oc", "i_mp", "v_mp")
    points = dict(zip(keys, datasheet.need_all(*keys), strict=True))
    alpha = datasheet.need("alpha_i_sc") if block.alpha is None else block.alpha
    gamma = -datasheet.need("beta_v_oc") if block.gamma is None else block.gamma
    beta = block.beta
    if beta is None:  # a diode's Voc rises by `a` for each factor e of light
        beta = diode_behind(datasheet, alpha, -gamma)["a_ref"] / points["v_oc"]
    return points | {"alpha": alpha, "gamma": gamma, "beta": beta}


def _evaluate(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    return watsun_point(at.irradiance, at.cell_temperature, coefficients)


WATSUN = Model("watsun", watsun_parameters, _evaluate, WatsunBlock)

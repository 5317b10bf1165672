"""What a power model takes and gives, so that the site file and the monitor need not know any one of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = Floats | float

STC_IRRADIANCE = 1000.0
STC_TEMPERATURE = 25.0
ZERO_CELSIUS = 273.15
VOLTS_PER_KELVIN = 1.380649e-23 / 1.602176634e-19  # kB/q

PER_DEGREE = {"unit": "per_degree"}


class Datasheet(Struct, frozen=True, kw_only=True):
    """A module at 1000 W/m² and 25 °C. Temperature coefficients are fractions per °C."""

    p_mp: Annotated[float, Meta(gt=0, le=1e9, extra={"unit": "power"})] | None = None
    v_mp: Annotated[float, Meta(gt=0, le=3000, extra={"unit": "voltage"})] | None = None
    i_mp: Annotated[float, Meta(gt=0, le=1e5, extra={"unit": "current"})] | None = None
    v_oc: Annotated[float, Meta(gt=0, le=3000, extra={"unit": "voltage"})] | None = None
    i_sc: Annotated[float, Meta(gt=0, le=1e5, extra={"unit": "current"})] | None = None
    cells: Annotated[int, Meta(ge=1, le=10000)] | None = None
    gamma_p_mp: Annotated[float, Meta(ge=-0.01, le=0, extra=PER_DEGREE)] | None = None
    alpha_i_sc: Annotated[float, Meta(ge=-0.001, le=0.003, extra=PER_DEGREE)] | None = None
    beta_v_oc: Annotated[float, Meta(ge=-0.01, le=0, extra=PER_DEGREE)] | None = None

    def need(self, key: str) -> float:
        value = getattr(self, key)
        if value is None and key == "p_mp" and self.v_mp and self.i_mp:
            return self.v_mp * self.i_mp
        if value is None:
            raise CoefficientError(f"needs the datasheet's {key}")
        return float(value)


class CoefficientError(ValueError):
    """The module lacks what a model needs. The text continues 'the model ...'."""


class Conditions(NamedTuple):
    """Rows × arrays, in W/m², °C and m/s."""

    irradiance: Floats  # effective: what the cells convert
    cell_temperature: Floats
    module_temperature: Floats
    air_temperature: Floats
    wind_speed: Floats


class MaximumPower(NamedTuple):
    """One module's maximum power point, in W, V and A. Not every model gives voltage and current."""

    power: Floats
    voltage: Floats | None = None
    current: Floats | None = None


@dataclass(frozen=True)
class Model:
    """One entry of the model table.

    `coefficients` turns a datasheet and the module's block (or None) into numbers. The monitor stacks those of all
    arrays that share the model along a first axis, and calls `evaluate` once for them all.
    """

    name: str
    coefficients: Callable[[Datasheet, Any], Mapping[str, Numbers]]
    evaluate: Callable[[Conditions, Mapping[str, Floats]], MaximumPower]
    block: type[Struct] | None = None  # the schema of the module's block, whose key is the model's name

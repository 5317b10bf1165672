"""What a power model takes and gives, so that the site file and the monitor need not know any one of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = Floats | float
Mask: TypeAlias = NDArray[np.bool_]

STC_IRRADIANCE = 1000.0
STC_TEMPERATURE = 25.0
ZERO_CELSIUS = 273.15
STC_KELVIN = STC_TEMPERATURE + ZERO_CELSIUS
VOLTS_PER_KELVIN = 1.380649e-23 / 1.602176634e-19  # kB/q

PER_DEGREE = {"unit": "per_degree"}
FRACTION = {"unit": "fraction"}

Positive = Annotated[float, Meta(gt=0)]
Power = Annotated[float, Meta(gt=0, le=1e9, extra={"unit": "power"})]
Resistance = Annotated[float, Meta(ge=0)]
PowerCoefficient = Annotated[float, Meta(ge=-0.01, le=0, extra=PER_DEGREE)]
CurrentCoefficient = Annotated[float, Meta(ge=-0.001, le=0.003, extra=PER_DEGREE)]
FittedCoefficient = Annotated[float, Meta(ge=-0.02, le=0.02, extra=PER_DEGREE)]

Block = TypeVar("Block", bound=Struct)


class Datasheet(Struct, frozen=True, kw_only=True):
    """A module at 1000 W/m² and 25 °C. Temperature coefficients are fractions per °C."""

    p_mp: Power | None = None
    v_mp: Annotated[float, Meta(gt=0, le=3000, extra={"unit": "voltage"})] | None = None
    i_mp: Annotated[float, Meta(gt=0, le=1e5, extra={"unit": "current"})] | None = None
    v_oc: Annotated[float, Meta(gt=0, le=3000, extra={"unit": "voltage"})] | None = None
    i_sc: Annotated[float, Meta(gt=0, le=1e5, extra={"unit": "current"})] | None = None
    cells: Annotated[int, Meta(ge=1, le=10000)] | None = None
    gamma_p_mp: PowerCoefficient | None = None
    alpha_i_sc: CurrentCoefficient | None = None
    beta_v_oc: PowerCoefficient | None = None
    low_light_loss: Annotated[float, Meta(ge=-0.2, le=0.5, extra=FRACTION)] | None = None  # of efficiency, at 200 W/m²
    bifaciality: Annotated[float, Meta(ge=0, le=1, extra=FRACTION)] | None = None
    noct: Annotated[float, Meta(ge=25, le=80, extra={"unit": "temperature"})] | None = None
    area: Positive | None = None  # m²

    def need(self, key: str) -> float:
        value = getattr(self, key)
        if value is None and key == "p_mp" and self.v_mp and self.i_mp:
            return self.v_mp * self.i_mp
        if value is None:
            raise CoefficientError(f"needs the datasheet's {key}")
        return float(value)

    def need_all(self, *keys: str) -> list[float]:
        if missing := [key for key in keys if getattr(self, key) is None]:
            raise CoefficientError(f"needs the datasheet's {', '.join(missing)}")
        return [float(getattr(self, key)) for key in keys]


class CoefficientError(ValueError):
    """The module lacks what a model needs. The text continues 'the model ...'."""


def measured_block(name: str, block: Block | None) -> Block:
    """The block of a model that no datasheet determines."""
    if block is None:
        raise CoefficientError(f'needs a block "{name}", which no datasheet gives; "pvedge fit" makes one from data')
    return block


def suns(irradiance: Floats) -> tuple[Floats, Floats]:
    """Irradiance in kW/m², 0 in the dark; and the same with 1 in the dark, for logarithms and divisions."""
    light = np.maximum(irradiance, 0.0) / STC_IRRADIANCE
    return light, light + (light == 0)


class Conditions(NamedTuple):
    """Rows × arrays, in W/m², °C and m/s."""

    irradiance: Floats  # effective: what the cells convert
    cell_temperature: Floats
    module_temperature: Floats
    air_temperature: Floats
    wind_speed: Floats

    @classmethod
    def of(cls, irradiance: Numbers, temperature: Numbers) -> "Conditions":
        """As under a flash tester: one temperature throughout, and no wind."""
        light, warmth = np.broadcast_arrays(np.asarray(irradiance, dtype=float), np.asarray(temperature, dtype=float))
        return cls(light, warmth, warmth, warmth, np.zeros_like(light))


class MaximumPower(NamedTuple):
    """One module's maximum power point, in W, V and A. Not every model gives voltage and current."""

    power: Floats
    voltage: Floats | None = None
    current: Floats | None = None


@dataclass(frozen=True)
class Model:
    """One entry of the model table.

    `coefficients` turns a datasheet and the module's block (or None) into numbers. The monitor stacks those of all
    arrays that share the model along a first axis, and calls `evaluate` once for them all. A model that is not
    `stacked` is called once for each module type instead. Every model also takes one module's numbers as they come.
    """

    name: str
    coefficients: Callable[[Datasheet, Any], Mapping[str, Numbers]]
    evaluate: Callable[[Conditions, Mapping[str, Any]], MaximumPower]
    block: type[Struct] | None = None  # the schema of the module's block, whose key is the model's name
    stacked: bool = True
    # Which of air_temperature and wind_speed it needs with these numbers.
    weather: Callable[[Mapping[str, Any]], tuple[str, ...]] = lambda _: ()
    # What the user should know about the numbers of this datasheet and block. The text continues 'the model ...'.
    caution: Callable[[Datasheet, Any], str | None] = lambda _datasheet, _block: None

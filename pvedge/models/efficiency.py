"""What the models of relative efficiency share: power is p_mp × suns × efficiency.

Their functions give efficiency unclipped, as a fit needs it, and NaN in the dark.
"""

from collections.abc import Callable, Mapping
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
)
from pvedge.models.datasheet import caution_if_derived


def lit_suns(irradiance: Floats) -> Floats:
    """Irradiance in kW/m²; NaN in the dark, where efficiency has no meaning."""
    return np.where(irradiance > 0, irradiance / STC_IRRADIANCE, np.nan)


def power_from_efficiency(irradiance: Floats, efficiency: Floats, p_mp: Numbers) -> Floats:
    """Maximum power in W."""
    return np.where(irradiance <= 0, 0.0, np.maximum(efficiency * irradiance * (p_mp / STC_IRRADIANCE), 0.0))


def efficiency_model(
    name: str, efficiency: Callable[..., Floats], block_type: type[Struct], derive: Callable[[Datasheet], Struct]
) -> Model:
    """A table entry for `efficiency(irradiance, cell_temperature, **block)`. The block may have its own p_mp.

    `derive` makes the block of a module that has only a datasheet.
    """

    def coefficients(datasheet: Datasheet, block: Struct | None) -> dict[str, float]:
        numbers = structs.asdict(block or derive(datasheet))
        return numbers | {"p_mp": numbers.get("p_mp") or datasheet.need("p_mp")}

    def evaluate(at: Conditions, numbers: Mapping[str, Any]) -> MaximumPower:
        shape = {key: value for key, value in numbers.items() if key != "p_mp"}
        relative = efficiency(at.irradiance, at.cell_temperature, **shape)
        return MaximumPower(power_from_efficiency(at.irradiance, relative, numbers["p_mp"]))

    return Model(name, coefficients, evaluate, block_type, caution=caution_if_derived)

"""The ADR efficiency model (Driesse and Stein 2020), with pvlib's names."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from pvedge.models.contract import (
    FRACTION,
    STC_TEMPERATURE,
    Floats,
    Numbers,
)
from pvedge.models.efficiency import efficiency_model, lit_suns


class AdrBlock(Struct, frozen=True, kw_only=True):
    k_a: Annotated[float, Meta(gt=0, le=2, extra=FRACTION)]
    k_d: Annotated[float, Meta(ge=-12, le=0)]
    tc_d: Annotated[float, Meta(ge=-0.1, le=0.1)]
    k_rs: Annotated[float, Meta(ge=0, le=1)]
    k_rsh: Annotated[float, Meta(ge=0, le=1)]


def adr_efficiency(
    irradiance: Floats,
    cell_temperature: Floats,
    k_a: Numbers,
    k_d: Numbers,
    tc_d: Numbers,
    k_rs: Numbers,
    k_rsh: Numbers,
) -> Floats:
    """Efficiency relative to the rated one, from W/m² and °C."""
    g = lit_suns(irradiance)
    dark = np.exp(np.log(10) * (k_d + tc_d * (cell_temperature - STC_TEMPERATURE)))
    v: Floats = np.log1p(g / dark) / np.log1p(10.0**-k_d)
    return k_a * ((1 + k_rs + k_rsh) * v - k_rs * g - k_rsh * v * v)


ADR = efficiency_model("adr", adr_efficiency, AdrBlock)

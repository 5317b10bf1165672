"""The ADR efficiency model (Driesse and Stein 2020), with pvlib's names."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from pvedge.models.contract import (
    FRACTION,
    STC_TEMPERATURE,
    Datasheet,
    Floats,
    Numbers,
)
from pvedge.models.datasheet import LOW_SUNS, outline_of
from pvedge.models.efficiency import efficiency_model, lit_suns

LEAST_K_D = -12


class AdrBlock(Struct, frozen=True, kw_only=True):
    k_a: Annotated[float, Meta(gt=0, le=2, extra=FRACTION)]
    k_d: Annotated[float, Meta(ge=LEAST_K_D, le=0)]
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


def _from_datasheet(datasheet: Datasheet) -> AdrBlock:
    """The form cannot be flat: for a loss under 3 %, k_d stays at its bound and efficiency peaks below one sun."""
    outline = outline_of(datasheet)
    k_d = max(-(1 + 1 / max(outline.bend, 1e-6)) / math.log(10), LEAST_K_D)
    v = math.log1p(LOW_SUNS * 10**-k_d) / math.log1p(10**-k_d)
    k_rs = (1 - outline.loss - v) / (v - LOW_SUNS)
    # At STC, v falls by tc_d times this for each degree.
    fall = math.log(10) / (1 + 10**k_d) / math.log1p(10**-k_d)
    return AdrBlock(k_a=1.0, k_d=k_d, tc_d=-outline.gamma / (fall * (1 + k_rs)), k_rs=k_rs, k_rsh=0.0)


ADR = efficiency_model("adr", adr_efficiency, AdrBlock, _from_datasheet)

"""The PVGIS efficiency model (Huld et al. 2011)."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from pvedge.models.contract import (
    STC_TEMPERATURE,
    Datasheet,
    FittedCoefficient,
    Floats,
    Numbers,
    Power,
)
from pvedge.models.efficiency import efficiency_model, lit_suns

Shape = Annotated[float, Meta(ge=-2, le=2)]  # pvlib's are multiplied by p_mp; these are not


class PvgisBlock(Struct, frozen=True, kw_only=True):
    k1: Shape
    k2: Shape
    k3: FittedCoefficient
    k4: FittedCoefficient = 0.0
    k5: FittedCoefficient = 0.0
    k6: Annotated[float, Meta(ge=-0.001, le=0.001)] = 0.0
    p_mp: Power | None = None  # a fitted rating, since efficiency is 1 at STC


CRYSTALLINE_SILICON = PvgisBlock(k1=-0.017237, k2=-0.040465, k3=-0.004702, k4=0.000149, k5=0.000170, k6=0.000005)


def pvgis_efficiency(
    irradiance: Floats,
    cell_temperature: Floats,
    k1: Numbers,
    k2: Numbers,
    k3: Numbers,
    k4: Numbers,
    k5: Numbers,
    k6: Numbers,
) -> Floats:
    """Efficiency relative to that at STC, from W/m² and °C."""
    log: Floats = np.log(lit_suns(irradiance))
    warming = cell_temperature - STC_TEMPERATURE
    return 1 + log * (k1 + k2 * log) + warming * (k3 + log * (k4 + k5 * log) + k6 * warming)


def _caution(_: Datasheet, block: PvgisBlock | None) -> str | None:
    return None if block else "has no block, so it uses PVGIS 5's general coefficients for crystalline silicon"


PVGIS = replace(
    efficiency_model("pvgis", pvgis_efficiency, PvgisBlock, lambda _: CRYSTALLINE_SILICON), caution=_caution
)

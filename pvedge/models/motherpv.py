"""The MotherPV efficiency model, in the form that pvpltools gives it."""

import numpy as np
from msgspec import Struct

from pvedge.models.contract import (
    STC_TEMPERATURE,
    Datasheet,
    FittedCoefficient,
    Floats,
    Numbers,
    Power,
)
from pvedge.models.datasheet import outline_of
from pvedge.models.efficiency import efficiency_model, lit_suns


class MotherPvBlock(Struct, frozen=True, kw_only=True):
    a: float
    b: float
    c: float = 0.0
    d: float = 0.0
    gamma: FittedCoefficient
    a_gamma: float = 0.0
    b_gamma: float = 0.0
    p_mp: Power | None = None  # a fitted rating, since efficiency is 1 at STC


def motherpv_efficiency(
    irradiance: Floats,
    cell_temperature: Floats,
    a: Numbers,
    b: Numbers,
    c: Numbers,
    d: Numbers,
    gamma: Numbers,
    a_gamma: Numbers = 0.0,
    b_gamma: Numbers = 0.0,
) -> Floats:
    """Efficiency relative to that at STC, from W/m² and °C."""
    g = lit_suns(irradiance)
    excess, log = g - 1, np.log(g)
    at_25: Floats = 1 + excess * (a + c * excess) + log * (b + d * log)
    return at_25 * (1 + gamma * (1 + a_gamma * excess + b_gamma * log) * (cell_temperature - STC_TEMPERATURE))


def _from_datasheet(datasheet: Datasheet) -> MotherPvBlock:
    outline = outline_of(datasheet)
    return MotherPvBlock(a=-outline.bend, b=outline.bend, gamma=outline.gamma)


MOTHERPV = efficiency_model("motherpv", motherpv_efficiency, MotherPvBlock, _from_datasheet)

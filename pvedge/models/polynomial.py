"""Efficiency as a quartic in irradiance. Ransome and Sutterlueti (2017) name it; the terms are our reading."""

from msgspec import Struct

from pvedge.models.contract import STC_TEMPERATURE, Datasheet, FittedCoefficient, Floats, Numbers
from pvedge.models.datasheet import LOW_SUNS, outline_of
from pvedge.models.efficiency import efficiency_model, lit_suns


class PolynomialBlock(Struct, frozen=True, kw_only=True):
    p0: float
    p1: float = 0.0
    p2: float = 0.0
    p3: float = 0.0
    p4: float = 0.0
    gamma: FittedCoefficient


def polynomial_efficiency(
    irradiance: Floats,
    cell_temperature: Floats,
    p0: Numbers,
    p1: Numbers,
    p2: Numbers,
    p3: Numbers,
    p4: Numbers,
    gamma: Numbers,
) -> Floats:
    """Efficiency relative to the rated one, from W/m² and °C; the polynomial is in kW/m²."""
    g = lit_suns(irradiance)
    return (p0 + g * (p1 + g * (p2 + g * (p3 + g * p4)))) * (1 + gamma * (cell_temperature - STC_TEMPERATURE))


def _from_datasheet(datasheet: Datasheet) -> PolynomialBlock:
    """1 − c·(1 − g)⁴, multiplied out."""
    outline = outline_of(datasheet)
    c = outline.loss / (1 - LOW_SUNS) ** 4
    return PolynomialBlock(p0=1 - c, p1=4 * c, p2=-6 * c, p3=4 * c, p4=-c, gamma=outline.gamma)


POLYNOMIAL = efficiency_model("polynomial", polynomial_efficiency, PolynomialBlock, _from_datasheet)

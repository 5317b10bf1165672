"""The Sandia Array Performance Model (King, Boyson and Kratochvil 2004), with the Sandia database's names."""

from collections.abc import Mapping, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta, Struct, structs

from pvedge.models.contract import (
    PER_DEGREE,
    STC_IRRADIANCE,
    STC_TEMPERATURE,
    VOLTS_PER_KELVIN,
    ZERO_CELSIUS,
    Conditions,
    Datasheet,
    Floats,
    MaximumPower,
    Model,
    Numbers,
    Positive,
    measured_block,
)

CurrentCoefficient = Annotated[float, Meta(ge=-0.005, le=0.005, extra=PER_DEGREE)]


class SapmBlock(Struct, frozen=True, kw_only=True):
    Isco: Positive
    Impo: Positive
    Voco: Positive
    Vmpo: Positive
    Aisc: CurrentCoefficient
    Aimp: CurrentCoefficient
    Bvoco: Annotated[float, Meta(le=0)]
    Bvmpo: Annotated[float, Meta(le=0)]
    Mbvoc: float = 0.0
    Mbvmp: float = 0.0
    N: Annotated[float, Meta(gt=0, le=10)]
    Cells_in_Series: Annotated[float, Meta(ge=1)]
    C0: float
    C1: float
    C2: float
    C3: float
    C4: float | None = None
    C5: float | None = None
    C6: float | None = None
    C7: float | None = None
    IXO: float | None = None
    IXXO: float | None = None
    A0: float | None = None
    A1: float = 0.0
    A2: float = 0.0
    A3: float = 0.0
    A4: float = 0.0
    B0: float | None = None
    B1: float = 0.0
    B2: float = 0.0
    B3: float = 0.0
    B4: float = 0.0
    B5: float = 0.0
    FD: Annotated[float, Meta(ge=0, le=1.5)] = 1.0
    DTC: Annotated[float, Meta(ge=0, le=20)] = 3.0
    A: Annotated[float, Meta(ge=-5, le=-2)] | None = None
    B: Annotated[float, Meta(ge=-0.5, le=0.1)] | None = None
    # The database's other columns, so that an entry can be pasted whole.
    Vintage: str | None = None
    Area: float | None = None
    Material: str | None = None
    Parallel_Strings: float | None = None
    Notes: str | None = None

    def __post_init__(self) -> None:
        for part, whole in (("Impo", "Isco"), ("Vmpo", "Voco")):
            if getattr(self, part) >= getattr(self, whole):
                raise ValueError(f"{part} must be below {whole}; are the two swapped?")
        for key in ("Bvoco", "Bvmpo"):
            if getattr(self, key) < -0.02 * self.Voco:
                raise ValueError(f"{key} is implausibly large beside Voco; it is in V/°C")
        if not 0.2 <= (per_cell := self.Voco / self.Cells_in_Series) <= 5:
            raise ValueError(f"Cells_in_Series gives {per_cell:.2g} V a cell; check it and Voco")
        if abs(self.C0 + self.C1 - 1) > 0.1:
            raise ValueError(f"C0 and C1 must add up to about 1, not {self.C0 + self.C1:.3g}")
        if self.A0 is None and any((self.A1, self.A2, self.A3, self.A4)):
            raise ValueError("add the missing A0, without which A1 to A4 mean nothing")
        if self.B0 is None and any((self.B1, self.B2, self.B3, self.B4, self.B5)):
            raise ValueError("add the missing B0, which is usually 1")
        if self.spectral and abs((f1 := float(polynomial(np.array(1.5), self.spectral))) - 1) > 0.15:
            raise ValueError(f"A0 to A4 must give about 1 at air mass 1.5, not {f1:.3g}")
        if self.angular and (f2 := polynomial(np.arange(81.0), self.angular).max()) > 1.5:
            raise ValueError(f"B0 to B5 let {f2:.3g} times the light through at some angle; check their exponents")
        if (self.A is None) != (self.B is None):
            raise ValueError("give both A and B, or neither")

    @property
    def spectral(self) -> tuple[float, ...] | None:
        return None if self.A0 is None else (self.A0, self.A1, self.A2, self.A3, self.A4)

    @property
    def angular(self) -> tuple[float, ...] | None:
        return None if self.B0 is None else (self.B0, self.B1, self.B2, self.B3, self.B4, self.B5)


class SapmPoints(NamedTuple):
    i_sc: Floats
    i_mp: Floats
    v_oc: Floats
    v_mp: Floats
    p_mp: Floats


def polynomial(x: Floats, rising: Sequence[Numbers] | Floats) -> Floats:
    total = np.zeros_like(x)
    for coefficient in rising[::-1]:
        total = total * x + coefficient
    return total


def spectral_factor(air_mass: Floats, a: Sequence[Numbers] | Floats) -> Floats:
    """f1, from absolute air mass and A0 to A4. Zero with the sun down, where air mass is NaN."""
    return np.fmax(polynomial(air_mass, a), 0.0)


def angle_factor(incidence: Floats, b: Sequence[Numbers] | Floats) -> Floats:
    """f2, from the angle of incidence in degrees and B0 to B5."""
    return np.where(incidence < 0, 0.0, np.maximum(polynomial(incidence, b), 0.0))


def sapm_points(irradiance: Floats, cell_temperature: Floats, c: Mapping[str, Numbers]) -> SapmPoints:
    """One module's currents (A), voltages (V) and power (W) at an effective irradiance in W/m²."""
    suns = np.maximum(irradiance, 0.0) / STC_IRRADIANCE
    dark = suns == 0
    warming = cell_temperature - STC_TEMPERATURE
    x = c["N"] * VOLTS_PER_KELVIN * (cell_temperature + ZERO_CELSIUS) * np.log(np.where(dark, 1.0, suns))
    cells = c["Cells_in_Series"]
    i_sc = c["Isco"] * suns * (1 + c["Aisc"] * warming)
    i_mp = np.maximum(c["Impo"] * suns * (c["C0"] + c["C1"] * suns) * (1 + c["Aimp"] * warming), 0.0)
    v_oc = c["Voco"] + cells * x + (c["Bvoco"] + c["Mbvoc"] * (1 - suns)) * warming
    v_mp = c["Vmpo"] + cells * x * (c["C2"] + c["C3"] * x) + (c["Bvmpo"] + c["Mbvmp"] * (1 - suns)) * warming
    v_oc, v_mp = np.maximum(v_oc, 0.0) * ~dark, np.maximum(v_mp, 0.0) * ~dark
    return SapmPoints(i_sc, i_mp, v_oc, v_mp, i_mp * v_mp)


def sapm_curve_currents(
    irradiance: Floats, cell_temperature: Floats, c: Mapping[str, Numbers]
) -> tuple[Floats, Floats]:
    """Ix and Ixx in A: the currents at half of Voc, and midway between Vmp and Voc."""
    suns = np.maximum(irradiance, 0.0) / STC_IRRADIANCE
    warming = cell_temperature - STC_TEMPERATURE
    i_x = c["IXO"] * suns * (c["C4"] + c["C5"] * suns) * (1 + c["Aisc"] * warming)
    i_xx = c["IXXO"] * suns * (c["C6"] + c["C7"] * suns) * (1 + c["Aimp"] * warming)
    return np.maximum(i_x, 0.0), np.maximum(i_xx, 0.0)


def _coefficients(_: Datasheet, block: SapmBlock | None) -> dict[str, float]:
    return {
        name: np.nan if value is None else value
        for name, value in structs.asdict(measured_block("sapm", block)).items()
        if name not in ("Vintage", "Material", "Notes")
    }


def _evaluate(at: Conditions, coefficients: Mapping[str, Floats]) -> MaximumPower:
    points = sapm_points(at.irradiance, at.cell_temperature, coefficients)
    return MaximumPower(points.p_mp, points.v_mp, points.i_mp)


SAPM = Model("sapm", _coefficients, _evaluate, SapmBlock)

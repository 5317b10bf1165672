"""From light measured on the level, or facing the sun, to the light on a tilted plane. All in W/m²."""

from typing import NamedTuple

import numpy as np

from pvedge.models.contract import Floats, Mask, Numbers
from pvedge.models.sun import Sun, air_mass

MOST_DNI = 1353.0
# Sines of the sun's elevation. Below the first, dividing by it turns a sensor's offset into a strong beam.
LOWEST_BEAM = float(np.sin(np.radians(3)))
WELL_UP = float(np.sin(np.radians(13)))

# Perez et al. (1990): the upper edges of the clearness bins, then f11, f12, f13, f21, f22 and f23 in each.
CLEARNESS_EDGES = np.array([1.065, 1.23, 1.5, 1.95, 2.8, 4.5, 6.2])
PEREZ = np.array(
    [
        [-0.008, 0.130, 0.330, 0.568, 0.873, 1.132, 1.060, 0.678],
        [0.588, 0.683, 0.487, 0.187, -0.392, -1.237, -1.600, -0.327],
        [-0.062, -0.151, -0.221, -0.295, -0.362, -0.412, -0.359, -0.250],
        [-0.060, -0.019, 0.055, 0.109, 0.226, 0.288, 0.264, 0.156],
        [0.072, 0.066, -0.064, -0.152, -0.462, -0.823, -1.127, -1.377],
        [-0.022, -0.029, -0.026, -0.014, 0.001, 0.056, 0.131, 0.251],
    ]
)


class Sky(NamedTuple):
    dni: Floats
    dhi: Floats


class PlaneLight(NamedTuple):
    beam: Floats
    sky: Floats
    ground: Floats

    @property
    def total(self) -> Floats:
        return self.beam + self.sky + self.ground


def erbs_diffuse(ghi: Floats, sun: Sun) -> Floats:
    """Diffuse horizontal irradiance from global alone (Erbs, Klein and Duffie 1982)."""
    ghi = np.maximum(ghi, 0.0)
    k = np.minimum(ghi / (sun.extraterrestrial * np.maximum(sun.up, 0.065)), 1.0)
    broken_cloud = 0.9511 + k * (-0.1604 + k * (4.388 + k * (-16.638 + k * 12.336)))
    return ghi * np.where(k <= 0.22, 1 - 0.09 * k, np.where(k <= 0.8, broken_cloud, 0.165))


def split(ghi: Floats, dhi: Floats, sun: Sun) -> Sky:
    """The beam that global and diffuse imply. An impossible one is none, or NaN if the sun is too high to excuse it."""
    ghi, dhi = np.maximum(ghi, 0.0), np.maximum(dhi, 0.0)
    dni = (ghi - dhi) / np.maximum(sun.up, LOWEST_BEAM)
    faulty = np.isnan(dni) | ((dni > MOST_DNI) & (sun.up > WELL_UP))
    no_beam = (dni < 0) | (dni > MOST_DNI) | (sun.up < LOWEST_BEAM)
    return Sky(np.where(faulty, np.nan, dni * ~no_beam), np.where(faulty, np.nan, np.where(no_beam, ghi, dhi)))


def isotropic_sky(sky: Sky, tilt_cosine: Numbers) -> Floats:
    return sky.dhi * (1 + tilt_cosine) / 2


def perez_sky(sky: Sky, sun: Sun, incidence_cosine: Floats, tilt_cosine: Numbers) -> Floats:
    """Diffuse light from the sky on a plane (Perez et al. 1990)."""
    zenith = np.arccos(np.clip(sun.up, 0.0, 1.0))
    clearness = 1 + sky.dni / (np.maximum(sky.dhi, 1e-9) * (1 + 1.041 * zenith * zenith * zenith))
    brightness = sky.dhi * np.nan_to_num(air_mass(sun)) / sun.extraterrestrial
    f11, f12, f13, f21, f22, f23 = PEREZ.take(np.searchsorted(CLEARNESS_EDGES, clearness, side="right"), axis=1)
    circumsolar = np.maximum(f11 + f12 * brightness + f13 * zenith, 0.0)
    horizon = (f21 + f22 * brightness + f23 * zenith) * np.sqrt(1 - tilt_cosine * tilt_cosine)
    gain = np.maximum(incidence_cosine, 0.0) / np.maximum(sun.up, np.cos(np.radians(85)))
    share = (1 - circumsolar) * (1 + tilt_cosine) / 2 + circumsolar * gain + horizon
    return np.asarray(sky.dhi * np.maximum(share, 0.0))


def plane_light(
    sky: Sky, sun: Sun, incidence_cosine: Floats, tilt_cosine: Numbers, albedo: Numbers = 0.2, perez: Mask | bool = True
) -> PlaneLight:
    """By Perez's sky where `perez` is true, and otherwise by an isotropic one. All is 0 with the sun down."""
    sky = Sky(*(np.maximum(part, 0.0) * (sun.up > 0) for part in sky))
    diffuse = isotropic_sky(sky, tilt_cosine)
    if np.any(perez):
        diffuse = np.where(perez, perez_sky(sky, sun, incidence_cosine, tilt_cosine), diffuse)
    ground = (sky.dni * sun.up + sky.dhi) * (albedo * (1 - tilt_cosine) / 2)
    return PlaneLight(sky.dni * np.maximum(incidence_cosine, 0.0), diffuse, ground)

"""From a pyranometer's reading to the light that reaches the cells."""

import math

import numpy as np

from pvedge.models.contract import Floats, Numbers

GLASS_ANGULAR_LOSS = 0.16  # Martin and Ruiz's a_r for clean glass
GLASS_DIFFUSE_FACTOR = 0.95  # that curve, averaged over the sky and ground of a usual tilt
SOLAR_CONSTANT = 1361.0


def glass_factor(incidence_cosine: Floats) -> Floats:
    """Beam transmission relative to normal incidence (Martin and Ruiz 2001)."""
    reflected: Floats = np.exp(np.maximum(incidence_cosine, 0.0) * (-1 / GLASS_ANGULAR_LOSS))
    return (1 - reflected) / -math.expm1(-1 / GLASS_ANGULAR_LOSS)


def clear_sky(absolute_air_mass: Floats, sun_up: Floats) -> tuple[Floats, Floats]:
    """Rough direct normal (after Meinel 1976) and diffuse horizontal irradiance under a clear sky, in W/m²."""
    depth = np.exp(0.678 * np.log(np.fmax(absolute_air_mass, 0.1)))  # powers and NaN are several times slower
    direct = SOLAR_CONSTANT * np.exp(math.log(0.73) * depth) * (sun_up >= 0)
    return direct, 110.0 * np.sqrt(np.maximum(sun_up, 0.0))


def beam_fraction(plane: Floats, clear_beam: Floats, clear_diffuse: Numbers) -> Floats:
    """The share of beam in a plane-of-array reading, judged by how near it comes to a clear sky's.

    This is our own estimate for sites that measure no diffuse light: no beam below 30 % of the clear-sky value,
    and the clear sky's share from 90 % up.
    """
    clear = np.maximum(clear_beam + clear_diffuse, 1.0)
    return clear_beam / clear * np.minimum(np.maximum((plane / clear - 0.3) / 0.6, 0.0), 1.0)


def cosine_corrected(reading: Floats, responsivity: Numbers, beam_share: Numbers = 1.0) -> Floats:
    """Irradiance from a pyranometer whose response to the beam, relative to its calibration, is `responsivity`."""
    return reading / (1 + beam_share * (responsivity - 1))


def effective_irradiance(
    beam: Floats, diffuse: Floats, beam_factor: Numbers, diffuse_factor: Numbers, spectral_factor: Numbers
) -> Floats:
    """Effective irradiance in W/m² from the light on the plane; the SAPM's form, with f2, FD and f1."""
    return spectral_factor * (beam * beam_factor + diffuse * diffuse_factor)

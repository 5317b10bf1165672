"""Where the sun is. Angles are in degrees, azimuths clockwise from north, times in seconds since 1970 UTC."""

from typing import NamedTuple

import numpy as np

from pvedge.models.contract import Floats, Numbers

DAY = 86400.0
J2000 = 946728000.0
YEAR = 365.2422
MEAN_EXTRATERRESTRIAL = 1366.1


class Sun(NamedTuple):
    """The unit vector towards the sun as it appears, with refraction."""

    east: Floats
    north: Floats
    up: Floats
    extraterrestrial: Numbers = MEAN_EXTRATERRESTRIAL  # W/m², normal to the beam

    @property
    def zenith(self) -> Floats:
        return np.degrees(np.arccos(np.clip(self.up, -1.0, 1.0)))

    @property
    def azimuth(self) -> Floats:
        return np.degrees(np.arctan2(self.east, self.north)) % 360


def relative_pressure(altitude: float) -> float:
    """Air pressure of the standard atmosphere at `altitude` m, over that at sea level."""
    return float((1 - 2.25577e-5 * altitude) ** 5.25588)


def orbit(time: Floats) -> tuple[Floats, Floats]:
    """Declination and equation of time, both in radians (Meeus, Astronomical Algorithms, chapters 25 and 28)."""
    centuries = (time - J2000) / (DAY * 36525)
    mean_longitude = 280.46646 + 36000.76983 * centuries
    anomaly = np.radians(357.52911 + 35999.05029 * centuries)
    centre = (1.914602 - 0.004817 * centuries) * np.sin(anomaly) + 0.019993 * np.sin(2 * anomaly)
    longitude = np.radians(mean_longitude + centre - 0.00569)
    obliquity = np.radians(23.439291 - 0.0130042 * centuries)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(longitude), np.cos(longitude))
    equation_of_time = (np.radians(mean_longitude - 0.00569) - right_ascension + np.pi) % (2 * np.pi) - np.pi
    return np.arcsin(np.sin(obliquity) * np.sin(longitude)), equation_of_time


def sun_position(time: Floats, latitude: float, longitude: float, altitude: float = 0.0) -> Sun:
    """Good to about 0.02° between 1980 and 2080."""
    declination, equation_of_time = orbit(time)
    hour_angle = (time % DAY) * (2 * np.pi / DAY) - np.pi + np.radians(longitude) + equation_of_time
    sin_latitude, cos_latitude = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    polar, equatorial = np.sin(declination), np.cos(declination)
    meridian = equatorial * np.cos(hour_angle)
    east = -equatorial * np.sin(hour_angle)
    north = cos_latitude * polar - sin_latitude * meridian
    elevation = np.degrees(np.arcsin(np.clip(sin_latitude * polar + cos_latitude * meridian, -1.0, 1.0)))
    apparent = np.radians(elevation + _refraction(elevation) * relative_pressure(altitude))
    horizontal = np.cos(apparent) / np.maximum(np.sqrt(east * east + north * north), 1e-12)
    day_of_year = ((time - J2000) / DAY + 1) % YEAR
    return Sun(east * horizontal, north * horizontal, np.sin(apparent), extraterrestrial_irradiance(day_of_year))


def extraterrestrial_irradiance(day_of_year: Numbers) -> Floats:
    """In W/m², normal to the beam."""
    return np.asarray(MEAN_EXTRATERRESTRIAL * (1 + 0.033 * np.cos(0.017214 * day_of_year)))


def _refraction(elevation: Floats) -> Floats:
    """Saemundsson's formula at sea level and 12 °C; none once the disc has set."""
    visible = np.maximum(elevation, -1.0)
    bend = 1.02 / 60 * (1013.25 / 1010) * (283 / 285) / np.tan(np.radians(visible + 10.3 / (visible + 5.11)))
    return np.where(elevation >= -0.83337, bend, 0.0)


def incidence_cosine(sun: Sun, tilt: Numbers, azimuth: Numbers) -> Floats:
    """Cosine of the angle between the sun and a plane's normal; negative with the sun behind it."""
    slope, facing = np.radians(tilt), np.radians(azimuth)
    lean = np.sin(slope)
    cosine: Floats = sun.up * np.cos(slope) + sun.east * (lean * np.sin(facing)) + sun.north * (lean * np.cos(facing))
    return np.clip(cosine, -1.0, 1.0)


def air_mass(sun: Sun) -> Floats:
    """Relative air mass (Kasten and Young 1989); NaN with the sun down."""
    up = np.where(sun.up >= 0, sun.up, np.nan)
    mass: Floats = 1 / (up + 0.50572 * (96.07995 - np.degrees(np.arccos(up))) ** -1.6364)
    return mass

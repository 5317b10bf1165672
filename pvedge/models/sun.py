"""Where the sun is. Angles are in degrees, azimuths clockwise from north, times in seconds since 1970 UTC."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pvedge.models.contract import Floats, Numbers

DAY = 86400.0
DEGREES = 180 / math.pi
J2000 = 946728000.0
YEAR = 365.2422
MEAN_EXTRATERRESTRIAL = 1366.1
BEND = math.radians(1.02 / 60) * (1013.25 / 1010) * (283 / 285)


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


@lru_cache(maxsize=2)
def _almanac(days: range | tuple[float, ...]) -> tuple[Floats, ...]:
    """At the start of each day: its time, the declination's sine, the equation of time, and the sun's strength."""
    time = DAY * np.array(days, dtype=float)
    declination, equation_of_time = orbit(time)
    day_of_year = ((time - J2000) / DAY + 1) % YEAR
    return time, np.sin(declination), equation_of_time, extraterrestrial_irradiance(day_of_year)


def _days_around(day: Floats) -> range | tuple[float, ...]:
    if day.size and (last := day.max()) - (first := day.min()) <= day.size:
        return range(int(first), int(last) + 2)
    known = np.append(day[np.isfinite(day)], 0.0)  # never empty
    return tuple(np.union1d(known, known + 1).tolist())


def sun_position(time: Floats, latitude: float, longitude: float, altitude: float = 0.0) -> Sun:
    """Good to about 0.02° between 1980 and 2080. `altitude`, in m, scales the refraction."""
    days = np.asarray(time) / DAY
    day = np.floor(days)
    # The orbit is interpolated between midnights, which errs by 0.001° and saves most of the work.
    midnights, *slow = _almanac(_days_around(day))
    polar, equation_of_time, extraterrestrial = (np.interp(time, midnights, values) for values in slow)
    hour_angle = (days - day) * (2 * np.pi) + (math.radians(longitude) - np.pi) + equation_of_time
    sin_latitude, cos_latitude = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    equatorial = np.sqrt(1 - polar * polar)
    # One tangent of half the angle gives both its sine and its cosine.
    half = np.tan(hour_angle / 2)
    scale = 2 * equatorial / (1 + half * half)
    east, meridian = -half * scale, scale - equatorial
    north = cos_latitude * polar - sin_latitude * meridian
    up = sin_latitude * polar + cos_latitude * meridian
    level = np.maximum(np.sqrt(east * east + north * north), 1e-12)
    bend = _refraction(np.arctan(up / level)) * relative_pressure(altitude)
    straight = 1 - bend * bend / 2  # the cosine of so small an angle
    shrink = straight - bend * up / level
    return Sun(east * shrink, north * shrink, np.minimum(up * straight + level * bend, 1.0), extraterrestrial)


def extraterrestrial_irradiance(day_of_year: Numbers) -> Floats:
    """In W/m², normal to the beam."""
    return np.asarray(MEAN_EXTRATERRESTRIAL * (1 + 0.033 * np.cos(0.017214 * day_of_year)))


def _refraction(elevation: Floats) -> Floats:
    """Saemundsson's formula at sea level and 12 °C, from and to radians; none once the disc has set."""
    visible = np.maximum(elevation * DEGREES, -1.0)
    bend = BEND / np.tan((visible + 10.3 / (visible + 5.11)) / DEGREES)
    return np.asarray(np.maximum(bend, 0.0) * (visible >= -0.83337))


def normal_of(tilt: Numbers, azimuth: Numbers) -> tuple[Floats, Floats, Floats]:
    """A plane's unit normal: east, north and up."""
    slope, facing = np.radians(tilt), np.radians(azimuth)
    return np.sin(slope) * np.sin(facing), np.sin(slope) * np.cos(facing), np.cos(slope)


def incidence_cosine(sun: Sun, tilt: Numbers, azimuth: Numbers) -> Floats:
    """Cosine of the angle between the sun and a plane's normal; negative with the sun behind it."""
    return cosine_to(sun, normal_of(tilt, azimuth))


def cosine_to(sun: Sun, normal: tuple[Floats, Floats, Floats]) -> Floats:
    cosine: Floats = sun.east * normal[0] + sun.north * normal[1] + sun.up * normal[2]
    return np.minimum(np.maximum(cosine, -1.0), 1.0)


def air_mass(sun: Sun) -> Floats:
    """Relative air mass (Kasten and Young 1989); NaN with the sun down."""
    up = np.maximum(sun.up, 0.0)
    curvature = 0.50572 * np.exp(-1.6364 * np.log(96.07995 - DEGREES * np.arccos(up)))
    return np.where(sun.up >= 0, 1 / (up + curvature), np.nan)

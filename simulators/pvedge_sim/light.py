"""The light on each array."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats
from pvedge.site.schema import Site
from pvedge_sim.weather import Weather

ALBEDO = 0.2
DIFFUSE_THROUGH_GLASS = 0.94


class Light(NamedTuple):
    """Times × arrays, in W/m²."""

    beam: Floats
    diffuse: Floats
    glass: Floats  # the share of the beam that passes it

    @property
    def plane(self) -> Floats:
        return self.beam + self.diffuse

    def effective(self, unshaded: Floats | float = 1.0) -> Floats:
        return self.beam * self.glass * unshaded + DIFFUSE_THROUGH_GLASS * self.diffuse


class Planes:
    def __init__(self, site: Site) -> None:
        tilt, azimuth = np.radians([[array.tilt, array.azimuth] for array in site.arrays.values()]).T
        self._normal = np.array([np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)])

    def light(self, sky: Weather) -> Light:
        """Under an even sky, with ASHRAE's modifier for the glass."""
        cosine, up = np.maximum(sky.sun.T @ self._normal, 0.0), self._normal[2]
        diffuse = sky.diffuse[:, None] * (1 + up) / 2 + ALBEDO * sky.horizontal[:, None] * (1 - up) / 2
        glass = np.clip(1 - 0.05 * (1 / np.maximum(cosine, 1e-6) - 1), 0.0, 1.0)
        return Light(sky.direct[:, None] * cosine, diffuse, glass)

"""The light on each array, as each of its sensors sees it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Ints
from pvedge.models import optics, sapm
from pvedge.models.sun import Sun, air_mass, incidence_cosine, relative_pressure
from pvedge.monitor.layout import Layout


class Estimates(NamedTuple):
    """`plane` and `effective` are rows × choices × arrays, best choice first; the others rows × arrays. In W/m²."""

    plane: Floats
    effective: Floats
    incidence_cosine: Floats
    clear_plane: Floats  # roughly, under a clear sky


class Light:
    def __init__(self, layout: Layout) -> None:
        self.columns: Ints = layout.sources["irradiance"]  # choices × arrays: the sensor behind each estimate
        kinds = np.array([channel.sensor == "pyranometer" for channel in layout.channels] + [False])
        self._is_pyranometer = kinds[self.columns]
        self._tilt, self._azimuth = layout.setting("tilt"), layout.setting("azimuth")
        self._pressure = relative_pressure(layout.site.place.altitude)
        blocks = [module.sapm for module in layout.modules]
        self._has_f1 = np.array([bool(block and block.spectral) for block in blocks])
        self._has_f2 = np.array([bool(block and block.angular) for block in blocks])
        self._a = np.array([(block and block.spectral) or (1.0,) * 5 for block in blocks]).T
        self._b = np.array([(block and block.angular) or (1.0,) * 6 for block in blocks]).T
        self._diffuse_factor = np.array([b.FD if b and b.angular else optics.GLASS_DIFFUSE_FACTOR for b in blocks])

    def estimates(self, values: Floats, sun: Sun, readings: Mapping[str, Floats]) -> Estimates:
        """`values` are the padded samples, `sun` is rows × 1, and `readings` has the other roles as rows × arrays."""
        cosine = incidence_cosine(sun, self._tilt, self._azimuth)
        mass = air_mass(sun) * self._pressure
        direct, horizontal_diffuse = optics.clear_sky(mass, sun.up)
        clear_beam = direct * np.maximum(cosine, 0.0)
        plane = np.maximum(values[:, self.columns], 0.0)
        if not self._is_pyranometer.any():
            return Estimates(plane, plane, cosine, clear_beam + horizontal_diffuse)
        beam_factor, spectral = optics.glass_factor(cosine), np.ones((1, 1))
        if self._has_f2.any():
            beam_factor = np.where(self._has_f2, sapm.angle_factor(np.degrees(np.arccos(cosine)), self._b), beam_factor)
        if self._has_f1.any():
            spectral = np.where(self._has_f1, sapm.spectral_factor(mass, self._a), 1.0)
        beam = plane * optics.beam_fraction(plane, clear_beam[:, None], horizontal_diffuse[:, None])
        corrected = optics.effective_irradiance(
            beam, plane - beam, beam_factor[:, None], self._diffuse_factor, spectral[:, None]
        )
        effective = np.where(self._is_pyranometer, corrected, plane)
        return Estimates(plane, effective, cosine, clear_beam + horizontal_diffuse)

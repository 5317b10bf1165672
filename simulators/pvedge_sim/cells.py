"""The arrays' electrical behaviour."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats
from pvedge.site.schema import Site

DIODE = 0.052  # relative voltage per e-fold of light
RESISTANCE = 0.075  # relative voltage dropped at one sun
SQUARENESS = 12.6  # m of the curve i = 1 - v^m, for v_mp / v_oc = 0.81


def _beyond_the_knee() -> tuple[Floats, Floats]:
    """Rising shares of maximum power, and for each how far the voltage has gone from v_mp towards v_oc."""
    way = np.linspace(1.0, 0.0, 200)
    knee = (SQUARENESS + 1) ** (-1 / SQUARENESS)
    voltage = knee + way * (1 - knee)
    power = voltage * (1 - voltage**SQUARENESS)
    return power / power[-1], way


_SHARE, _WAY = _beyond_the_knee()


class Curve(NamedTuple):
    """One string: times × arrays, in V and A."""

    v_mp: Floats
    i_mp: Floats
    v_oc: Floats
    i_sc: Floats

    def at_share(self, share: Floats) -> tuple[Floats, Floats]:
        """Voltage and current where it gives this share of its maximum power. Inverters back off towards v_oc."""
        voltage = self.v_mp + np.interp(share, _SHARE, _WAY) * (self.v_oc - self.v_mp)
        return voltage, share * self.i_mp * self.v_mp / np.maximum(voltage, 1e-9)


class Cells:
    def __init__(self, site: Site) -> None:
        arrays = site.arrays.values()
        modules = [site.modules[array.module] for array in arrays]
        self.p_mp = np.array([m.sapm.Impo * m.sapm.Vmpo if m.sapm else m.need("p_mp") for m in modules])
        self._v_mp = np.array([m.sapm.Vmpo if m.sapm else m.v_mp or 32.0 for m in modules])
        self._i_mp = self.p_mp / self._v_mp
        v_oc = np.array([m.sapm.Voco if m.sapm else m.v_oc or 0.0 for m in modules])
        i_sc = np.array([m.sapm.Isco if m.sapm else m.i_sc or 0.0 for m in modules])
        self._v_oc = np.where(v_oc > 0, v_oc, 1.23 * self._v_mp)
        self._i_sc = np.where(i_sc > 0, i_sc, 1.06 * self._i_mp)
        self._gamma = np.array([module.gamma_p_mp or -0.004 for module in modules])
        self._alpha = np.array([module.alpha_i_sc or 0.0005 for module in modules])
        self._beta = np.array([module.beta_v_oc or -0.003 for module in modules])

    def curve(self, light: Floats, temperature: Floats, modules: Floats, current_factor: Floats) -> Curve:
        suns, warming = np.maximum(light, 1e-3) / 1000, temperature - 25
        diode = DIODE * np.log(suns)
        v_mp = self._v_mp * np.maximum(1 + (self._gamma - 0.0001) * warming + diode + RESISTANCE * (1 - suns), 0.0)
        v_oc = np.maximum(self._v_oc * (1 + self._beta * warming + 0.85 * diode), 1.05 * v_mp)
        i_mp, i_sc = self._i_mp * (1 + 0.0001 * warming), self._i_sc * (1 + self._alpha * warming)
        current = light / 1000 * current_factor
        return Curve(v_mp * modules, i_mp * current, v_oc * modules, i_sc * current)

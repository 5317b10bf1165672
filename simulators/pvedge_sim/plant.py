"""The simulated plant: what each channel of a site reads at any time."""

from collections.abc import Sequence

import numpy as np

from pvedge.core.samples import ONLINE, Channel, Floats, InverterState
from pvedge.site.arrays import ROLES
from pvedge.site.schema import Site
from pvedge_sim.weather import Weather, weather, white_noise

ALBEDO = 0.2
INVERTER_EFFICIENCY = 0.97
WAKING_LIGHT = 5.0
LAG_TIMES = np.array([20.0, 70.0, 150.0, 260.0, 420.0, 800.0])  # equally likely ages of heat, for a 5 min lag
NOISE = {"irradiance": 0.004, "temperature": 0.004, "voltage": 0.001, "current": 0.003, "power": 0.003}


class Plant:
    def __init__(self, site: Site, channels: Sequence[Channel], seed: int = 1, cloudiness: float = 0.45) -> None:
        self._site, self._seed, self._cloudiness = site, seed, cloudiness
        arrays = list(site.arrays.values())
        modules = [site.modules[array.module] for array in arrays]
        tilt, azimuth = np.radians([[array.tilt, array.azimuth] for array in arrays]).T
        self._normal = np.array([np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)])
        p_mp = np.array([m.sapm.Impo * m.sapm.Vmpo if m.sapm else m.need("p_mp") for m in modules])
        v_mp = np.array([m.sapm.Vmpo if m.sapm else m.v_mp or 32.0 for m in modules])
        self._gamma = np.array([module.gamma_p_mp or -0.004 for module in modules])
        self._volts = v_mp * [array.modules_per_string for array in arrays]
        self._amps = p_mp / v_mp * [array.strings * (1 - array.total_loss) for array in arrays]
        inverters = [array.inverter or name for name, array in site.arrays.items()]
        self._inverter = np.unique(inverters, return_inverse=True)[1]
        self._noise = np.array([NOISE.get(channel.quantity, 0.0) for channel in channels])
        self._sources = _sources(site, channels)

    def readings(self, time: Floats) -> Floats:
        """Times × channels."""
        truth = self._truth(time)
        values = np.full((len(time), len(self._noise)), np.nan)
        for source, (columns, arrays, shares) in self._sources.items():
            if source in truth:
                values[:, columns] = truth[source][:, arrays] * shares
        index = np.round(time * 10)[:, None] * 65537 + np.arange(len(self._noise))
        noisy: Floats = values * (1 + self._noise * white_noise(index, self._seed))
        return noisy

    def _light(self, sky: Weather) -> tuple[Floats, Floats]:
        """On the plane, and through the glass (ASHRAE's modifier)."""
        cosine = np.maximum(sky.sun.T @ self._normal, 0.0)
        beam = sky.direct[:, None] * cosine
        ground = ALBEDO * (sky.direct * np.maximum(sky.sun[2], 0.0) + sky.diffuse)
        diffuse = sky.diffuse[:, None] * (1 + self._normal[2]) / 2 + ground[:, None] * (1 - self._normal[2]) / 2
        glass = np.clip(1 - 0.05 * (1 / np.maximum(cosine, 1e-6) - 1), 0.0, 1.0)
        return beam + diffuse, beam * glass + 0.94 * diffuse

    def _truth(self, time: Floats) -> dict[str, Floats]:
        place = self._site.place
        sky = weather(time, place, self._seed, self._cloudiness)
        plane, light = self._light(sky)
        earlier = self._light(weather((time - LAG_TIMES[:, None]).ravel(), place, self._seed, self._cloudiness))[0]
        heating = earlier.reshape(len(LAG_TIMES), *plane.shape).mean(axis=0)
        everywhere = np.ones_like(plane)
        air, wind = sky.air_temperature[:, None] * everywhere, sky.wind_speed[:, None] * everywhere
        back = air + heating / (25 + 6 * wind)
        cell = back + heating / 400
        awake, suns = light > WAKING_LIGHT, np.maximum(light, 1.0) / 1000
        current = self._amps * suns * (1 + 0.0001 * (cell - 25)) * awake
        diode_and_resistance = 0.052 * np.log(suns) + 0.075 * (1 - suns)
        voltage = self._volts * (1 + (self._gamma - 0.0001) * (cell - 25) + diode_and_resistance) * awake
        power = voltage * current
        totals = np.zeros((self._inverter.max() + 1, len(time)))
        np.add.at(totals, self._inverter, power.T)
        ac_power = INVERTER_EFFICIENCY * totals[self._inverter].T
        return {
            "pyranometer": plane,
            "reference_cell": light,
            "module_temperature": back,
            "cell_temperature": cell,
            "air_temperature": air,
            "wind_speed": wind,
            "dc_power": power,
            "dc_voltage": voltage,
            "dc_current": current,
            "string_currents": current,
            "ac_power": ac_power,
            "state": np.where(ac_power > 0, float(InverterState.RUNNING), float(InverterState.SLEEPING)),
            ONLINE: everywhere,
        }


def _sources(site: Site, channels: Sequence[Channel]) -> dict[str, tuple[list[int], list[int], list[float]]]:
    """For each quantity of the plant: its columns, the array that each sits on, and the share that it sees."""
    uses: dict[str, tuple[str, int, float]] = {}
    for index, array in enumerate(site.arrays.values()):
        for role in ROLES:
            names = array.channels(role)
            for name in names:
                uses.setdefault(name, (role, index, 1 / len(names) if role == "string_currents" else 1.0))
    sources: dict[str, tuple[list[int], list[int], list[float]]] = {}
    for column, channel in enumerate(channels):
        role, index, share = uses.get(channel.name, (channel.point, 0, 1.0))
        columns, arrays, shares = sources.setdefault(channel.sensor if role == "irradiance" else role, ([], [], []))
        columns.append(column)
        arrays.append(index)
        shares.append(share)
    return sources

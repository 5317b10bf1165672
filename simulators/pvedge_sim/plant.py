"""The simulated plant: what each channel of a site reads at any time."""

from collections.abc import Sequence

import numpy as np

from pvedge.core.samples import ONLINE, Channel, Floats, InverterState
from pvedge.site.schema import Site
from pvedge_sim.cells import Cells, Curve
from pvedge_sim.damage import Damage
from pvedge_sim.faults import KINDS, Fault
from pvedge_sim.instruments import Instruments, Truth
from pvedge_sim.layout import Layout
from pvedge_sim.light import Planes
from pvedge_sim.weather import Weather, quirks, weather

USUAL_CLOUDINESS = 0.45
INVERTER_EFFICIENCY = 0.97
AMPLE_RATING = 1.4  # of an inverter whose rating is not given, over its modules' nameplate: it never clips
WAKING_LIGHT = 5.0
ARRAY_MISMATCH = 0.006
LAG_TIMES = np.array([20.0, 70.0, 150.0, 260.0, 420.0, 800.0])  # equally likely ages of heat, for a 5 min lag
MOST_VALUES_AT_ONCE = 50_000  # times × arrays; bounds the memory of a long run


class Plant:
    def __init__(
        self,
        site: Site,
        channels: Sequence[Channel],
        seed: int = 1,
        cloudiness: float = USUAL_CLOUDINESS,
        faults: Sequence[Fault] = (),
    ) -> None:
        """Raises ValueError if a fault's target is not on the site."""
        self._site, self._seed, self._cloudiness = site, seed, cloudiness
        layout = Layout(site, channels)
        aimed = [(fault, layout.struck_by(fault)) for fault in faults]
        self._faults = [each for each in aimed if KINDS[each[0].kind].strikes == "array"]
        self._instruments = Instruments(layout, [e for e in aimed if KINDS[e[0].kind].strikes != "array"], seed)
        self._planes, self._cells, self._inverter = Planes(site), Cells(site), layout.inverter
        arrays = site.arrays.values()
        self._modules = np.array([array.modules_per_string for array in arrays])
        self._strings = np.array([array.strings for array in arrays])
        self._health = (1 + ARRAY_MISMATCH * quirks(site.arrays, seed + 9)) * [1 - a.total_loss for a in arrays]
        self._nameplate = self._per_inverter(np.add, 0.0, (self._cells.p_mp * self._modules * self._strings)[None])
        devices = [site.devices.get(name) for name in layout.inverter_names]
        given = np.array([(device and device.rated_power) or 0.0 for device in devices])
        self._rating = np.where(given > 0, given, np.round(AMPLE_RATING * self._nameplate))
        self._full_power = np.where(given > 0, given, self._nameplate)  # what a curtailment is a share of

    def readings(self, time: Floats) -> Floats:
        """Times × channels. The same time gives the same values, however it is asked for."""
        rows = max(MOST_VALUES_AT_ONCE // len(self._strings), 1)
        blocks = np.split(np.asarray(time, dtype=float), range(rows, len(time), rows))
        return np.concatenate([self._instruments.read(block, self._truth) for block in blocks])

    def _weather(self, time: Floats) -> Weather:
        return weather(time, self._site.place, self._seed, self._cloudiness)

    def _truth(self, time: Floats) -> Truth:
        sky = self._weather(time)
        light = self._planes.light(sky)
        damage = Damage(self._faults, time, len(self._strings), sky.sun, self._site.place.latitude, self._seed)
        earlier = self._planes.light(self._weather((time - LAG_TIMES[:, None]).ravel())).plane
        heating = earlier.reshape(len(LAG_TIMES), *light.beam.shape).mean(axis=0) * damage.bare
        air, wind = sky.air_temperature[:, None], sky.wind_speed[:, None]
        air = air - damage.cold * np.maximum(air - (0.1 * air - 5), 0.0)
        back = air + heating / (25 + 6 * wind)
        cell = back + heating / 400
        from_behind = self._cells.bifaciality * light.rear
        received = light.effective(damage.beam) * damage.light * damage.bare + from_behind
        modules = np.maximum(self._modules - damage.bypassed, 0.0) * (received > WAKING_LIGHT)
        curve = self._cells.curve(received, cell, modules, self._health * damage.current)
        truth = {
            "pyranometer": light.plane,
            "pyranometer_beam": light.beam,
            "reference_cell": light.effective(),
            "reference_cell_beam": light.beam * light.glass,
            "ghi": sky.horizontal[:, None],
            "ghi_beam": (sky.horizontal - sky.diffuse)[:, None],
            "dni": sky.direct[:, None],
            "dni_beam": sky.direct[:, None],
            "dhi": sky.diffuse[:, None],
            "rear_irradiance": light.rear,
            # Of one clean module beside the array.
            "short_circuit_current": self._cells.short_circuit(light.effective() + from_behind, cell),
            "module_temperature": back,
            "cell_temperature": cell,
            "air_temperature": air,
            "wind_speed": wind,
            ONLINE: np.ones(1),
        }
        truth |= self._output(curve, damage)
        return {source: np.broadcast_to(values, cell.shape) for source, values in truth.items()}

    def _output(self, curve: Curve, damage: Damage) -> Truth:
        strings = np.maximum(self._strings - damage.open_strings, 0.0)
        share = damage.tracking * (damage.outage == 0)
        offered = self._per_inverter(np.add, 0.0, INVERTER_EFFICIENCY * curve.v_mp * curve.i_mp * strings * share)
        limit, reported = (
            np.minimum(self._per_inverter(np.minimum, np.inf, fraction) * self._full_power, self._rating)
            for fraction in (damage.limit, damage.reported_limit)
        )
        ac_power = np.minimum(offered, limit)
        voltage, string_current = curve.at_share(share * ac_power / np.maximum(offered, 1e-9))
        lit = self._per_inverter(np.maximum, 0.0, curve.v_oc) > 0
        tripped = self._per_inverter(np.minimum, np.inf, damage.outage) > 0
        state = np.select(
            [~lit, tripped, (offered > reported) & (reported < self._rating)],
            [InverterState.SLEEPING, InverterState.FAULT, InverterState.THROTTLED],
            InverterState.RUNNING,
        )
        return {
            "dc_voltage": voltage,
            "dc_current": string_current * strings,
            "dc_power": voltage * string_current * strings,
            "string_currents": string_current,
            "open_strings": damage.open_strings,
            "ac_power": ac_power,
            "state": state.astype(float),
            "rated_power": self._rating,
            "power_limit": reported,
            "power_limit_pct": 100 * reported / self._rating,
        }

    def _per_inverter(self, gather: np.ufunc, initial: float, values: Floats) -> Floats:
        """Gathers the arrays of each inverter, and gives each array its inverter's result."""
        gathered = np.full((self._inverter.max() + 1, len(values)), initial)
        gather.at(gathered, self._inverter, values.T)
        result: Floats = gathered[self._inverter].T
        return result

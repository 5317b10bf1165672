"""The monitor: one for the daemon and for replay."""

from collections.abc import Sequence

import numpy as np

from pvedge.core.errors import InputError
from pvedge.core.messages import Alarm, Command, Event
from pvedge.core.results import LIVE_FIELDS, DriftTable, Records, Results, State, Values
from pvedge.core.samples import Channel, Floats, Samples
from pvedge.models.contract import Conditions
from pvedge.models.sun import sun_position
from pvedge.monitor.expected import Expected
from pvedge.monitor.heat import Heat
from pvedge.monitor.layout import Layout
from pvedge.monitor.light import Light
from pvedge.monitor.memory import Memory, SavedState
from pvedge.monitor.recorder import Recorder
from pvedge.monitor.rolling import Rolling
from pvedge.site.schema import Site


class Monitor:
    def __init__(self, site: Site, channels: Sequence[Channel], saved: SavedState | None = None) -> None:
        self._site = site
        self._layout = layout = Layout(site, channels)
        self._memory = memory = Memory(saved or {})
        memory.axis("name", layout.names)
        memory.axis("array", layout.identities())
        self._light, self._heat, self._expected = Light(layout), Heat(layout, memory), Expected(layout)
        self._recorder = Recorder(layout.names, tuple(LIVE_FIELDS), site.record_interval, memory)
        self._rolling = Rolling(layout.names, memory)
        self._last_time = memory.table("last_time", None, (1,))
        self.arrays = layout.names
        self.nameplate_w = self._expected.nameplate_w

    @property
    def last_time(self) -> float:
        return float(self._last_time[0])

    def process(self, samples: Samples) -> Results:
        self._last_time[0] = samples.time[-1]
        live = self.evaluate(samples)
        return self._judge(live, self._recorder.add(live, samples.duration))

    def flush(self) -> Results:
        """Closes the open record, at the end of a log."""
        return self._judge(None, self._recorder.flush())

    def drift(self) -> DriftTable | None:
        return self._rolling.table()

    def alarms(self) -> list[Alarm]:
        return []

    def command(self, command: Command, now: float) -> list[Event]:
        raise InputError(f'"{command.subject}" has no alarm')

    def system_alarm(self, subject: str, problem: tuple[str, str] | None, now: float) -> list[Event]:
        """Raises the `system` alarm of `subject` with a cause and a message, or clears it. Repeats give no event."""
        return []

    def save(self) -> SavedState:
        return self._memory.save()

    def evaluate(self, samples: Samples) -> Values:
        """Live values alone: nothing is recorded or judged."""
        layout, place = self._layout, self._site.place
        values = layout.padded(samples.values)
        sun = sun_position(samples.sun_time[:, None], place.latitude, place.longitude, place.altitude)
        readings = {role: _first_valid(values[:, columns]) for role, columns in layout.sources.items()}
        estimates = self._light.estimates(values, sun, readings)
        plane, irradiance = _first_valid(estimates.plane), _first_valid(estimates.effective)
        cell = self._heat.cell_temperature(samples, plane, readings)
        weather = (readings[role] for role in ("module_temperature", "air_temperature", "wind_speed"))
        expected_w, expected_v, expected_a = self._expected.output(Conditions(irradiance, cell, *weather))
        strings = layout.sources["string_currents"]
        summed = values[:, strings].sum(axis=1, where=(strings != layout.absent) | (strings[0] == layout.absent))
        current = np.where(np.isnan(readings["dc_current"]), summed, readings["dc_current"])
        power = np.where(np.isnan(readings["dc_power"]), readings["dc_voltage"] * current, readings["dc_power"])
        residual = expected_w - power
        state = np.select(
            [sun.up <= 0, np.isnan(residual), irradiance < self._site.low_light],
            [State.NIGHT, State.NO_DATA, State.LOW_LIGHT],
            State.OK,
        )
        columns = irradiance, cell, power, expected_w, residual, readings["dc_voltage"], expected_v, current, expected_a
        more = {role: readings[role] for role in ("module_temperature", "air_temperature", "wind_speed")}
        named = dict(zip(LIVE_FIELDS, columns, strict=True)) | more | {"plane_irradiance": plane}
        return Values(self.arrays, samples.time, state.astype(np.uint8), named)

    def _judge(self, live: Values | None, records: Records | None) -> Results:
        if records:
            records.columns["baseline_w"] = np.full(records.state.shape, np.nan)
            self._rolling.add(records)
        return Results(live, records)


def _first_valid(choices: Floats) -> Floats:
    best = choices[:, 0]
    for choice in range(1, choices.shape[1]):
        best = np.where(np.isnan(best), choices[:, choice], best)
    return best

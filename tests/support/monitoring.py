"""The simulated plant straight into the monitor, with no Modbus between."""

import tempfile
from pathlib import Path

import numpy as np

from pvedge.core.results import joined
from pvedge.core.samples import Samples
from pvedge.monitor.monitor import Monitor
from pvedge.wiring import device_channels, device_specs
from pvedge_sim.plant import Plant
from tests.support.sites import small_site, write_site

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
MIDNIGHT = 1746082800.0  # 2025-05-01 07:00 UTC, solar midnight at the small site
PERFORMANCE = ("outage", "underperformance", "drift")


def plant_site(arrays=3, single_sensor=False, place=None, rated_power=None, array=None, **sections):
    """The small site with a thermometer in the air. `array` changes keys of every array; None removes one."""
    site = small_site(arrays, **sections)
    site["site"] |= place or {}
    site["devices"]["air"] = site["devices"]["cell"] | {"unit": 3}
    site["devices"]["inverter"] |= {"rated_power": rated_power} if rated_power else {}
    changes = {"air_temperature": "air.external_temperature"} | (array or {})
    changes |= {"irradiance": "pyranometer.irradiance"} if single_sensor else {}
    for name, each in site["arrays"].items():
        site["arrays"][name] = {key: value for key, value in (each | changes).items() if value is not None}
    return site


class Run:
    """A monitor and all that it has given."""

    def __init__(self, site, channels, saved=None):
        self.site, self.channels = site, channels
        self.monitor = Monitor(site, channels, saved)
        self.events, self.days, self._records = [], [], []

    def take(self, results):
        self.events += results.events
        self.days += results.days
        self._records += [results.records] if results.records else []
        return self

    def feed(self, samples):
        return self.take(self.monitor.process(samples))

    def saved(self):
        return {name: bytes(value) for name, value in self.monitor.save().items()}

    def restart(self):
        self.monitor = Monitor(self.site, self.channels, self.saved())

    @property
    def records(self):
        return joined(self._records)

    def raised(self, *kinds):
        return [event for event in self.events if event.event == "raised" and (not kinds or event.kind in kinds)]

    def story(self):
        return [(event.event, event.subject, event.kind, event.cause) for event in self.events]


class Simulated(Run):
    def __init__(self, site=None, faults=(), start=MIDNIGHT, step=5 * MINUTE, saved=None, **plant):
        with tempfile.TemporaryDirectory() as folder:
            file = write_site(Path(folder), site or plant_site())
        super().__init__(file.site, device_channels(file, device_specs(file)), saved)
        self.plant = Plant(self.site, self.channels, faults=faults, **plant)
        self.now, self.step = start, step

    def column(self, name):
        return [channel.name for channel in self.channels].index(name)

    def samples(self, seconds):
        time = self.now + self.step * np.arange(1, round(seconds / self.step) + 1)
        self.now = time[-1]
        return Samples(time, np.full(len(time), self.step), self.plant.readings(time))

    def go(self, seconds):
        return self.feed(self.samples(seconds))

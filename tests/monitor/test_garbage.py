"""Whatever the channels read, the monitor goes on, and its messages can be sent."""

import msgspec
import numpy as np
import pytest

from pvedge.core.messages import Alarm, Command, Day, Event
from pvedge.core.samples import Samples
from tests.support.monitoring import DAY, Simulated, plant_site

STRINGS = [f"inverter.input{n}.dc_current" for n in range(1, 5)]
SITES = [
    plant_site(),
    plant_site(1, True, alarms={"delay": "1s", "thresholds": [{"statistic": "rmse", "above": "5 %"}]}),
    plant_site(2, place={"latitude": 72}, array={"irradiance": None, "ghi": "pyranometer.irradiance"}),
    plant_site(1, array={"input": None, "dc_voltage": "inverter.dc_voltage", "string_currents": STRINGS}),
]


def spoil(values, random):
    for _ in range(40):
        start = random.integers(len(values))
        rows = slice(start, start + int(len(values) ** random.random()) // 3 + 1)
        columns = random.random(values.shape[1]) < random.choice([0.1, 0.3, 1.0])
        if random.random() < 0.4:
            values[rows, columns] = random.choice([0, 1, -1, 1e-300, 65535, -3e38, 1e300, np.inf, np.nan])
        else:
            values[rows, columns] *= random.choice([-1, 0.01, 0.5, 0.9, 0.97, 1.1, 3])


@pytest.mark.parametrize("seed", range(12))
def test_any_readings_at_any_interval(seed):
    random = np.random.default_rng(seed)
    step = [600, 3600, DAY][seed % 3]
    plant = Simulated(SITES[seed % len(SITES)], step=step).go(random.choice([1, 6]) * DAY)
    for _ in range(2):
        samples = plant.samples(12 * DAY)
        with np.errstate(all="ignore"):
            spoil(samples.values, random)
        plant.feed(Samples(samples.time, samples.duration, samples.values, instant=bool(seed % 2))).restart()
        plant.monitor.command(Command(action="reset_baseline", subject="a1"), plant.now)
    plant.take(plant.monitor.flush())
    for messages, kind in ((plant.events, Event), (plant.days, Day), (plant.monitor.alarms(), Alarm)):
        assert len(msgspec.json.decode(msgspec.json.encode(messages), type=list[kind])) == len(messages)
    assert not [event.message for event in plant.events if " nan" in event.message or " inf" in event.message]
    assert not any(np.isinf(column).any() for column in plant.records.columns.values())

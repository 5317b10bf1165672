"""Each fault of the simulator, and the alarm that it should bring."""

from typing import NamedTuple

from pvedge_sim.faults import Fault
from tests.support.monitoring import DAY


class Scenario(NamedTuple):
    fault: str
    target: str | None
    size: float | None
    days: float  # within which the alarm must come
    subject: str
    kinds: tuple[str, ...]  # none for a fault that must bring no alarm
    causes: tuple[str, ...]
    single_sensor: bool = False
    reported: bool = True

    def faults(self, start):
        end = start + (3 if self.fault == "snow" else 400) * DAY
        return [Fault(self.fault, self.target, start, end, self.size, self.reported)]

    def is_met(self, raised):
        """The one alarm, and no other."""
        if not self.kinds:
            return not raised
        subjects = {(event.subject, event.kind) for event in raised}
        first = raised[0] if raised else None
        return (
            len(subjects) == 1
            and first.subject == self.subject
            and first.kind in self.kinds
            and first.cause in self.causes
        )


GROSS, SLOW, SENSOR = ("underperformance",), ("drift",), ("sensor",)
EITHER = GROSS + SLOW
CELL, PYRANOMETER, PROBE = "cell.irradiance", "pyranometer.irradiance", "cell.external_temperature"

SCENARIOS = {
    "one string of four open": Scenario("open_string", "a2", 1, 3, "a2", GROSS, ("open_string",)),
    "two strings of four open": Scenario("open_string", "a2", 2, 3, "a2", GROSS, ("open_string",)),
    "two modules of twelve bypassed": Scenario("bypassed_modules", "a2", 2, 3, "a2", GROSS, ("lost_voltage",)),
    "one module of twelve bypassed": Scenario("bypassed_modules", "a2", 1, 8, "a2", EITHER, ("lost_voltage",)),
    "tracking 15 % off": Scenario("mppt", "a2", 0.15, 3, "a2", GROSS, ("tracking",)),
    "one array out": Scenario("outage", "a2", None, 2, "a2", ("outage",), ("this_array",)),
    "inverter out": Scenario("outage", None, None, 2, "a1", ("outage",), ("inverter",)),
    "12 % loss on one array": Scenario("loss", "a2", 0.12, 5, "a2", EITHER, ("this_array",)),
    "3 % loss on one array": Scenario("loss", "a2", 0.03, 10, "a2", SLOW, ("this_array",)),
    "3 % loss on all arrays": Scenario("loss", None, 0.03, 10, "a1", SLOW, ("common",)),
    "slide of 1 % a month": Scenario("slide", "a2", 0.01, 120, "a2", SLOW, ("this_array",)),
    "scatter": Scenario("scatter", "a2", 0.04, 20, "a2", SLOW, ("scatter",)),
    "soiling": Scenario("soiling", None, 0.002, 25, "a1", ("soiling",), ("soiling",)),
    "snow": Scenario("snow", None, None, 5, "a1", ("snow",), ("snow",)),
    "shade": Scenario("shading", "a2", 0.4, 14, "a2", ("shading",), ("shading",)),
    "curtailment, reported": Scenario("curtailment", None, 0.4, 8, "", (), ()),
    "curtailment, not reported": Scenario("curtailment", None, 0.4, 8, "", (), (), reported=False),
    "first of two sensors dead": Scenario("sensor_dead", CELL, None, 3, CELL, SENSOR, ("dead",)),
    "only sensor dead": Scenario("sensor_dead", PYRANOMETER, None, 3, PYRANOMETER, SENSOR, ("dead",), True),
    "first of two sensors stuck": Scenario("sensor_stuck", CELL, None, 3, CELL, SENSOR, ("stuck", "dead")),
    "only sensor stuck": Scenario("sensor_stuck", PYRANOMETER, None, 3, PYRANOMETER, SENSOR, ("stuck", "dead"), True),
    "first of two sensors dirty": Scenario("sensor_dirty", CELL, None, 6, CELL, SENSOR, ("reads_low",)),
    "only sensor dirty": Scenario("sensor_dirty", PYRANOMETER, None, 14, PYRANOMETER, SENSOR, ("reads_low",), True),
    "first of two sensors drifting": Scenario("sensor_drift", CELL, None, 50, CELL, SENSOR, ("reads_low",)),
    "only sensor drifting": Scenario("sensor_drift", PYRANOMETER, None, 70, PYRANOMETER, SENSOR, ("reads_low",), True),
    "first of two sensors shaded": Scenario("sensor_shaded", CELL, None, 10, CELL, SENSOR, ("reads_low",)),
    "only sensor shaded": Scenario("sensor_shaded", PYRANOMETER, None, 10, PYRANOMETER, SENSOR, ("reads_low",), True),
    "probe detached": Scenario("sensor_detached", PROBE, None, 8, PROBE, SENSOR, ("detached",)),
    "probe stuck": Scenario("sensor_stuck", PROBE, None, 4, PROBE, SENSOR, ("stuck", "detached", "implausible")),
    "probe spiking": Scenario("sensor_spike", PROBE, 300, 2, PROBE, SENSOR, ("out_of_range", "jumps")),
    "inverter silent": Scenario("communication", "inverter", None, 2, "inverter", ("communication",), ("no_answer",)),
    "sensor silent": Scenario("communication", "cell", None, 2, "cell", ("communication",), ("no_answer",)),
}
